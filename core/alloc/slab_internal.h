/* What the slab allocator shares with its check, and with zsmalloc's fast path. */
#ifndef CORE_ALLOC_SLAB_INTERNAL_H
#define CORE_ALLOC_SLAB_INTERNAL_H

#include <pagescope/slab.h>

#include "platform.h"

PS_HOT bool slab_describes_itself(const struct ps_slab_cache *cache)
{
    return cache == &cache->slabs->descriptors;
}

PS_HOT enum ps_slab_list slab_list(const struct ps_slab_cache *cache, uint32_t used)
{
    if (used == cache->objects)
        return PS_SLABS_FULL;
    return used == slab_describes_itself(cache) ? PS_SLABS_EMPTY : PS_SLABS_PARTIAL;
}

PS_HOT ps_memdesc slab_word(const struct ps_pages *pages, const struct ps_slab *slab)
{
    return ps_memdesc_pointer(PS_TYPE_SLAB, ps_pages_addr(pages, slab));
}

PS_HOT bool slab_is_live(const struct ps_slab *slab, uint32_t index)
{
    return slab->live[index / 64] >> index % 64 & 1;
}

/* The slab and the index of the object of `cache`, live or not, that begins at `addr`; or NULL. */
PS_HOT struct ps_slab *slab_find(const struct ps_slab_cache *cache, uint64_t addr, uint32_t *index)
{
    const struct ps_pages *pages = cache->slabs->pages;
    struct ps_slab *slab = ps_slab_at(pages, addr);
    uint64_t offset = addr & ((1U << pages->page_shift) - 1);
    *index = (uint32_t)(offset * cache->reciprocal >> 32);
    bool begins = *index < cache->objects && *index * cache->size == offset;
    return slab && slab->cache == cache && begins ? slab : NULL;
}

/* Frees a live object that slab_find has found. */
void ps_slab_free_at(struct ps_slab *slab, uint32_t index, void *object);

#endif
