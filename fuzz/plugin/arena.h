/* The memory that a plug-in manages. All around it is poisoned for AddressSanitizer, and the
 * nearest bytes hold canaries too, for code built without it and for what its granules miss.
 */
#ifndef FUZZ_PLUGIN_ARENA_H
#define FUZZ_PLUGIN_ARENA_H

#include <pagescope/text.h>

#define PS_ARENA_BOUNDARY ((size_t)64 << 20) /* offsets count from a multiple of this */

/* For reading and writing memory whether it is poisoned or not, a word at a time. */
#define PS_UNCHECKED __attribute__((no_sanitize("address")))
typedef uint64_t __attribute__((aligned(1), may_alias)) ps_any_word;

struct ps_arena {
    unsigned char *start;
    size_t size;
    size_t min_size, max_size, max_offset;
    unsigned char fill;
};

extern struct ps_arena ps_arena;

/* Maps room for the limits that are set in `ps_arena`. Once. */
bool ps_arena_map(struct ps_error *error);

/* Opens a new arena in place of the last. Only the ends of a large one are filled anew. */
void ps_arena_open(size_t offset, size_t size, unsigned char fill);
void ps_arena_resize(size_t size);

/* Reports heap.guard if a canary is dead. */
bool ps_arena_check(void);

/* Reports heap.guard if a bad access was to the arena's surroundings. */
void ps_arena_explain(const void *address);

static inline int64_t ps_arena_offset(const void *address)
{
    return (int64_t)((uintptr_t)address - (uintptr_t)ps_arena.start);
}

/* Cuts a stretch down to what a map can show beside the arena. */
void ps_arena_clip(int64_t *offset, uint64_t *length);

/* As ps_fuzz_mark, clipped. */
void ps_arena_mark(const void *address, uint64_t length, const char *id);

#endif
