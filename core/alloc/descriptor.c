/* Blocks whose pages point to a descriptor, and the types that need only a minimal one. */
#include <pagescope/descriptor.h>

/* What a page holds between leaving its allocator and getting its descriptor. */
#define PENDING ps_misc(PS_MISC_UNKNOWN, false, 0)

void ps_descriptors_init(struct ps_slab_cache *cache, struct ps_slabs *slabs)
{
    ps_slab_cache_init(slabs, cache, "descriptor", sizeof(struct ps_descriptor), true);
}

/* Points a taken block at a new descriptor. Enough pages are free for that. */
static void *describe(struct ps_slab_cache *cache, enum ps_type type, struct ps_block block)
{
    struct ps_pages *pages = cache->slabs->pages;
    void *descriptor = ps_slab_alloc(cache);
    ps_pages_stamp(pages, block, ps_memdesc_pointer(type, ps_pages_addr(pages, descriptor)));
    return descriptor;
}

enum ps_status ps_described_alloc(struct ps_slab_cache *cache, enum ps_type type,
                                  const struct ps_page_request *request, struct ps_block *block,
                                  void **descriptor)
{
    /* The block comes first, because a new slab could break up the only one that fits. A slab takes
     * any page, so counting is enough to know that it will not fail. */
    struct ps_pages *pages = cache->slabs->pages;
    uint64_t cost = ps_slab_cost(cache, 1);
    if (cost > pages->free_pages || ps_pages_round(pages, request) > pages->free_pages - cost)
        return PS_NO_MEMORY;
    enum ps_status status = ps_memdesc_alloc_pages(pages, request, PENDING, block);
    if (status == PS_OK)
        *descriptor = describe(cache, type, *block);
    return status;
}

enum ps_status ps_descriptor_alloc(struct ps_slab_cache *cache, enum ps_type type,
                                   const struct ps_page_request *request, struct ps_block *block)
{
    if (type < PS_TYPE_MOVABLE || type >= PS_TYPE_COUNT || type == PS_TYPE_HW_POISON)
        return PS_WRONG_TYPE;
    void *object;
    enum ps_status status = ps_described_alloc(cache, type, request, block, &object);
    if (status == PS_OK)
        *(struct ps_descriptor *)object =
            (struct ps_descriptor){block->pfn, (uint32_t)block->pages, type};
    return status;
}

struct ps_descriptor *ps_descriptor_at(const struct ps_slab_cache *cache, uint64_t pfn)
{
    ps_memdesc word = ps_pages_word(cache->slabs->pages, pfn);
    if (ps_memdesc_type(word) < PS_TYPE_MOVABLE)
        return NULL;
    return ps_slab_object(cache, ps_memdesc_addr(word));
}

enum ps_status ps_descriptor_free(struct ps_slab_cache *cache, uint64_t pfn)
{
    struct ps_descriptor *descriptor = ps_descriptor_at(cache, pfn);
    if (!descriptor)
        return PS_WRONG_TYPE;
    enum ps_status status =
        ps_pages_free(cache->slabs->pages, (struct ps_block){descriptor->pfn, descriptor->pages});
    return status == PS_OK ? ps_slab_free(cache, descriptor) : status;
}

enum ps_status ps_page_poison(struct ps_slab_cache *cache, uint64_t pfn, struct ps_block owner)
{
    struct ps_pages *pages = cache->slabs->pages;
    struct ps_block page = {pfn, 1};
    ps_memdesc word = ps_pages_word(pages, pfn);
    bool is_free = ps_memdesc_is_free(word);
    if (!is_free && (ps_memdesc_type(word) != PS_TYPE_MISC || ps_memdesc_is_reserved(word) ||
                     pfn - owner.pfn >= owner.pages))
        return PS_BUSY;
    if (pages->free_pages < ps_slab_cost(cache, 1) + is_free)
        return PS_NO_MEMORY;

    if (is_free)
        ps_pages_claim(pages, pfn, PENDING);
    else
        ps_pages_isolate(pages, owner, page);
    struct ps_descriptor *descriptor = describe(cache, PS_TYPE_HW_POISON, page);
    *descriptor = (struct ps_descriptor){pfn, 1, PS_TYPE_HW_POISON};
    return PS_OK;
}
