/* Pagescope's own buddy allocator behind the plug-in interface, as firmware might use it:
 *
 *     pagescope fuzz fuzz/examples/buddy.c core/alloc/{buddy,buddy_check,bins_check}.c
 *
 * The arena starts with the allocator and one memdesc for each page. Page numbers are addresses
 * divided by the page size, so a block is aligned in memory as well as it is in the buddy system.
 */
#include <pagescope/buddy.h>
#include <pagescope/plugin.h>

#include <string.h>

#define PAGE_BYTES ((size_t)256)
#define MAX_ORDER (PS_BUDDY_ORDERS - 1)

static uint64_t pages_for(size_t size)
{
    return size / PAGE_BYTES + (size % PAGE_BYTES != 0);
}

static void *buddy_init(void *arena, size_t size)
{
    struct ps_buddy *buddy = arena;
    size_t words_bytes = size / PAGE_BYTES * sizeof(ps_memdesc);
    uint64_t first = pages_for((uintptr_t)arena + sizeof *buddy + words_bytes);
    uint64_t end = ((uintptr_t)arena + size) / PAGE_BYTES;
    if (first >= end)
        return NULL;
    ps_buddy_init(buddy, memset(buddy + 1, 0, words_bytes), first, (uint32_t)(end - first),
                  MAX_ORDER, PS_BINS_SPLAY);
    return ps_buddy_free(buddy, first, end - first) == PS_OK ? buddy : NULL;
}

static void *buddy_aligned_alloc(void *heap, size_t align, size_t size)
{
    unsigned order = 0;
    while (order <= MAX_ORDER && PAGE_BYTES << order < (size > align ? size : align))
        order++;
    if (size == 0 || order > MAX_ORDER)
        return NULL;
    uint64_t pfn = ps_buddy_alloc(heap, order, ps_misc(PS_MISC_EXACT, false, order));
    if (pfn == PS_NO_PFN)
        return NULL;
    if (pages_for(size) < UINT64_C(1) << order)
        ps_buddy_free_tail(heap, pfn, order, pages_for(size));
    return (char *)heap + (pfn * PAGE_BYTES - (uintptr_t)heap);
}

static void *buddy_alloc(void *heap, size_t size)
{
    return buddy_aligned_alloc(heap, 1, size);
}

static void buddy_free(void *heap, void *block, size_t size)
{
    ps_buddy_free(heap, (uintptr_t)block / PAGE_BYTES, pages_for(size));
}

static bool buddy_check(void *heap)
{
    struct ps_violation violation;
    return ps_buddy_check(heap, &violation);
}

/* Not PS_REUSES: a block's tail is given back, and a neighbour may have taken it since. */
const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "pagescope-buddy",
    .max_arena = 1 << 20,
    .base_align = _Alignof(struct ps_buddy),
    .align = PAGE_BYTES,
    .promises = PS_COALESCES,
    .min_fill = 45,
    .init = buddy_init,
    .alloc = buddy_alloc,
    .free = buddy_free,
    .aligned_alloc = buddy_aligned_alloc,
    .check = buddy_check,
};
