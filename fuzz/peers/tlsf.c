/* Matthew Conte's two-level segregated fit. `make peers` downloads it.
 *
 * It rounds a request up to the next size class before it searches, so it does not promise
 * PS_REUSES. */
#include <pagescope/plugin.h>

#include "tlsf.inc"

/* tlsf_create_with_pool leaves it to its caller that the arena holds the control structure. */
static void *peer_init(void *arena, size_t size)
{
    if (size < tlsf_size() + tlsf_pool_overhead() + tlsf_block_size_min())
        return NULL;
    return tlsf_create_with_pool(arena, size);
}

static bool avoided(size_t size)
{
#ifdef AVOID_KNOWN
    return size == 0 || size > tlsf_block_size_max() / 4;
#else
    return false;
#endif
}

static void *peer_alloc(void *heap, size_t size)
{
    return avoided(size) ? NULL : tlsf_malloc(heap, size);
}

static void *peer_aligned_alloc(void *heap, size_t align, size_t size)
{
    return avoided(size) || avoided(align) ? NULL : tlsf_memalign(heap, align, size);
}

static void peer_free(void *heap, void *block, size_t size)
{
    tlsf_free(heap, block);
}

static void *peer_realloc(void *heap, void *block, size_t old_size, size_t size)
{
    return avoided(size) ? NULL : tlsf_realloc(heap, block, size);
}

static size_t peer_usable_size(void *heap, void *block)
{
    return tlsf_block_size(block);
}

static bool peer_check(void *heap)
{
    return tlsf_check(heap) == 0 && tlsf_check_pool(tlsf_get_pool(heap)) == 0;
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "tlsf",
    .base_align = 8,
    .align = 8,
    .promises = PS_COALESCES,
    .min_fill = 80,
    .init = peer_init,
    .alloc = peer_alloc,
    .free = peer_free,
    .aligned_alloc = peer_aligned_alloc,
    .realloc = peer_realloc,
    .usable_size = peer_usable_size,
    .check = peer_check,
};
