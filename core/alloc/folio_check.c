/* Holds the list of folios against their pages' memdescs, their cache and their counts. */
#include <pagescope/folio.h>

static bool check_folio(const struct ps_folios *folios, const struct ps_folio *folio,
                        struct ps_violation *violation)
{
    const struct ps_pages *pages = folios->cache.slabs->pages;
    struct ps_block block = ps_folio_block(folio);
    ps_memdesc word = ps_memdesc_pointer(ps_folio_type(folio), ps_pages_addr(pages, folio));
    if (folio->refcount == 0 || folio->mapcount > folio->refcount)
        return ps_violated(violation, "folio.refcount", folio->pfn,
                           "a live folio has no reference, or fewer than it has mappings");
    for (uint64_t pfn = block.pfn; pfn - block.pfn < block.pages; pfn++)
        if (ps_pages_word(pages, pfn) != word)
            return ps_violated(violation, "folio.pages", pfn,
                               "a page of a folio does not point to it");
    return true;
}

bool ps_folios_check(const struct ps_folios *folios, struct ps_violation *violation)
{
    const struct ps_pages *pages = folios->cache.slabs->pages;
    uint64_t count = 0, page_count = 0;
    for (struct ps_link *const *at = &folios->lru; *at; at = &(*at)->next) {
        const struct ps_folio *folio = ps_slab_object(&folios->cache, ps_pages_addr(pages, *at));
        if (!folio || folio->lru.from != at)
            return ps_violated(violation, "folio.list", PS_NO_PFN,
                               "the list of folios holds a freed one, or is not linked both ways");
        if (!check_folio(folios, folio, violation))
            return false;
        count++;
        page_count += ps_folio_block(folio).pages;
    }
    return (count == folios->cache.used && page_count == folios->page_count) ||
           ps_violated(violation, "folio.counters", PS_NO_PFN,
                       "the counts of folios and of their pages disagree with the list");
}
