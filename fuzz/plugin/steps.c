/* Turns each op into calls to the plug-in, and has what comes back judged. A refusal is always
 * legal, unless a promise says otherwise. */
#include "fuzz/plugin/audit.h"
#include "fuzz/plugin/contents.h"
#include "fuzz/plugin/heap.h"
#include "fuzz/plugin/promises.h"
#include "fuzz/plugin/safety.h"
#include "fuzz/space/globals.h"
#include "fuzz/space/system.h"
#include "fuzz/threads/keys.h"
#include "fuzz/threads/races.h"
#include "fuzz/threads/scheduler.h"

#define CONTENTS_BUDGET_BYTES (256 * PS_KIB)
#define FEW_BLOCKS 256 /* so that a live map can follow every move */

struct ps_script_state ps_script;
struct ps_judge ps_judge;
_Thread_local const struct ps_heap_block *ps_block_in_hand;

static bool checking(void)
{
    return ps_fuzz_checks != PS_FUZZ_CHECKS_OFF;
}

bool ps_heap_is_excused(void)
{
    const struct ps_thread *thread = ps_this_thread();
    return ps_system_requests.refused || (thread && thread->overlapped);
}

static bool open_heap(const struct ps_op *config, uint64_t size)
{
    ps_blocks_clear();
    /* A lock that a failed run left held would stop every later one. */
    bool restoring = ps_shape.fresh_globals || ps_threads_left_a_mess();
    if (ps_shape.threads)
        ps_threads_reset();
    if (restoring) {
        ps_system_free_leftovers();
        ps_keys_restore();
        ps_globals_restore();
        ps_thread_locals_restore();
    }
    ps_space.supply->open(&(struct ps_opening){size, config->values[PS_HEAP_OFFSET],
                                               (unsigned char)config->values[PS_HEAP_FILL]});
    if (ps_call_init(config) && checking() && !ps_fuzz_failed())
        ps_audit_begin();
    return ps_heap.open;
}

bool ps_heap_remake(const struct ps_op *config, uint64_t size)
{
    ps_call_destroy();
    return open_heap(config, size);
}

static void step_init(const struct ps_op *op)
{
    ps_script.config = *op;
    ps_blocks.asked = 0;
    ps_contents_reset(ps_script.probing ? 0 : CONTENTS_BUDGET_BYTES);
    ps_judge.outcome.refused = !open_heap(op, ps_heap_config_size(op));
    ps_promises_init();
}

bool ps_heap_compact(void)
{
    ps_races_barrier();
    if (ps_adapter.compact)
        ps_adapter.compact(ps_heap.handle);
    return !checking() || (!ps_fuzz_failed() && ps_check_positions() &&
                           (!ps_heap_may_take_long() || ps_check_all_contents()));
}

/* Only a live heap is asked for more than the adapter allows. */
static bool is_allowed(const struct ps_op *op)
{
    uint64_t size = op->values[PS_HEAP_SIZE];
    if (ps_heap_kind(op) == PS_HEAP_CALLOC && ps_adapter.max_size && size)
        return op->values[PS_HEAP_ITEMS] <= ps_shape.max_size / size;
    return size <= ps_shape.max_size && (ps_heap_kind(op) != PS_HEAP_ALIGNED_ALLOC ||
                                         op->values[PS_HEAP_ALIGN] <= ps_shape.max_align);
}

static bool is_plain(const struct ps_op *op)
{
    return ps_heap_kind(op) == PS_HEAP_ALLOC || (ps_heap_kind(op) == PS_HEAP_ALIGNED_ALLOC &&
                                                 ps_adapter.take && op->values[PS_HEAP_ALIGN] == 1);
}

