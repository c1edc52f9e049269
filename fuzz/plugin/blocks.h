/* The model: a block is a stretch of the space, with an owner and perhaps contents. */
#ifndef FUZZ_PLUGIN_BLOCKS_H
#define FUZZ_PLUGIN_BLOCKS_H

#include "fuzz/harness/target.h"
#include "fuzz/space/space.h"

#include <pagescope/plugin.h>

struct ps_contents {
    uint64_t word, step;
    uint64_t head, tail; /* all is written but the bytes from `head` up to `tail` */
};

struct ps_heap_block {
    struct ps_grant grant; /* as the allocator knows it */
    uint64_t at;           /* where it was last seen */
    uint64_t size;         /* as asked */
    uint64_t span;         /* what its owner may use */
    uint64_t align;        /* that it must have */
    struct ps_contents contents;
    struct ps_group *group;
    struct ps_heap_block *next; /* of its group; or of the spare ones */
    uint32_t place;             /* among the blocks that one op took */
    bool live;                  /* its owner has it, and no call is at work on it */
    bool placed;                /* in `by_position` */
    bool shown;                 /* to the judge's watcher */
    bool plain;                 /* from a request with no alignment, and not resized since */
    bool realloc_refused;
};

/* The blocks that one op took, under its ID. */
struct ps_group {
    struct ps_heap_block *first;
    struct ps_group *next; /* of those whose IDs hash alike */
    bool busy;             /* an op on it has begun and not ended */
    char id[PS_NAME_MAX + 1];
};

struct ps_blocks {
    struct ps_stretches by_position; /* each one's owner is its block */
    struct ps_group slots[PS_FUZZ_SLOTS];
    unsigned slot_end;
    uint64_t asked; /* blocks, served or not */
    uint64_t live, live_units;
};

extern struct ps_blocks ps_blocks;

/* Forgets every block and group. The watcher is told. */
void ps_blocks_clear(void);

/* The group of an ID, which is made if need be. One with no block may be let go of. O(1). */
struct ps_group *ps_group_of(const char *id);
void ps_group_let_go(struct ps_group *group);

/* The same, but it may give NULL for a group that has no block. */
const struct ps_group *ps_group_find(const char *id);

/* Fetches what coming ops on these IDs will read; for at most PS_FORESEEN. */
void ps_groups_foresee(const char *const *ids, size_t count);

/* A block that is not live, and in no group's list; and the end of one. */
struct ps_heap_block *ps_block_new(struct ps_group *group, uint32_t place);
void ps_block_delete(struct ps_heap_block *block);

/* A block that stops being live leaves its place too. */
void ps_block_set_live(struct ps_heap_block *block, bool live);

/* Both O(log n). A block of size 0 takes up one unit. One that meets another is not placed. */
bool ps_block_place(struct ps_heap_block *block);
const struct ps_heap_block *ps_blocks_meet(uint64_t at, uint64_t length);
void ps_blocks_unplace_all(void);

/* Tells the watcher that a block is at `at` now, or is gone from where it was shown. */
void ps_block_show(struct ps_heap_block *block);
void ps_block_hide(struct ps_heap_block *block, uint64_t at, uint64_t span);

/* The live blocks, in no order: start with `*cursor` 0, and go on until NULL. */
struct ps_heap_block *ps_blocks_next(size_t *cursor);

/* As ps_groups_foresee, for the next blocks of such a walk. Returns the cursor after them. */
size_t ps_blocks_foresee(size_t cursor);

/* Its ID; with its place, such as "a.3", unless it is the first that its op took. */
struct ps_phrase ps_block_name(const struct ps_heap_block *block);

#endif
