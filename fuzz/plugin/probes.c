/* The judge's own ops. They go through the runner like any other, so they are part of a finding. */
#include "fuzz/plugin/audit.h"
#include "fuzz/plugin/heap.h"
#include "fuzz/plugin/promises.h"
#include "fuzz/plugin/safety.h"

#define REUSES_TRIED 8
#define KNOWN_CONFIGS 4093
#define HOPEFUL_CONFIGS 16 /* one in this many is tried on the promises that were not declared */

static struct known_config {
    uint64_t hash, largest;
} known_configs[KNOWN_CONFIGS];

static unsigned promises_to_try;

static struct ps_op new_op(enum ps_heap_kind kind, const char *id)
{
    struct ps_op op;
    ps_op_init(&op, &ps_shape.table.specs[kind]);
    for (size_t i = 0; (op.id[i] = id[i]); i++)
        continue;
    return op;
}

static void apply_bare(enum ps_heap_kind kind, const char *id)
{
    struct ps_op op = new_op(kind, id);
    ps_fuzz_apply(&op);
}

/* Returns whether it was served. */
static bool apply_alloc(const struct ps_group *group, uint64_t size, uint64_t count)
{
    struct ps_op op = new_op(PS_HEAP_ALLOC, group->id);
    ps_op_set(&op, PS_HEAP_SIZE, size);
    if (count > 1)
        ps_op_set(&op, PS_HEAP_COUNT, count);
    return size && size <= ps_shape.max_size && ps_fuzz_apply(&op) && group->first;
}

/* If all are taken, one that is in use: an op that makes a block under it is dropped. */
static const struct ps_group *unused_group(void)
{
    char id[PS_NAME_MAX + 1];
    unsigned slot = (unsigned)ps_min(ps_max(ps_blocks.slot_end, 1), PS_FUZZ_SLOTS - 1);
    while (slot > 1 && ps_blocks.slots[slot].first)
        slot--;
    ps_fuzz_name(slot, id);
    return ps_group_of(id);
}

static void try_request(uint64_t size)
{
    const struct ps_group *group = unused_group();
    if (apply_alloc(group, size, 1))
        apply_bare(PS_HEAP_FREE, group->id);
}

/* Steps down from the size of the fresh space, and then bisects. The heap's state after a free is
 * what is in question, so a request that is served uses its heap up; this order has few of those.
 */
static uint64_t find_largest(const struct ps_op *config)
{
    uint64_t served = 0, refused = UINT64_MAX;
    bool fresh = false;
    for (uint64_t stride = 16; refused - served > 1; stride *= 2) {
        struct ps_op init = *config;
        if (!fresh && (!ps_fuzz_apply(&init) || !ps_heap.open))
            return served;
        if (refused == UINT64_MAX)
            refused = ps_min(ps_space.total, ps_shape.max_size) + 1;
        uint64_t half = (refused - served) / 2,
                 size = refused - (served ? half : ps_min(stride, half));
        if (size == refused)
            break;
        fresh = !apply_alloc(ps_group_of("a"), size, 1);
        *(fresh ? &refused : &served) = size;
        apply_bare(PS_HEAP_FREE, "a");
        if (!fresh)
            apply_bare(PS_HEAP_DESTROY, "");
    }
    apply_bare(PS_HEAP_DESTROY, "");
    return served;
}

static uint64_t hash_config(const struct ps_op *config)
{
    uint64_t hash = 1;
    for (size_t i = 0; i < config->spec->arg_count; i++)
        if (config->spec->args[i].key != PS_HEAP_FILL)
            hash =
                (hash ^ hash >> 29 ^ config->values[config->spec->args[i].key]) * PS_PATTERN_SEED;
    return hash ^ hash >> 32;
}

