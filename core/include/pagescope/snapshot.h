/* A kernel's memory at one moment, as /proc/kpageflags tells it. A file or a buffer becomes one
 * through source.h. Nothing changes a snapshot, so any number of threads may read it. Memory is
 * 16 bytes for each stretch of pages with equal flags, plus the timeline.
 */
#ifndef PAGESCOPE_SNAPSHOT_H
#define PAGESCOPE_SNAPSHOT_H

#include <pagescope/machine.h>
#include <pagescope/timeline.h>

#define PS_SNAPSHOT_LIVE_PATH "/proc/kpageflags"
#define PS_SNAPSHOT_ORDERS 11

/* A page counts under the first kind whose flag it has. */
enum ps_page_kind {
    PS_KIND_NOPAGE,
    PS_KIND_BUDDY,
    PS_KIND_ZERO,
    PS_KIND_RESERVED,
    PS_KIND_SLAB,
    PS_KIND_PAGE_TABLE,
    PS_KIND_HUGETLB,
    PS_KIND_ANON,
    PS_KIND_FILE,
    PS_KIND_OTHER,
    PS_KIND_COUNT,
};

extern const char *const ps_page_kind_names[PS_KIND_COUNT];

struct ps_snapshot {
    uint32_t page_size;           /* 4 KiB for a file; the host's when live */
    struct ps_timeline *timeline; /* has step 0 alone; runs tile it from pfn 0 */
    struct ps_span *spans;        /* all on node 0, since the flags name no node */
    size_t span_count;
    uint64_t stats[PS_STAT_COUNT];
    uint64_t kind_pages[PS_KIND_COUNT];
    uint64_t free_blocks[PS_ZONE_KINDS][PS_SNAPSHOT_ORDERS];

    struct ps_flag_stretch *stretches; /* private */
    size_t stretch_count;
};

/* Reads the running kernel's memory from `path`, normally PS_SNAPSHOT_LIVE_PATH. Returns NULL on
 * failure; if rights are lacking, `error` says how to get them. O(pages). */
struct ps_snapshot *ps_snapshot_read_live(const char *path, struct ps_error *error);
void ps_snapshot_free(struct ps_snapshot *snapshot);

/* Adds "pages":{kind: count} and "free_blocks":[a count for each order] to an open JSON object. */
void ps_snapshot_counts_json(const struct ps_snapshot *snapshot, struct ps_text *out);

/* Adds the free blocks as /proc/buddyinfo shows them. */
void ps_snapshot_buddyinfo(const struct ps_snapshot *snapshot, struct ps_text *out);

/* Adds {"pfn","state","type","subtype" (of
 * Misc),"kind","zone","kpageflags":"0x...","flags":[names]} for one page, or returns false if the
 * snapshot ends before it. O(log pages). */
bool ps_snapshot_page_json(const struct ps_snapshot *snapshot, uint64_t pfn, struct ps_text *out);

#endif