/* Before a refusal is blamed, the allocator may compact and try again. */
static bool request(const struct ps_op *op, struct ps_heap_block *block)
{
    uint64_t size = op->values[PS_HEAP_SIZE];
    bool allowed = is_allowed(op), plain = is_plain(op);
    bool served = allowed && ps_call_take(op, block);
    if (!served && allowed && plain && checking() && ps_refusal_is_wrong(size)) {
        served = ps_adapter.compact && ps_heap_compact() && ps_call_take(op, block);
        if (!served && !ps_fuzz_failed())
            ps_refusal_report(size);
    }
    if (plain)
        ps_promises_plain(size, served);
    else
        ps_promises_other(false);
    if (served)
        block->plain = plain;
    ps_judge.outcome.refused = !served;
    ps_fuzz_counters.requests += !ps_script.probing;
    ps_fuzz_counters.served += !ps_script.probing && served;
    return served;
}

/* Takes note of a block that was given. Returns whether it is fit. */
static bool receive(struct ps_heap_block *block, const struct ps_op *op,
                    const struct ps_heap_block *before)
{
    bool fit = true;
    if (checking()) {
        fit = !ps_fuzz_failed() && ps_check_new(block, op, before);
    } else {
        ps_block_set_live(block, true);
        ps_block_show(block);
    }
    ps_script.unfit = block->live ? NULL : block;
    if (ps_judge.spans)
        ps_heap_note_span(block->span);
    ps_judge.outcome.blocks++;
    ps_judge.outcome.placed = true;
    ps_judge.outcome.start = ps_space_place(block->at);
    ps_judge.outcome.usable = block->span;
    return fit;
}

static void step_take(const struct ps_op *op, struct ps_group *group)
{
    struct ps_heap_block **link = &group->first;
    for (uint32_t place = 0; place < ps_heap_blocks_asked(op); place++) {
        if (place)
            ps_fuzz_count();
        struct ps_heap_block *block = ps_block_new(group, place);
        if (!request(op, block)) {
            ps_block_delete(block);
            return;
        }
        block->next = *link; /* blocks with no ID share a group */
        *link = block;
        link = &block->next;
        if (!receive(block, op, NULL))
            return;
    }
}

static void give_back(struct ps_heap_block *block)
{
    ps_block_set_live(block, false);
    ps_call_give(block);
    ps_promises_freed(block);
    ps_block_delete(block);
}

static void step_free(const struct ps_op *op, struct ps_group *group)
{
    uint64_t freed = 0;
    for (struct ps_heap_block **link = &group->first, *block; (block = *link);) {
        if (block->place % op->values[PS_HEAP_EVERY]) {
            link = &block->next;
            continue;
        }
        if (ps_fuzz_failed() || (checking() && !ps_check_contents(block)))
            return;
        if (freed++)
            ps_fuzz_count();
        ps_judge.outcome.blocks++;
        *link = block->next;
        give_back(block);
    }
}

/* For a trace, on an allocator that has no realloc. */
static void move_by_hand(const struct ps_op *op, struct ps_group *group)
{
    struct ps_heap_block *old = group->first, *block = ps_block_new(group, 0);
    struct ps_op alloc = *op;
    alloc.spec = &ps_shape.table.specs[PS_HEAP_ALLOC];
    if (!request(&alloc, block)) {
        ps_block_delete(block);
        return;
    }
    ps_block_hide(old, old->at, old->span);
    block->next = old->next;
    group->first = block;
    if (receive(block, &alloc, NULL))
        give_back(old);
}

/* During the call the block is the allocator's, to move or to give to the system. */
static void step_realloc(const struct ps_op *op, struct ps_group *group)
{
    struct ps_heap_block *block = group->first;
    if (checking() && !ps_check_contents(block))
        return;
    if (!ps_adapter.realloc) {
        move_by_hand(op, group);
        return;
    }
    ps_block_set_live(block, false);
    struct ps_heap_block before = *block;
    ps_block_in_hand = &before;
    bool served = request(op, block);
    ps_block_in_hand = NULL;
    if (served) {
        block->realloc_refused = false;
        ps_block_hide(block, before.at, before.span);
        receive(block, op, &before);
    } else if (!checking()) {
        ps_block_set_live(block, true);
    } else if (!ps_check_kept(block) && !block->live) {
        ps_script.unfit = block;
    }
}

