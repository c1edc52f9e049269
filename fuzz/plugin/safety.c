/* The safety checks, and the sentences that they fail with. */
#include "fuzz/plugin/safety.h"

#include "fuzz/plugin/arena.h"
#include "fuzz/plugin/heap.h"

#include <inttypes.h>
#include <stdio.h>

struct phrase {
    char text[128];
};

/* Such as "a (64 bytes at offset 16)". */
static struct phrase about(const struct ps_heap_block *block)
{
    struct phrase phrase;
    char usable[48] = "";
    if (block->span > block->size)
        snprintf(usable, sizeof usable, ", %zu by usable_size,", block->span);
    snprintf(phrase.text, sizeof phrase.text, "%s (%zu byte%s%s at offset %" PRId64 ")",
             ps_block_name(block).text, block->size, block->size == 1 ? "" : "s", usable,
             ps_arena_offset(block->at));
    return phrase;
}

static bool blame(const struct ps_heap_block *block)
{
    ps_arena_mark(block->at, block->span, ps_block_name(block).text);
    return false;
}

static bool blame_byte(const struct ps_heap_block *block, size_t offset)
{
    blame(block);
    ps_arena_mark(block->at + offset, 1, NULL);
    return false;
}

static bool fits(const struct ps_heap_block *block, size_t arena_size)
{
    uint64_t offset = (uint64_t)ps_arena_offset(block->at);
    return offset <= arena_size && block->span <= arena_size - offset;
}

static bool check_bounds(const struct ps_heap_block *block)
{
    if (fits(block, ps_arena.size))
        return true;
    int64_t offset = ps_arena_offset(block->at);
    const char *how = "ends past the end of";
    if (block->size > ps_arena.size)
        how = "is larger than";
    else if (offset < 0 || (uint64_t)offset > ps_arena.size)
        how = "lies outside";
    ps_fuzz_fail("heap.bounds", "block %s %s the %zu-byte arena", about(block).text, how,
                 ps_arena.size);
    return blame(block);
}

static bool check_alignment(const struct ps_heap_block *block, size_t align)
{
    size_t excess = align ? (uintptr_t)block->at & (align - 1) : 0;
    if (!excess)
        return true;
    ps_fuzz_fail("heap.alignment", "the address of block %s is %zu mod %zu", about(block).text,
                 excess, align);
    return blame(block);
}

static bool check_overlap(const struct ps_heap_block *block)
{
    const struct ps_heap_block *other = ps_blocks_overlap(block);
    if (!other)
        return true;
    const char *hint = "";
    if (other->realloc_refused)
        hint = ", which a refused realloc should have kept";
    else if (!other->size || !block->size)
        hint = ", though a block of size 0 is still distinct";
    ps_fuzz_fail("heap.overlap", "block %s overlaps the live block %s%s", about(block).text,
                 about(other).text, hint);
    blame(block);
    return blame(other);
}

static bool check_usable(const struct ps_heap_block *block, size_t usable)
{
    if (usable >= block->size)
        return true;
    ps_fuzz_fail("heap.usable_size", "usable_size says %zu for block %s", usable,
                 about(block).text);
    return blame(block);
}

bool ps_check_placement(void *heap, struct ps_heap_block *block, size_t align)
{
    block->span = block->size;
    if (!check_bounds(block) ||
        !check_alignment(block, align > ps_plugin.align ? align : ps_plugin.align))
        return false;
    if (ps_plugin.usable_size) {
        size_t usable = ps_plugin.usable_size(heap, block->at);
        if (!check_usable(block, usable))
            return false;
        block->span = usable;
    }
    return check_bounds(block) && check_overlap(block);
}

bool ps_check_product(const struct ps_heap_block *block, size_t items, size_t item_size)
{
    if (!items || item_size <= SIZE_MAX / items)
        return true;
    ps_fuzz_fail("heap.calloc_overflow",
                 "calloc(%zu, %zu) gives a block at offset %" PRId64
                 ", though the product overflows",
                 items, item_size, ps_arena_offset(block->at));
    return blame(block);
}

bool ps_check_zeroed(const struct ps_heap_block *block)
{
    size_t offset = ps_contents_differ(&block->contents, block->at, block->size);
    if (offset == block->size)
        return true;
    ps_fuzz_fail("heap.calloc_zero", "byte %zu of block %s from calloc is not zero", offset,
                 about(block).text);
    return blame_byte(block, offset);
}

bool ps_check_contents(const struct ps_heap_block *block)
{
    size_t offset = ps_contents_differ(&block->contents, block->at, block->span);
    if (offset == block->span)
        return true;
    ps_fuzz_fail("heap.contents", "byte %zu of the live block %s is overwritten%s", offset,
                 about(block).text,
                 block->realloc_refused ? ", though a refused realloc should have kept it" : "");
    return blame_byte(block, offset);
}

bool ps_check_moved(const struct ps_heap_block *before, const struct ps_heap_block *after)
{
    size_t kept = before->size < after->size ? before->size : after->size;
    size_t offset = ps_contents_differ(&before->contents, after->at, kept);
    if (offset == kept)
        return true;
    ps_fuzz_fail("heap.realloc_contents", "realloc from %zu bytes loses byte %zu of block %s",
                 before->size, offset, about(after).text);
    return blame_byte(after, offset);
}

bool ps_check_kept(void *heap, const struct ps_heap_block *block)
{
    return ps_check_contents(block) &&
           (!ps_plugin.usable_size || check_usable(block, ps_plugin.usable_size(heap, block->at)));
}

bool ps_check_resized(size_t size)
{
    const struct ps_heap_block *last =
        ps_blocks.live ? ps_block_by_address(ps_blocks.live - 1) : NULL;
    if (!last || fits(last, size))
        return true;
    ps_fuzz_fail("heap.resize", "the arena shrinks to %zu bytes, which cuts off the live block %s",
                 size, about(last).text);
    return blame(last);
}

bool ps_check_all_contents(void)
{
    for (size_t rank = 0; rank < ps_blocks.live; rank++)
        if (!ps_check_contents(ps_block_by_address(rank)))
            return false;
    return true;
}

bool ps_check_own(void *heap)
{
    return !ps_plugin.check || ps_plugin.check(heap) ||
           ps_fuzz_fail("heap.check", "the allocator's own check finds the heap unsound");
}
