/* An ordered set of stretches that do not overlap. A fuzz target makes some millions of calls a
 * second on a few dozen of them, and a trace holds a million. */
#ifndef CORE_BASE_STRETCHES_H
#define CORE_BASE_STRETCHES_H

#include "core/base/chunks.h"

#include <pagescope/text.h>

struct ps_stretch {
    uint64_t start, end;
    union {
        const void *owner;
        uint64_t tag;
        struct ps_stretch_node *child; /* only inside the set */
    };
};

#define PS_STRETCHES_HEIGHT 16

/* The way to a leaf, from level 0 at the leaf up to the root. */
struct ps_stretch_way {
    struct {
        struct ps_stretch_node *node;
        unsigned place;
    } at[PS_STRETCHES_HEIGHT]; /* not two arrays: gcc 12 at -O2 loses the stores to those */
    uint64_t end;              /* where the next leaf starts; 0 once the way may have changed */
};

/* Starts as {0}. A call costs O(log n), and what it returns holds until the set changes. */
struct ps_stretches {
    struct ps_stretch_node *root, *spares;
    struct ps_chunks nodes;
    unsigned height;
    size_t count;
    uint64_t units;            /* in all of them */
    struct ps_stretch_way way; /* the latest, since the next call is often about a place near it */
};

/* Adds one, in the place of any with the same start. */
void ps_stretches_put(struct ps_stretches *set, struct ps_stretch stretch);

static inline void ps_stretches_add(struct ps_stretches *set, uint64_t start, uint64_t end,
                                    const void *owner)
{
    ps_stretches_put(set, (struct ps_stretch){start, end, {owner}});
}

/* Adds one, unless it would share a unit with another. Returns whether it did. */
bool ps_stretches_add_apart(struct ps_stretches *set, struct ps_stretch stretch);

/* Removes the one that begins at `start`, if there is one. */
void ps_stretches_remove(struct ps_stretches *set, uint64_t start);

/* The last that starts at or below `at`, and the first that starts at or above it; or NULL. */
const struct ps_stretch *ps_stretches_below(const struct ps_stretches *set, uint64_t at);
const struct ps_stretch *ps_stretches_above(const struct ps_stretches *set, uint64_t at);

/* As `below`, and makes calls about the places near it cheaper. */
const struct ps_stretch *ps_stretches_visit(struct ps_stretches *set, uint64_t at);

/* Fetches what calls about these places will read, if the set is too large for the caches. A
 * processor waits out a miss of its TLB even for a prefetch, but for many in a row at once. */
#define PS_FORESEEN 32 /* at most */
#define PS_CACHE_LINE_BYTES 64
void ps_stretches_foresee(const struct ps_stretches *set, const uint64_t *ats, size_t count);

/* The lowest that shares a unit with [start, end), or NULL. */
const struct ps_stretch *ps_stretches_meet(const struct ps_stretches *set, uint64_t start,
                                           uint64_t end);

/* Whether stretches that adjoin cover all of [start, end). */
bool ps_stretches_cover(const struct ps_stretches *set, uint64_t start, uint64_t end);

/* As `add`, but makes one of it and a stretch of the same owner that ends at `start`. */
void ps_stretches_extend(struct ps_stretches *set, uint64_t start, uint64_t end, const void *owner);

/* Takes [start, end) out, and keeps what lies to either side. Returns how many units went. */
uint64_t ps_stretches_cut(struct ps_stretches *set, uint64_t start, uint64_t end);

/* The length of the longest. Its cost is amortised over the changes since the last call. */
uint64_t ps_stretches_longest(struct ps_stretches *set);

/* Both empty the set; `clear` keeps its memory for the next use. */
void ps_stretches_clear(struct ps_stretches *set);
void ps_stretches_free(struct ps_stretches *set);

#define PS_EACH_STRETCH(each, set)                                                                 \
    for (const struct ps_stretch *(each) = ps_stretches_above(set, 0); (each);                     \
         (each) = ps_stretches_above(set, (each)->start + 1))

static inline uint64_t ps_min(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t ps_max(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* `unit` is a power of two. */
static inline uint64_t ps_round_down(uint64_t value, uint64_t unit)
{
    return value & -unit;
}

static inline uint64_t ps_round_up(uint64_t value, uint64_t unit)
{
    return (value + unit - 1) & -unit;
}

#endif
