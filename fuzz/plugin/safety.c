/* The safety checks, and the sentences that they fail with. */
#include "fuzz/plugin/safety.h"

#include "fuzz/harness/sanitizer.h"
#include "fuzz/plugin/contents.h"

#include <inttypes.h>

PS_WEAK void *__asan_region_is_poisoned(void *start, size_t size);

/* There when the files had no adapter, so that C's rules hold. */
extern const char ps_malloc_adapter_settings[] PS_WEAK;

/* Such as "a (64 bytes at offset 16)". */
static struct ps_phrase about(const struct ps_heap_block *block)
{
    struct ps_phrase usable = {""}, where = {""};
    enum ps_sight sight = ps_block_sight(block);
    if (block->span > block->size)
        usable = ps_phrase(", %" PRIu64 " by %s,", block->span,
                           ps_adapter.take ? "its grant" : "usable_size");
    if (sight == PS_SIGHT_FIXED || sight == PS_SIGHT_MOVING)
        where = ps_phrase(" at %s", ps_space_where(block->at).text);
    return ps_phrase("%s (%s%s%s)", ps_block_name(block).text, ps_space_amount(block->size).text,
                     usable.text, where.text);
}

static bool blame(const struct ps_heap_block *block)
{
    ps_space_mark(block->at, block->span, ps_block_name(block).text);
    return false;
}

static bool blame_byte(const struct ps_heap_block *block, uint64_t offset)
{
    blame(block);
    ps_space_mark(block->at + offset, 1, NULL);
    return false;
}

static bool check_bounds(const struct ps_heap_block *block)
{
    if (ps_space_holds(block->at, block->span))
        return true;
    if (ps_space.supply->widen)
        ps_space.supply->widen(block->at);
    if (ps_space_holds(block->at, block->span))
        return true;
    const char *how = "ends past the end of";
    if (block->size > ps_space.total && (ps_space.given || block->size > ps_shape.arena.max_size))
        how = "is larger than";
    else if (!ps_space_holds(block->at, 0))
        how = "lies outside";
    ps_fuzz_fail("heap.bounds", "block %s %s %s", about(block).text, how,
                 ps_space.supply->name(block->at).text);
    return blame(block);
}

/* C lets a block be less aligned than usual where it is too small for any object that would mind.
 */
static uint64_t usual_alignment(uint64_t size)
{
    const char *volatile c_rules = ps_malloc_adapter_settings;
    uint64_t align = ps_max(ps_adapter.align, 1);
    while (c_rules && align > ps_max(size, 1))
        align /= 2;
    return align;
}

/* Where a script chose the place, it is not the allocator's doing. */
static uint64_t alignment_owed(const struct ps_heap_block *block, const struct ps_op *op)
{
    enum ps_heap_kind kind = ps_heap_kind(op);
    uint64_t asked = kind == PS_HEAP_ALIGNED_ALLOC ? op->values[PS_HEAP_ALIGN] : 1;
    return kind == PS_HEAP_TAKE_AT ? 1 : ps_max(asked, usual_alignment(block->size));
}

static bool check_alignment(const struct ps_heap_block *block)
{
    uint64_t excess = block->at & (block->align - 1);
    if (!excess)
        return true;
    ps_fuzz_fail("heap.alignment", "the %s of block %s is %" PRIu64 " mod %" PRIu64,
                 ps_space.has_memory ? "address" : "start", about(block).text, excess,
                 block->align);
    return blame(block);
}

static bool report_overlap(const struct ps_heap_block *block)
{
    const struct ps_heap_block *other = ps_blocks_meet(block->at, block->span);
    const char *hint = "";
    if (other->realloc_refused || block->realloc_refused)
        hint = ", which a refused realloc should have kept";
    else if (!other->size || !block->size)
        hint = ", though a block of size 0 is still distinct";
    ps_fuzz_fail("heap.overlap", "block %s overlaps the live block %s%s", about(block).text,
                 about(other).text, hint);
    blame(block);
    return blame(other);
}

static bool check_usable(const struct ps_heap_block *block, uint64_t usable)
{
    if (usable >= block->size)
        return true;
    ps_fuzz_fail("heap.usable_size", "%s says %" PRIu64 " for block %s",
                 ps_adapter.take ? "its grant" : "usable_size", usable, about(block).text);
    return blame(block);
}

