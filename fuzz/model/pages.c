/* Every page has exactly one use, and a memdesc to match. */
#include "fuzz/model/zspages.h"

#define TYPE_BITS 0xfU

static const char *describe_use(const struct page *page)
{
    static const char *const names[] = {
        [USE_FREE] = "the free pages",
        [USE_RESERVED] = "bootmem",
        [USE_SLAB] = "a slab",
        [USE_ZSPAGE] = "a zspage",
        [USE_POISONED] = "the poisoned pages",
    };
    bool held = page->use == USE_HELD || (page->use == USE_RESERVED && page->holder);
    return held ? model_name(page->holder) : names[page->use];
}

bool model_check_vacant(struct model *m, struct range range)
{
    for (uint64_t pfn = range.pfn; pfn - range.pfn < range.pages; pfn++) {
        const struct page *page = model_page(m, pfn);
        if (page && page->use == USE_FREE)
            continue;
        model_mark(m, range, m->op->id);
        if (!page)
            return model_fail(m, "model.bounds",
                              "page %" PRIu64 " was handed out, but is not usable memory", pfn);
        if (page->use == USE_POISONED)
            return model_fail(m, "model.poisoned",
                              "page %" PRIu64 " was handed out, but is poisoned", pfn);
        if (page->use == USE_HELD)
            model_mark(m, page->holder->block, page->holder->id);
        return model_fail(m, "model.overlap", "page %" PRIu64 " was handed out, but belongs to %s",
                          pfn, describe_use(page));
    }
    return true;
}

void model_set_pages(struct model *m, struct range range, struct page page)
{
    struct page *first = model_page(m, range.pfn);
    for (uint64_t i = 0; i < range.pages; i++)
        first[i] = page;
    model_add_range(&m->changed, range);
}

bool model_take(struct model *m, const struct request *request, uint64_t pfn, struct page page)
{
    struct range range = {pfn, request->pages};
    if (!model_check_vacant(m, range) || !model_check_placement(m, request, pfn))
        return false;
    model_set_pages(m, range, page);
    return true;
}

void model_give(struct model *m, struct range range)
{
    model_set_pages(m, range, (struct page){.use = USE_FREE});
    model_space_add(m, range);
    if (m->config.allocator == PS_ALLOCATOR_NP2 && m->config.np2_merge == PS_MERGE_EAGER)
        model_merge(m, model_span(m, range.pfn)->zone);
}

static bool fail_word(struct model *m, uint64_t pfn, const struct page *page, ps_memdesc word)
{
    bool freed = (word & TYPE_BITS) == PS_TYPE_BUDDY;
    model_mark(m, (struct range){pfn, 1}, NULL);
    if (page->use == USE_FREE)
        return model_fail(m, "model.leak", "page %" PRIu64 " is taken, but nothing holds it", pfn);
    if (freed && page->use == USE_SLAB && m->readers && model_slab_is_type_safe(page->slab))
        return model_fail(m, "model.type_safety",
                          "the slab of descriptors at page %" PRIu64 " was freed in a read section",
                          pfn);
    if (freed && page->use == USE_ZSPAGE && page->zspage->pinned)
        return model_fail(m, "model.pinned",
                          "the zspage at page %" PRIu64 " was freed, but has a mapped object", pfn);
    if (freed)
        return model_fail(m, "model.owner", "page %" PRIu64 " is free, but should belong to %s",
                          pfn, describe_use(page));
    return model_fail(m, "model.memdesc",
                      "page %" PRIu64 " of %s has the memdesc %#" PRIx64 ", not %#" PRIx64, pfn,
                      describe_use(page), word, page->word);
}

bool model_check_words(struct model *m, struct range range)
{
    const struct page *page = model_page(m, range.pfn);
    if (!page)
        return model_fail(m, "model.bounds", "page %" PRIu64 " changed, but is not usable memory",
                          range.pfn);
    for (uint64_t pfn = range.pfn; m->booted && pfn < end_of(range); pfn++, page++) {
        ps_memdesc word = ps_machine_memdesc(m->machine, pfn);
        if (page->use == USE_FREE ? (word & TYPE_BITS) != PS_TYPE_BUDDY : word != page->word)
            return fail_word(m, pfn, page, word);
    }
    return true;
}