static void after_new_space(bool agreed)
{
    ps_judge.outcome.refused = !agreed;
    ps_promises_other(agreed);
    if (agreed && checking() && !ps_fuzz_failed())
        ps_audit_begin();
}

/* During the call, the allocator may touch the larger of the two arenas. */
static void step_resize(const struct ps_op *op)
{
    uint64_t before = ps_space.given, size = op->values[PS_HEAP_SIZE];
    ps_regions_resize(ps_max(size, before));
    bool agreed = ps_adapter.resize(ps_heap.handle, (size_t)size);
    if (ps_space.supply->check() && agreed && ps_check_positions())
        ps_check_resized(ps_space.origin + size, ps_space.origin + before);
    ps_regions_resize(agreed ? size : before);
    after_new_space(agreed);
    if (!ps_blocks.live && checking() && !ps_fuzz_failed())
        ps_promises_resize(&ps_script.config, size, agreed);
}

static void step_add_region(const struct ps_op *op)
{
    uint64_t start, size = op->values[PS_HEAP_SIZE];
    ps_regions_find_room((enum ps_heap_where)op->values[PS_HEAP_WHERE], op->values[PS_HEAP_GAP],
                         &size, &start);
    ps_regions_add(start, size);
    bool agreed = ps_adapter.add_region(ps_heap.handle, start, size);
    if (ps_space.supply->check() && !agreed)
        ps_regions_withdraw(start, size);
    ps_judge.outcome.start = ps_space_place(start);
    after_new_space(agreed);
}

static void step_compact(const struct ps_op *op)
{
    (void)op;
    ps_promises_other(false);
    ps_heap_compact();
}

static void step_reset(const struct ps_op *op)
{
    (void)op;
    if (checking() && !ps_check_all_contents())
        return;
    ps_judge.outcome.blocks = (size_t)ps_blocks.live;
    ps_blocks_clear();
    ps_promises_other(false);
    ps_adapter.reset(ps_heap.handle);
}

static void step_destroy(const struct ps_op *op)
{
    (void)op;
    ps_call_destroy();
}

void ps_heap_perform(const struct ps_op *op)
{
    static void (*const on_heap[PS_HEAP_KINDS])(const struct ps_op *) = {
        [PS_HEAP_INIT] = step_init,       [PS_HEAP_RESIZE] = step_resize,
        [PS_HEAP_DESTROY] = step_destroy, [PS_HEAP_ADD_REGION] = step_add_region,
        [PS_HEAP_COMPACT] = step_compact, [PS_HEAP_RESET] = step_reset,
    };
    enum ps_heap_kind kind = ps_heap_kind(op);
    ps_block_in_hand = NULL;
    ps_system_requests = (struct ps_system_requests){
        .failing = ps_op_has(op, PS_HEAP_FAIL) ? op->values[PS_HEAP_FAIL] : 0};
    if (op->spec->id == PS_ID_NONE) {
        on_heap[kind](op);
        return;
    }
    struct ps_group *group = ps_group_of(op->id);
    group->busy = true;
    (kind == PS_HEAP_FREE      ? step_free
     : kind == PS_HEAP_REALLOC ? step_realloc
                               : step_take)(op, group);
    group->busy = false;
    ps_group_let_go(group);
}

void ps_heap_step(const struct ps_op *op)
{
    ps_judge.outcome = (struct ps_heap_outcome){0};
    ps_script.unfit = NULL;
    (ps_shape.threads ? ps_turns_step : ps_heap_perform)(op);
    if (!checking() || ps_fuzz_failed() || !ps_space.supply->check() || !ps_heap.open)
        return;
    bool all = ps_fuzz_checks == PS_FUZZ_CHECKS_ALL;
    if ((all || (ps_judge.live && ps_blocks.live <= FEW_BLOCKS)) && !ps_check_positions())
        return;
    if ((!all || ps_check_all_contents()) && !ps_threads_busy())
        ps_audit(false);
}