/* Of a copy, the address says only whether it is safe to touch. */
static bool check_copy(const struct ps_heap_block *block, unsigned char *bytes)
{
    uint64_t at = (uintptr_t)bytes;
    if (ps_space_holds(at, block->span) ||
        (!ps_space.supply->guards(at) && block->span <= ps_max(ps_space.total, 16 * PS_MIB) &&
         !(__asan_region_is_poisoned && __asan_region_is_poisoned(bytes, (size_t)block->span))))
        return true;
    ps_fuzz_fail("heap.bounds", "block %s does not fit in the memory that map gives for it",
                 about(block).text);
    return blame(block);
}

static void see_at(struct ps_heap_block *block, uint64_t at)
{
    bool shown = block->shown;
    if (at == block->at)
        return;
    ps_block_hide(block, block->at, block->span);
    block->at = at;
    if (shown)
        ps_block_show(block);
}

/* A copy is drawn where it was last seen in place, or until then past the end of the space. */
static uint64_t place_for_copy(const struct ps_heap_block *block, uint64_t at)
{
    static uint64_t last_end;
    if (ps_space_holds(at, block->span))
        return at;
    if (block->live)
        return block->at;
    const struct ps_stretch *last = ps_stretches_below(&ps_space.extents, UINT64_MAX);
    at = ps_max(last ? last->end : 0, ps_blocks.live ? last_end : 0);
    last_end = at + block->span;
    return at;
}

static bool check_position(struct ps_heap_block *block)
{
    return check_bounds(block) && check_alignment(block) &&
           (ps_block_place(block) || report_overlap(block));
}

static bool check_mapped(const struct ps_heap_block *block, const unsigned char *bytes)
{
    return bytes || ps_fuzz_fail("heap.map", "map gives NULL for the live block %s",
                                 ps_block_name(block).text);
}

bool ps_check_positions(void)
{
    struct ps_heap_block *block;
    if (!ps_adapter.map || ps_adapter.unmap)
        return true;
    ps_blocks_unplace_all();
    for (size_t cursor = 0; (block = ps_blocks_next(&cursor));) {
        if (ps_block_sight(block) != PS_SIGHT_MOVING)
            continue;
        const unsigned char *bytes = ps_call_bytes(block);
        if (!check_mapped(block, bytes))
            return false;
        see_at(block, (uintptr_t)bytes);
        if (!check_position(block))
            return false;
    }
    return true;
}

/* Gives a block's bytes, or NULL, once they are known to be safe to touch. */
static bool take_out(struct ps_heap_block *block, unsigned char **bytes)
{
    enum ps_sight sight = ps_block_sight(block);
    *bytes = ps_call_bytes(block);
    if (sight == PS_SIGHT_FIXED || sight == PS_SIGHT_NONE)
        return true;
    if (!check_mapped(block, *bytes))
        return false;
    if (sight == PS_SIGHT_COPY) {
        see_at(block, place_for_copy(block, (uintptr_t)*bytes));
        return check_copy(block, *bytes);
    }
    if (block->live)
        return block->at == (uintptr_t)*bytes || ps_check_positions();
    /* The others are known only by where they were, which is worth asking again if they are hit. */
    block->at = (uintptr_t)*bytes;
    return !ps_blocks_meet(block->at, block->span) || ps_check_positions();
}

static bool check_request(const struct ps_heap_block *block, const struct ps_op *op)
{
    uint64_t items = op->values[PS_HEAP_ITEMS], size = op->values[PS_HEAP_SIZE];
    if (ps_heap_kind(op) == PS_HEAP_CALLOC && items && size > SIZE_MAX / items)
        ps_fuzz_fail("heap.calloc_overflow",
                     "calloc(%" PRIu64 ", %" PRIu64 ") gives a block at %s, though the product "
                     "overflows",
                     items, size, ps_space_where(block->at).text);
    else if (ps_heap_kind(op) == PS_HEAP_TAKE_AT && size &&
             block->at != ps_space.origin + op->values[PS_HEAP_AT])
        ps_fuzz_fail("heap.take_at", "take_at is asked for %" PRIu64 ", and gives block %s",
                     op->values[PS_HEAP_AT], about(block).text);
    else
        return true;
    return blame(block);
}

/* `usable_size` is only asked about a pointer that is fit to pass. */
static bool find_span(struct ps_heap_block *block)
{
    if (ps_adapter.usable_size && (!check_bounds(block) || !check_alignment(block)))
        return false;
    uint64_t usable = ps_call_usable(block);
    if (!check_usable(block, usable))
        return false;
    block->span = usable;
    return true;
}

