/* The allocator is only ever used as <pagescope/plugin.h> allows: an op that would misuse it, such
 * as a second free, is dropped. */
#include "fuzz/plugin/heap.h"

#define CLOSING_BLOCKS 16 /* of the most that a script may ask for, kept back for its end */

static bool drop(enum ps_status why)
{
    ps_judge.outcome = (struct ps_heap_outcome){.dropped = why};
    return false;
}

/* Whether the op's ID names live blocks, or none, as it must; and no other op is at work on it. */
static bool admit_id(const struct ps_op *op)
{
    const struct ps_group *group = ps_group_find(op->id);
    const struct ps_heap_block *first = group ? group->first : NULL;
    bool busy = group && group->busy;
    if (op->spec->id == PS_ID_NEW)
        return (op->id[0] ? !first && !busy : ps_judge.live) || drop(PS_ID_IN_USE);
    return (first && !busy && (ps_heap_kind(op) != PS_HEAP_REALLOC || !first->place)) ||
           drop(PS_UNKNOWN_ID);
}

static uint64_t calloc_bytes(const struct ps_op *op)
{
    uint64_t bytes;
    return __builtin_mul_overflow(op->values[PS_HEAP_ITEMS], op->values[PS_HEAP_SIZE], &bytes)
               ? SIZE_MAX
               : ps_min(bytes, SIZE_MAX);
}

static bool admit_request(struct ps_op *op)
{
    uint64_t room = PS_HEAP_MAX_BLOCKS - ps_min(ps_blocks.asked, PS_HEAP_MAX_BLOCKS);
    if (ps_judge.live)
        return true;
    if (ps_heap_blocks_asked(op) > 1 && ps_heap_blocks_asked(op) + CLOSING_BLOCKS > room)
        ps_op_set(op, PS_HEAP_COUNT, room > CLOSING_BLOCKS ? room - CLOSING_BLOCKS : 1);
    if (ps_heap_kind(op) == PS_HEAP_CALLOC && calloc_bytes(op) > ps_shape.max_size)
        ps_op_set(op, PS_HEAP_ITEMS, 1);
    return room;
}

/* A trace has whatever calls its program made. Where the allocator lacks one, `alloc` stands in. */
static void substitute_alloc(struct ps_op *op)
{
    if (ps_heap_kind(op) == PS_HEAP_CALLOC)
        op->values[PS_HEAP_SIZE] = calloc_bytes(op);
    op->spec = &ps_shape.table.specs[PS_HEAP_ALLOC];
    op->given &= ~(PS_BIT(PS_HEAP_ITEMS) | PS_BIT(PS_HEAP_ALIGN));
    op->values[PS_HEAP_COUNT] = 1;
}

static bool admit_kind(struct ps_op *op)
{
    enum ps_heap_kind kind = ps_heap_kind(op);
    if (ps_adapter_has(kind))
        return true;
    if (ps_judge.live && (kind == PS_HEAP_CALLOC || kind == PS_HEAP_ALIGNED_ALLOC))
        substitute_alloc(op);
    return (ps_judge.live && (op->spec->id != PS_ID_NONE || kind == PS_HEAP_COMPACT) &&
            kind != PS_HEAP_TAKE_AT) ||
           drop(PS_BAD_ARGUMENT);
}

/* Writes `spare` out as a size, so that the script says plainly what was asked. */
static bool admit_resize(struct ps_op *op)
{
    if (!ps_op_has(op, PS_HEAP_SIZE)) {
        const struct ps_stretch *last =
            ps_stretches_below(&ps_blocks.by_position, ps_space.origin + ps_space.given);
        const struct ps_heap_block *block = last ? last->owner : NULL;
        uint64_t size = op->values[PS_HEAP_SPARE];
        if (block && block->at >= ps_space.origin)
            size += block->at + block->span - ps_space.origin;
        op->given = 0;
        ps_op_set(op, PS_HEAP_SIZE,
                  ps_min(ps_max(size, ps_shape.arena.min_size), ps_shape.arena.max_size));
    }
    return ps_regions_may_resize(op->values[PS_HEAP_SIZE]) || drop(PS_BAD_SIZE);
}

static bool admit_region(struct ps_op *op)
{
    uint64_t start;
    return ps_regions_find_room((enum ps_heap_where)op->values[PS_HEAP_WHERE],
                                op->values[PS_HEAP_GAP], &op->values[PS_HEAP_SIZE], &start) ||
           drop(PS_BAD_SIZE);
}

static bool admit_config(const struct ps_op *op)
{
    const struct ps_region_limits *arena = &ps_shape.arena;
    uint64_t size = op->values[PS_HEAP_SIZE], offset = op->values[PS_HEAP_OFFSET];
    return ps_shape.own_memory ||
           (size >= arena->min_size && size <= arena->max_size && offset <= arena->max_offset &&
            offset % arena->align == 0) ||
           drop(PS_BAD_SIZE);
}

bool ps_heap_admit(struct ps_op *op)
{
    if (ps_heap_kind(op) == PS_HEAP_INIT)
        return admit_config(op);
    if (!ps_heap.open)
        return drop(PS_WRONG_PHASE);
    if (!admit_kind(op) || (ps_shape.threads && !ps_turns_admit(op)))
        return false;
    if (ps_judge.asks_for_spans)
        ps_heap_ask_for_span(op);
    switch (ps_heap_kind(op)) {
    case PS_HEAP_RESIZE:
        return admit_resize(op);
    case PS_HEAP_ADD_REGION:
        return admit_region(op);
    case PS_HEAP_DESTROY:
        return !ps_blocks.live || drop(PS_BUSY);
    default:
        return op->spec->id == PS_ID_NONE ||
               (admit_id(op) && (op->spec->id != PS_ID_NEW || admit_request(op)));
    }
}
