/* The judge of a plug-in's heap, for those who drive or watch it other than through a campaign.
 * Its ops come through the fuzz target's callbacks, as any target's do.
 */
#ifndef FUZZ_PLUGIN_JUDGE_H
#define FUZZ_PLUGIN_JUDGE_H

#include "core/heap/heap_ops.h"

/* Less than all is written only to learn what a failure depends on. */
enum ps_writes { PS_WRITES_ALL, PS_WRITES_AS_ASKED, PS_WRITES_NONE };

#define PS_NOTED_SPANS 512

/* A stretch of the map that came or went. A block that moves goes, and then comes. */
struct ps_heap_change {
    enum { PS_BLOCK_CAME, PS_BLOCK_WENT, PS_SPACE_CAME, PS_SPACE_WENT } kind;
    int64_t start;
    uint64_t length;
    const char *id; /* of a block; it holds for the call */
};

/* What the latest op did. */
struct ps_heap_outcome {
    enum ps_status dropped; /* why it was not admitted, or PS_OK */
    bool refused;
    size_t blocks; /* that it took or freed */
    bool placed;   /* it was given a block; the last one lies as follows */
    int64_t start;
    uint64_t usable;
};

struct ps_judge {
    /* Set before the target is loaded: ops may have any IDs and ask for any number of blocks, and
     * the arena may have any size that the plug-in allows. */
    bool live;
    enum ps_writes writes;
    /* NULL, or for each of the first steps the least span of its blocks. They are noted there, or
     * else asked for in place of the script's sizes. */
    uint64_t *spans;
    bool asks_for_spans;
    /* Each may be NULL. `around_call` is told just before and after a call that takes or frees. */
    void (*on_change)(const struct ps_heap_change *change);
    void (*around_call)(bool before);

    /* Once it is loaded: the sizes that `heap.init` takes, and what they count. */
    uint64_t min_size, max_size;
    bool sized_by_system; /* so the size is optional, and is the most that the allocator gets */
    bool numbers;

    struct ps_heap_outcome outcome;
};

extern struct ps_judge ps_judge;

#endif
