/* Folios: 2^order pages of file, anon or KSM memory, with a refcount and a mapcount. Each mapping
 * holds a reference. Calls cost O(1), plus the folio's pages when those change hands.
 */
#ifndef PAGESCOPE_FOLIO_H
#define PAGESCOPE_FOLIO_H

#include <pagescope/slab.h>

struct ps_folio {
    struct ps_link lru;
    uint64_t flags;   /* bits 0-5 the order, 8-11 the type */
    uint64_t mapping; /* the file or address space that it belongs to */
    uint64_t index;   /* its place there, in pages */
    uint64_t private_data;
    uint32_t refcount, mapcount;
    uint64_t pfn;
    uint64_t memcg_data;
};

struct ps_folios {
    struct ps_slab_cache cache;
    struct ps_link *lru; /* the newest first */
    uint64_t page_count;
};

static inline unsigned ps_folio_order(const struct ps_folio *folio)
{
    return folio->flags & 0x3f;
}

static inline enum ps_type ps_folio_type(const struct ps_folio *folio)
{
    return (enum ps_type)(folio->flags >> 8 & 0xf);
}

static inline struct ps_block ps_folio_block(const struct ps_folio *folio)
{
    return (struct ps_block){folio->pfn, UINT64_C(1) << ps_folio_order(folio)};
}

void ps_folios_init(struct ps_folios *folios, struct ps_slabs *slabs);

/* A folio with one reference. `request->pages` is a power of two. Fails if and only if there is no
 * such block, or too few pages besides it for the descriptor's slab. */
enum ps_status ps_folio_alloc(struct ps_folios *folios, enum ps_type type,
                              const struct ps_page_request *request, struct ps_folio **folio);

/* The folio that holds `addr`. NULL for any other memory, slab included. */
struct ps_folio *ps_virt_to_folio(const struct ps_folios *folios, uint64_t addr);

/* The last put frees the folio. A put may not take a reference that a mapping holds. */
enum ps_status ps_folio_get(struct ps_folio *folio);
enum ps_status ps_folio_put(struct ps_folios *folios, struct ps_folio *folio);

enum ps_status ps_folio_map(struct ps_folio *folio);
enum ps_status ps_folio_unmap(struct ps_folios *folios, struct ps_folio *folio);

/* Takes a reference for a reader who saw the memdesc `seen` at `pfn` earlier in the read section
 * that is still open. The descriptor may have been freed or reused since: that gives PS_STALE. */
enum ps_status ps_folio_try_get(struct ps_folios *folios, uint64_t pfn, ps_memdesc seen,
                                struct ps_folio **folio);

/* Makes folios of `order` from the `count` pages at `offset`, which are multiples of that size, and
 * frees the rest. `folio` becomes the first. It must be unmapped and have one reference. */
enum ps_status ps_folio_split(struct ps_folios *folios, struct ps_folio *folio, unsigned order,
                              uint64_t offset, uint64_t count);

/* O(pages in folios). */
bool ps_folios_check(const struct ps_folios *folios, struct ps_violation *violation);

#endif
