/* When a request for pages may be refused, and where it must land if it is not. */
#include "fuzz/model/state.h"

/* A zone's free blocks. */
struct slice {
    struct free_block *from, *to;
};

static struct slice blocks_of(const struct model *m, const struct zone *zone)
{
    return (struct slice){m->blocks + model_block_index(m, zone->pfn),
                          m->blocks + model_block_index(m, zone->end)};
}

static struct range range_of(const struct free_block *block)
{
    return (struct range){block->pfn, block->pages};
}

struct request model_request(const struct model *m, uint64_t pages, bool exact)
{
    if (m->config.allocator == PS_ALLOCATOR_NP2) {
        pages += m->config.np2_even && pages > 1 && pages % 2;
        return (struct request){pages, pages, ANY, ANY};
    }
    uint64_t needed = 1;
    while (needed < pages)
        needed *= 2;
    return (struct request){exact ? pages : needed, needed, ANY, ANY};
}

void model_read_place(struct model *m, struct request *request)
{
    uint64_t node = request->node = arg_or(m, PS_KEY_NODE, ANY);
    request->zone = arg_or(m, PS_KEY_ZONE, ANY);
    refuse_if(m, node != ANY && (node >= m->node_count || !m->nodes[node].end), PS_BAD_ARGUMENT);
}

static bool serves(const struct zone *zone, const struct request *request)
{
    return (request->node == ANY || request->node == zone->node) &&
           (request->zone == ANY || request->zone == zone->kind);
}

/* Whether the zone has such a block, or would have once its neighbours were `merged`. */
static bool has_fit(const struct model *m, const struct zone *zone, uint64_t needed, bool merged)
{
    struct slice slice = blocks_of(m, zone);
    uint64_t run = 0, run_end = 0;
    for (const struct free_block *block = slice.from; block < slice.to; block++) {
        run = block->pages + (merged && block->pfn == run_end ? run : 0);
        run_end = block->pfn + block->pages;
        if (run >= needed)
            return true;
    }
    return false;
}

static struct zone *first_zone(const struct model *m, const struct request *request, bool merged)
{
    struct zone *zone = m->preferred;
    while (zone && !(serves(zone, request) && has_fit(m, zone, request->needed, merged)))
        zone = zone->fallback;
    return zone;
}

static bool merges_to_fit(const struct model *m)
{
    return m->config.allocator == PS_ALLOCATOR_NP2 && m->config.np2_merge == PS_MERGE_AUTO;
}

static void check_explanation(struct model *m, const struct request *request, bool enough)
{
    uint64_t free_pages = 0, largest = 0;
    for (const struct free_block *block = m->blocks; block < m->blocks + m->block_count; block++) {
        if (serves(block->span->zone, request)) {
            free_pages += block->pages;
            largest = block->pages > largest ? block->pages : largest;
        }
    }
    bool helps = m->config.allocator == PS_ALLOCATOR_NP2 && enough && first_zone(m, request, true);
    if (model_expect(m, PS_STAT_FREE_PAGES, free_pages) &&
        model_expect(m, PS_STAT_LARGEST_FREE, largest))
        model_expect(m, PS_FIELD_MERGE_WOULD_HELP, helps);
}

bool model_granted_pages(struct model *m, const struct request *request, uint64_t extra)
{
    if (m->result->status != PS_NO_MEMORY)
        return model_granted(m);
    bool enough = request->pages + extra <= m->stats[PS_STAT_FREE_PAGES];
    refuse_if(m, !enough || !first_zone(m, request, merges_to_fit(m)), PS_NO_MEMORY);
    model_granted(m);
    if (!m->failure.invariant)
        check_explanation(m, request, enough);
    return false;
}

static bool passed_over(struct model *m, const char *invariant, const struct free_block *used,
                        const struct free_block *better, const char *why)
{
    return model_fail(m, invariant,
                      "the free block of %" PRIu64 " at page %" PRIu64 " was used, though the one "
                      "of %" PRIu64 " at page %" PRIu64 " %s",
                      used->pages, used->pfn, better->pages, better->pfn, why) ||
           model_mark(m, range_of(used), NULL) || model_mark(m, range_of(better), NULL);
}

