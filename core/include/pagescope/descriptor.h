/* Memory of the types that need no more than a minimal descriptor: Movable, PageTable, NetPool,
 * HWPoison and PerCPU. None has a refcount. Calls cost what their pages cost.
 */
#ifndef PAGESCOPE_DESCRIPTOR_H
#define PAGESCOPE_DESCRIPTOR_H

#include <pagescope/slab.h>

struct ps_descriptor {
    uint64_t pfn;
    uint32_t pages;
    uint32_t type;
};

/* Readies the type-safe cache that the other calls take. */
void ps_descriptors_init(struct ps_slab_cache *cache, struct ps_slabs *slabs);

/* Allocates a block and a descriptor of `cache`, and points every page at it: both or neither. The
 * caller fills the descriptor in. */
enum ps_status ps_described_alloc(struct ps_slab_cache *cache, enum ps_type type,
                                  const struct ps_page_request *request, struct ps_block *block,
                                  void **descriptor);

/* The same for a minimal descriptor, of any of the types above but HWPoison. */
enum ps_status ps_descriptor_alloc(struct ps_slab_cache *cache, enum ps_type type,
                                   const struct ps_page_request *request, struct ps_block *block);

/* The minimal descriptor of a page, or NULL. */
struct ps_descriptor *ps_descriptor_at(const struct ps_slab_cache *cache, uint64_t pfn);

/* Frees the block that holds `pfn`, and its descriptor. A poisoned page is refused. */
enum ps_status ps_descriptor_free(struct ps_slab_cache *cache, uint64_t pfn);

/* Retires a page for good. It is free, or else lies in the Misc block `owner`, which loses it. */
enum ps_status ps_page_poison(struct ps_slab_cache *cache, uint64_t pfn, struct ps_block owner);

#endif
