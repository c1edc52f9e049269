/* What is asked of every allocator, whatever it promises. Each check reports what it finds broken,
 * marks the blocks, and returns false. */
#ifndef FUZZ_PLUGIN_SAFETY_H
#define FUZZ_PLUGIN_SAFETY_H

#include "fuzz/plugin/blocks.h"

/* Of a block that has just been handed out, and is not live yet: it lies in the arena, has the
 * alignment, and shares no byte. Sets its `span`. */
bool ps_check_placement(void *heap, struct ps_heap_block *block, size_t align);

bool ps_check_product(const struct ps_heap_block *block, size_t items, size_t item_size);
bool ps_check_zeroed(const struct ps_heap_block *block);
bool ps_check_contents(const struct ps_heap_block *block);

/* After a realloc that succeeded, and after one that was refused. */
bool ps_check_moved(const struct ps_heap_block *before, const struct ps_heap_block *after);
bool ps_check_kept(void *heap, const struct ps_heap_block *block);

/* After the allocator has agreed to an arena of `size` bytes. */
bool ps_check_resized(size_t size);

bool ps_check_all_contents(void);

/* The allocator's own `check`, if it has one. */
bool ps_check_own(void *heap);

#endif