static bool check_first_contents(const struct ps_heap_block *block, const unsigned char *bytes,
                                 const struct ps_op *op, const struct ps_heap_block *before)
{
    uint64_t size = before ? ps_min(before->size, block->size) : block->size;
    if (!before && ps_heap_kind(op) != PS_HEAP_CALLOC)
        return true;
    uint64_t offset = ps_contents_differ(&(before ? before : block)->contents, bytes, size);
    if (offset == size)
        return true;
    if (before)
        ps_fuzz_fail("heap.realloc_contents",
                     "realloc from %" PRIu64 " bytes loses byte %" PRIu64 " of block %s",
                     before->size, offset, about(block).text);
    else
        ps_fuzz_fail("heap.calloc_zero", "byte %" PRIu64 " of block %s from calloc is not zero",
                     offset, about(block).text);
    return blame_byte(block, offset);
}

bool ps_check_new(struct ps_heap_block *block, const struct ps_op *op,
                  const struct ps_heap_block *before)
{
    unsigned char *bytes;
    block->align = alignment_owed(block, op);
    if (!check_request(block, op) || !find_span(block) || !take_out(block, &bytes))
        return false;
    enum ps_sight sight = ps_block_sight(block);
    if ((sight == PS_SIGHT_FIXED || sight == PS_SIGHT_MOVING) && !check_position(block))
        return false;
    ps_block_set_live(block, true);
    if (sight != PS_SIGHT_NONE)
        ps_block_show(block);
    if (!bytes)
        return true;
    ps_contents_plan(block);
    if (!check_first_contents(block, bytes, op, before))
        return false;
    ps_contents_write(block, bytes, op);
    ps_call_put_away(block);
    return true;
}

bool ps_check_kept(struct ps_heap_block *block)
{
    block->realloc_refused = true;
    if (!check_position(block))
        return false;
    ps_block_set_live(block, true);
    return ps_check_contents(block) && check_usable(block, ps_call_usable(block));
}

/* A fault mostly hits a block at one distance from its start, or from its end. */
static uintptr_t trait_of_damage(uint64_t offset, uint64_t span)
{
    const uint64_t near = 16;
    return (uintptr_t)(offset < near ? 1 + offset : span - offset <= near ? 1 + near : 0);
}

bool ps_check_contents(struct ps_heap_block *block)
{
    unsigned char *bytes;
    if (!take_out(block, &bytes) || !bytes)
        return !ps_fuzz_failed();
    uint64_t offset = ps_contents_differ(&block->contents, bytes, block->span);
    if (offset == block->span) {
        ps_call_put_away(block);
        return true;
    }
    ps_fuzz_fail("heap.contents", "byte %" PRIu64 " of the live block %s is overwritten%s", offset,
                 about(block).text,
                 block->realloc_refused ? ", though a refused realloc should have kept it" : "");
    ps_fuzz_distinguish(trait_of_damage(offset, block->span));
    return blame_byte(block, offset);
}

bool ps_check_all_contents(void)
{
    struct ps_heap_block *block;
    for (size_t cursor = 0; ps_space.has_memory && (block = ps_blocks_next(&cursor));)
        if (!ps_check_contents(block))
            return false;
    return true;
}

bool ps_check_resized(uint64_t end, uint64_t old_end)
{
    const struct ps_stretch *last = ps_stretches_below(&ps_blocks.by_position, old_end - 1);
    const struct ps_heap_block *block = last ? last->owner : NULL;
    if (end >= old_end || !block || block->at + block->span <= end)
        return true;
    ps_fuzz_fail("heap.resize", "the arena shrinks to %s, which cuts off the live block %s",
                 ps_space_amount(end - ps_space.origin).text, about(block).text);
    return blame(block);
}

/* A block that moves may have been moved out of the way, and is judged where it is next seen. */
bool ps_check_given_back(uint64_t start, uint64_t end, const char *call)
{
    const struct ps_heap_block *block = start < end ? ps_blocks_meet(start, end - start) : NULL;
    if (!block || ps_block_sight(block) != PS_SIGHT_FIXED || (!block->span && block->at == start))
        return true;
    ps_fuzz_fail("heap.give_back", "%s gives up %s at %s, where the live block %s lies", call,
                 ps_space_amount(end - start).text, ps_space_where(start).text, about(block).text);
    blame(block);
    ps_space_mark(start, end - start, NULL);
    return false;
}
