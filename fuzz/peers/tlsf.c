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

static void peer_free(void *heap, void *block, size_t size)
{
    tlsf_free(heap, block);
}

static void *peer_realloc(void *heap, void *block, size_t old_size, size_t size)
{
    return tlsf_realloc(heap, block, size);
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
    .alloc = tlsf_malloc,
    .free = peer_free,
    .aligned_alloc = tlsf_memalign,
    .realloc = peer_realloc,
    .usable_size = peer_usable_size,
    .check = peer_check,
};
