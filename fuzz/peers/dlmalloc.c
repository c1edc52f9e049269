/* Doug Lea's malloc, as one mspace in the arena. `make peers` downloads it. */
#include <pagescope/plugin.h>

#define ONLY_MSPACES 1
#define HAVE_MMAP 0
#define HAVE_MORECORE 0
#include "dlmalloc.inc"

static void *peer_init(void *arena, size_t size)
{
#ifdef AVOID_KNOWN
    size_t padding = -(size_t)arena % MALLOC_ALIGNMENT;
    arena = (char *)arena + padding;
    size = size < padding ? 0 : (size - padding) / MALLOC_ALIGNMENT * MALLOC_ALIGNMENT;
#endif
    return create_mspace_with_base(arena, size, 0);
}

static void peer_free(void *heap, void *block, size_t size)
{
    mspace_free(heap, block);
}

static void *peer_realloc(void *heap, void *block, size_t old_size, size_t size)
{
    return mspace_realloc(heap, block, size);
}

static size_t peer_usable_size(void *heap, void *block)
{
    return mspace_usable_size(block);
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "dlmalloc",
    .align = 16,
    .promises = PS_COALESCES | PS_REUSES,
    .min_fill = 85,
    .init = peer_init,
    .alloc = mspace_malloc,
    .free = peer_free,
    .aligned_alloc = mspace_memalign,
    .calloc = mspace_calloc,
    .realloc = peer_realloc,
    .usable_size = peer_usable_size,
};