void ps_heap_begin(const struct ps_op *config)
{
    uint64_t hash = hash_config(config);
    struct known_config *known = &known_configs[hash % KNOWN_CONFIGS];
    ps_heap.open = ps_script.probing = false;
    ps_promises.largest = 0;
    promises_to_try = ps_adapter.promises;
    if (hash % HOPEFUL_CONFIGS == 0 && !ps_judge.live)
        promises_to_try |= PS_COALESCES | PS_REUSES;
    if (!(promises_to_try & PS_COALESCES) || ps_fuzz_checks == PS_FUZZ_CHECKS_OFF)
        return;
    if (known->hash != hash) {
        ps_script.probing = true;
        uint64_t largest = find_largest(config);
        ps_script.probing = false;
        if (ps_fuzz_failed())
            return;
        *known = (struct known_config){hash, largest};
    }
    ps_promises.largest = known->largest;
}

static void try_reuse(void)
{
    for (unsigned slot = 1, tried = 0; slot < ps_blocks.slot_end && tried < REUSES_TRIED; slot++) {
        const struct ps_group *group = &ps_blocks.slots[slot];
        const struct ps_heap_block *block = group->first;
        if (block && block->plain && !block->place && !block->next) {
            uint64_t size = block->size;
            apply_bare(PS_HEAP_FREE, group->id);
            apply_alloc(group, size, 1);
            tried++;
        }
    }
}

/* The most that `fits` promises of the widest gap, on the guess that it promises all less too. */
static uint64_t most_that_fits(void)
{
    struct ps_stretch gap;
    if (!ps_check_positions() || !ps_widest_gap(&gap))
        return 0;
    uint64_t length = gap.end - gap.start, fitting = 0;
    for (uint64_t too_large = ps_min(length, ps_shape.max_size) + 1; too_large - fitting > 1;) {
        uint64_t size = fitting + (too_large - fitting) / 2;
        *(ps_adapter.fits(ps_heap.handle, gap.start, length, size) ? &fitting : &too_large) = size;
    }
    return fitting;
}

static void try_largest(void)
{
    if (ps_adapter.fits && !ps_fuzz_failed())
        try_request(most_that_fits());
    if (ps_adapter.largest_free && !ps_fuzz_failed())
        try_request(ps_adapter.largest_free(ps_heap.handle));
}

/* Freeing a block checks its contents, so this checks them all. */
static void free_all(void)
{
    const struct ps_heap_block *block;
    if (!ps_adapter_has(PS_HEAP_FREE)) {
        apply_bare(PS_HEAP_RESET, "");
        return;
    }
    for (unsigned slot = 1; slot < ps_blocks.slot_end; slot++)
        if (ps_blocks.slots[slot].first)
            apply_bare(PS_HEAP_FREE, ps_blocks.slots[slot].id);
    /* Of a million blocks, most of the time would go into forgetting places that nothing asks for.
     */
    if (ps_judge.live && !ps_shape.own_memory && !ps_adapter.map)
        ps_blocks_unplace_all();
    for (size_t cursor = 0, foreseen = 0; ps_judge.live && (block = ps_blocks_next(&cursor));) {
        if (cursor > foreseen)
            foreseen = ps_blocks_foresee(cursor);
        apply_bare(PS_HEAP_FREE, block->group->id);
    }
}

static bool audit(void)
{
    return !ps_fuzz_failed() && ps_heap.open &&
           (ps_fuzz_checks == PS_FUZZ_CHECKS_OFF || ps_audit(true));
}

void ps_heap_end(void)
{
    bool checking = ps_fuzz_checks != PS_FUZZ_CHECKS_OFF;
    ps_script.probing = true;
    ps_turns_finish();
    if (!audit())
        return;
    /* While the heap is as full as the script left it. */
    if (ps_promises_fill())
        apply_alloc(unused_group(), ps_promises.equal_size, PS_HEAP_MAX_BLOCKS);
    if (promises_to_try & PS_REUSES && ps_adapter_has(PS_HEAP_FREE))
        try_reuse();
    if (checking && ps_blocks.live)
        try_largest();
    free_all();
    ps_turns_end_threads();
    if (audit() && checking) {
        try_request(ps_promises.largest);
        try_largest();
    }
    if (ps_blocks.live)
        free_all();
    if (ps_adapter.destroy)
        ps_turns_end_threads();
    apply_bare(PS_HEAP_DESTROY, "");
}