static bool check_buddy(struct model *m, struct slice slice, const struct free_block *used,
                        uint64_t needed)
{
    bool splay = m->config.buddy_bins == PS_BINS_SPLAY;
    for (const struct free_block *block = slice.from; block < slice.to; block++) {
        if (block->pages >= needed && block->pages < used->pages)
            return passed_over(m, "model.best_fit", used, block, "fits better");
        if (block->pages == used->pages &&
            (splay ? block->pfn < used->pfn : block->listed_step > used->listed_step))
            return passed_over(m, "model.bin_order", used, block,
                               splay ? "is lower" : "was freed later");
    }
    return true;
}

/* Each choice also tells more of which group has the start page. */
static bool check_np2(struct model *m, struct slice slice, struct free_block *used, uint64_t needed)
{
    const struct free_block *start = NULL, *other = NULL;
    for (const struct free_block *block = slice.from; block < slice.to; block++) {
        if (block == used || block->pages < needed)
            continue;
        other = block;
        if (block->pages < used->pages && (start || !block->may_be_start))
            return passed_over(m, "model.best_fit", used, block, "fits better");
        if (block->pages < used->pages)
            start = block;
    }
    if (!other)
        return true;
    bool start_is_elsewhere = used->span->zone->start_may_be_spent;
    for (struct free_block *block = slice.from; block < slice.to; block++) {
        block->may_be_start &= block != used && (!start || block == start);
        start_is_elsewhere |= block->may_be_start;
    }
    return start_is_elsewhere ||
           passed_over(m, "model.start_page", used, other, "fits, and the start page goes last");
}

/* Buddy keeps lower halves. np2 carves the tail, and for a single page perhaps a pair. */
static bool check_carving(struct model *m, const struct free_block *used, struct range range)
{
    uint64_t from = used->pfn, to = used->pfn;
    if (m->config.allocator == PS_ALLOCATOR_NP2) {
        to = used->pfn + used->pages - range.pages;
        from = to - (m->config.np2_even && range.pages == 1 && used->pages > 1);
    }
    if (range.pfn < from || range.pfn > to)
        return model_fail(m, "model.carving",
                          "the block begins at page %" PRIu64 ", but should be cut from its free "
                          "block at page %" PRIu64,
                          range.pfn, from) ||
               model_mark(m, range, m->op->id) || model_mark(m, range_of(used), NULL);
    model_space_remove(m, (struct range){from, to - from + range.pages});
    if (from < to)
        model_space_add(m, (struct range){range.pfn == from ? to : from, 1});
    return true;
}

/* The pages are vacant. They leave the free blocks here. */
bool model_check_placement(struct model *m, const struct request *request, uint64_t pfn)
{
    struct range range = {pfn, request->pages};
    bool buddy = m->config.allocator == PS_ALLOCATOR_BUDDY;
    if (buddy && pfn & (request->needed - 1))
        return model_fail(m, "model.alignment",
                          "a block of %" PRIu64 " pages begins at page %" PRIu64, request->needed,
                          pfn) ||
               model_mark(m, range, m->op->id);

    const struct span *span = model_span(m, pfn);
    struct zone *zone = first_zone(m, request, merges_to_fit(m));
    if (zone && span->zone != zone)
        return model_fail(m, "model.zone",
                          "page %" PRIu64 " is in zone %s of node %u, but the zone %s of node %u "
                          "at page %" PRIu64 " comes first",
                          pfn, ps_zone_names[span->zone->kind], span->zone->node,
                          ps_zone_names[zone->kind], zone->node, zone->pfn) ||
               model_mark(m, range, m->op->id);
    if (zone && merges_to_fit(m) && !has_fit(m, zone, request->needed, false))
        model_merge(m, zone);

    struct free_block *used = &m->blocks[model_block_index(m, pfn)];
    if (!zone || pfn + request->needed > used->pfn + used->pages)
        return model_fail(m, "model.bounds",
                          "the %" PRIu64 " pages at page %" PRIu64
                          " lie in no one free block of a zone that may serve",
                          request->needed, pfn) ||
               model_mark(m, range, m->op->id);
    struct slice slice = blocks_of(m, zone);
    return (buddy ? check_buddy(m, slice, used, request->needed)
                  : check_np2(m, slice, used, request->needed)) &&
           check_carving(m, used, range);
}
