/* Folios.
 *
 * 1. Every page of a folio points to its descriptor, which is on the LRU list while it is live.
 * 2. mapcount <= refcount, and the folio is freed when the refcount reaches 0.
 * 3. A freed descriptor keeps its refcount of 0, so a reader who still holds it cannot revive it.
 */
#include <pagescope/descriptor.h>
#include <pagescope/folio.h>

/* Stated and not measured, so that placements are the same on every host. */
#define FOLIO_BYTES 80
_Static_assert(sizeof(struct ps_folio) <= FOLIO_BYTES, "a folio's descriptor has outgrown it");

void ps_folios_init(struct ps_folios *folios, struct ps_slabs *slabs)
{
    *folios = (struct ps_folios){0};
    ps_slab_cache_init(slabs, &folios->cache, "folio", FOLIO_BYTES, true);
}

static void set_up(struct ps_folios *folios, struct ps_folio *folio, enum ps_type type,
                   uint64_t pfn, unsigned order)
{
    *folio = (struct ps_folio){.flags = (uint64_t)type << 8 | order, .refcount = 1, .pfn = pfn};
    ps_list_insert(&folios->lru, &folio->lru);
    folios->page_count += UINT64_C(1) << order;
}

static void take_down(struct ps_folios *folios, struct ps_folio *folio)
{
    ps_list_remove(&folio->lru);
    folios->page_count -= ps_folio_block(folio).pages;
}

enum ps_status ps_folio_alloc(struct ps_folios *folios, enum ps_type type,
                              const struct ps_page_request *request, struct ps_folio **folio)
{
    if (!ps_type_is_folio(type))
        return PS_WRONG_TYPE;
    if (request->pages == 0 || (request->pages & (request->pages - 1)))
        return PS_BAD_SIZE;
    struct ps_block block;
    void *descriptor;
    enum ps_status status = ps_described_alloc(&folios->cache, type, request, &block, &descriptor);
    if (status == PS_OK) {
        *folio = descriptor;
        set_up(folios, *folio, type, block.pfn, (unsigned)__builtin_ctzll(block.pages));
    }
    return status;
}

struct ps_folio *ps_virt_to_folio(const struct ps_folios *folios, uint64_t addr)
{
    const struct ps_pages *pages = folios->cache.slabs->pages;
    ps_memdesc word = ps_pages_word(pages, addr >> pages->page_shift);
    if (!ps_type_is_folio(ps_memdesc_type(word)))
        return NULL;
    return ps_pages_pointer(pages, ps_memdesc_addr(word));
}

enum ps_status ps_folio_get(struct ps_folio *folio)
{
    if (folio->refcount == 0)
        return PS_STALE;
    if (folio->refcount == UINT32_MAX)
        return PS_OUT_OF_RANGE;
    folio->refcount++;
    return PS_OK;
}

enum ps_status ps_folio_put(struct ps_folios *folios, struct ps_folio *folio)
{
    if (folio->refcount == 0)
        return PS_DOUBLE_FREE;
    if (folio->refcount == folio->mapcount)
        return PS_BUSY;
    if (--folio->refcount == 0) {
        take_down(folios, folio);
        ps_pages_free(folios->cache.slabs->pages, ps_folio_block(folio));
        ps_slab_free(&folios->cache, folio);
    }
    return PS_OK;
}

enum ps_status ps_folio_map(struct ps_folio *folio)
{
    enum ps_status status = ps_folio_get(folio);
    if (status == PS_OK)
        folio->mapcount++;
    return status;
}

enum ps_status ps_folio_unmap(struct ps_folios *folios, struct ps_folio *folio)
{
    if (folio->mapcount == 0)
        return PS_NOT_MAPPED;
    folio->mapcount--;
    return ps_folio_put(folios, folio);
}

enum ps_status ps_folio_try_get(struct ps_folios *folios, uint64_t pfn, ps_memdesc seen,
                                struct ps_folio **folio)
{
    const struct ps_slabs *slabs = folios->cache.slabs;
    if (slabs->readers == 0)
        return PS_WRONG_PHASE;
    if (!ps_type_is_folio(ps_memdesc_type(seen)))
        return PS_NO_REFCOUNT;

    /* Type safety makes this a folio still, though perhaps a free one or another page's. */
    struct ps_folio *found = ps_pages_pointer(slabs->pages, ps_memdesc_addr(seen));
    enum ps_status status = ps_folio_get(found);
    if (status != PS_OK)
        return status;
    if (ps_pages_word(slabs->pages, pfn) != seen) {
        ps_folio_put(folios, found);
        return PS_STALE;
    }
    *folio = found;
    return PS_OK;
}

static void free_unless_empty(struct ps_pages *pages, uint64_t pfn, uint64_t end)
{
    if (pfn < end)
        ps_pages_free(pages, (struct ps_block){pfn, end - pfn});
}

enum ps_status ps_folio_split(struct ps_folios *folios, struct ps_folio *folio, unsigned order,
                              uint64_t offset, uint64_t count)
{
    struct ps_pages *pages = folios->cache.slabs->pages;
    struct ps_folio old = *folio;
    struct ps_block whole = ps_folio_block(folio);
    if (order >= ps_folio_order(folio))
        return PS_BAD_SIZE;
    uint64_t size = UINT64_C(1) << order;
    if (offset >= whole.pages || count > whole.pages - offset)
        return PS_OUT_OF_RANGE;
    if (count == 0 || ((offset | count) & (size - 1)))
        return PS_BAD_ARGUMENT;
    if (folio->refcount != 1 || folio->mapcount)
        return PS_BUSY;
    /* The pages that are not kept go first, so the new descriptors may use them. */
    uint64_t cost = ps_slab_cost(&folios->cache, (count >> order) - 1);
    if (pages->free_pages + (whole.pages - count) < cost)
        return PS_NO_MEMORY;

    uint64_t first = whole.pfn + offset, end = first + count;
    take_down(folios, folio);
    ps_pages_isolate(pages, whole, (struct ps_block){first, count});
    free_unless_empty(pages, whole.pfn, first);
    free_unless_empty(pages, end, whole.pfn + whole.pages);
    for (uint64_t pfn = first; pfn < end; pfn += size) {
        struct ps_folio *piece = pfn == first ? folio : ps_slab_alloc(&folios->cache);
        struct ps_block block = {pfn, size};
        set_up(folios, piece, ps_folio_type(&old), pfn, order);
        piece->mapping = old.mapping;
        piece->index = old.index + (pfn - whole.pfn);
        piece->memcg_data = old.memcg_data;
        ps_pages_isolate(pages, (struct ps_block){pfn, end - pfn}, block);
        ps_pages_stamp(pages, block,
                       ps_memdesc_pointer(ps_folio_type(&old), ps_pages_addr(pages, piece)));
    }
    folio->private_data = old.private_data;
    return PS_OK;
}
