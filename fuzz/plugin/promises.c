/* PS_COALESCES, PS_REUSES and min_fill, each read to the letter of <pagescope/plugin.h>. */
#include "fuzz/plugin/promises.h"

#include "fuzz/plugin/arena.h"
#include "fuzz/plugin/heap.h"
#include "fuzz/plugin/safety.h"

#define FILL_MIN_ARENA ((size_t)64 << 10)
#define FILL_MIN_REQUEST 256
#define FILL_MIN_REQUESTS 64 /* that would fit the arena */
#define REUSES_TRIED 8
#define KNOWN_ARENAS 4093

static struct {
    bool preparing;
    size_t largest;    /* request that the fresh arena served; 0 if none, or resized since */
    size_t just_freed; /* the size, if the last call freed a block from alloc; else 0 */
    bool all_equal;    /* every call so far was alloc of `equal_size`, and was served */
    size_t equal_size;
} so_far;

static struct known_arena {
    size_t size, offset, largest;
} known_arenas[KNOWN_ARENAS];

static bool apply_alloc(unsigned slot, size_t size, size_t count)
{
    struct ps_op op;
    ps_op_init(&op, &ps_heap_ops.specs[PS_HEAP_ALLOC]);
    ps_fuzz_name(slot, op.id);
    ps_op_set(&op, PS_HEAP_SIZE, size);
    if (count > 1)
        ps_op_set(&op, PS_HEAP_COUNT, count);
    return ps_fuzz_apply(&op) && ps_blocks.groups[slot].live;
}

static void apply_bare(enum ps_heap_kind kind, unsigned slot)
{
    struct ps_op op;
    ps_op_init(&op, &ps_heap_ops.specs[kind]);
    ps_fuzz_name(slot, op.id);
    ps_fuzz_apply(&op);
}

/* Steps down from the arena's size, and then bisects. The heap's state after a free is what is in
 * question, so a request that is served uses its arena up; this order has few of those. */
static size_t find_largest(const struct ps_op *config)
{
    size_t served = 0, refused = config->values[PS_HEAP_SIZE] + 1;
    bool fresh = false;
    for (size_t stride = 16; refused - served > 1; stride *= served ? 1 : 2) {
        struct ps_op init = *config;
        if (!fresh && (!ps_fuzz_apply(&init) || !ps_heap.handle))
            return served;
        size_t half = (refused - served) / 2, size = refused - (stride < half ? stride : half);
        fresh = !apply_alloc(1, size, 1);
        *(fresh ? &refused : &served) = size;
        apply_bare(PS_HEAP_FREE, 1);
        if (!fresh || refused - served == 1)
            apply_bare(PS_HEAP_DESTROY, 0);
    }
    return served;
}

void ps_promises_prepare(const struct ps_op *config)
{
    so_far.largest = 0;
    so_far.preparing = false;
    if (!(ps_plugin.promises & PS_COALESCES) || ps_fuzz_checks == PS_FUZZ_CHECKS_OFF)
        return;
    size_t size = config->values[PS_HEAP_SIZE], offset = config->values[PS_HEAP_OFFSET];
    struct known_arena *known = &known_arenas[(size + offset * 257) % KNOWN_ARENAS];
    if (known->size != size || known->offset != offset) {
        so_far.preparing = true;
        size_t largest = find_largest(config);
        so_far.preparing = false;
        if (ps_fuzz_failed())
            return;
        *known = (struct known_arena){size, offset, largest};
    }
    so_far.largest = known->largest;
}

bool ps_promises_preparing(void)
{
    return so_far.preparing;
}

void ps_promises_init(void)
{
    so_far.just_freed = 0;
    so_far.all_equal = true;
}

static bool fill_is_promised(size_t size)
{
    return ps_plugin.min_fill && so_far.all_equal && ps_arena.size >= FILL_MIN_ARENA &&
           size >= FILL_MIN_REQUEST && size <= ps_arena.size / FILL_MIN_REQUESTS;
}

static void judge_refusal(size_t size)
{
    /* The refused request is counted in, so that no rounding is held against the allocator. */
    uint64_t filled = (uint64_t)ps_blocks.live * size;
    if (fill_is_promised(size) &&
        (filled + size) * 100 <= (uint64_t)ps_plugin.min_fill * ps_arena.size)
        ps_fuzz_fail("heap.min_fill",
                     "only %zu requests of %zu bytes are served, which fill %u%% of the fresh "
                     "%zu-byte arena and not the promised %u%%",
                     ps_blocks.live, size, (unsigned)(filled * 100 / ps_arena.size), ps_arena.size,
                     ps_plugin.min_fill);
    else if (size && size == so_far.largest && !ps_blocks.live)
        ps_fuzz_fail("heap.coalesces",
                     "with every block freed, a request of %zu bytes is refused, though the fresh "
                     "%zu-byte arena served it (PS_COALESCES)",
                     size, ps_arena.size);
    else if (size && size == so_far.just_freed && ps_plugin.promises & PS_REUSES)
        ps_fuzz_fail("heap.reuses",
                     "a request of %zu bytes is refused right after a block of that size was freed "
                     "(PS_REUSES)",
                     size);
}

void ps_promises_alloc(size_t size, bool served)
{
    so_far.all_equal &= ps_blocks.made == 1 || size == so_far.equal_size;
    so_far.equal_size = size;
    if (!served)
        judge_refusal(size);
    so_far.all_equal &= served;
    so_far.just_freed = 0;
}

void ps_promises_free(const struct ps_heap_block *block)
{
    so_far.all_equal = false;
    so_far.just_freed = block->from_alloc ? block->size : 0;
}

void ps_promises_other(bool resized)
{
    so_far.all_equal = false;
    so_far.just_freed = 0;
    if (resized)
        so_far.largest = 0;
}

static unsigned unused_slot(void)
{
    if (ps_blocks.slot_end < PS_FUZZ_SLOTS)
        return ps_blocks.slot_end ? ps_blocks.slot_end : 1;
    unsigned slot = PS_FUZZ_SLOTS - 1;
    while (slot && ps_blocks.groups[slot].live)
        slot--;
    return slot;
}

/* While the arena is as full as the script left it. */
static void try_reuse(void)
{
    for (unsigned slot = 1, tried = 0; slot < ps_blocks.slot_end && tried < REUSES_TRIED; slot++) {
        const struct ps_group *group = &ps_blocks.groups[slot];
        if (group->live == 1 && group->first->at && group->first->from_alloc) {
            size_t size = group->first->size;
            apply_bare(PS_HEAP_FREE, slot);
            apply_alloc(slot, size, 1);
            tried++;
        }
    }
}

void ps_promises_close(void)
{
    if (ps_blocks.live && fill_is_promised(so_far.equal_size))
        apply_alloc(unused_slot(), so_far.equal_size, PS_HEAP_MAX_BLOCKS);
    if (ps_plugin.promises & PS_REUSES)
        try_reuse();
    for (unsigned slot = 1; slot < ps_blocks.slot_end; slot++)
        if (ps_blocks.groups[slot].live)
            apply_bare(PS_HEAP_FREE, slot);
    unsigned spare = unused_slot();
    if (!ps_fuzz_failed() && ps_check_own(ps_heap.handle) && so_far.largest &&
        apply_alloc(spare, so_far.largest, 1))
        apply_bare(PS_HEAP_FREE, spare);
    apply_bare(PS_HEAP_DESTROY, 0);
}
