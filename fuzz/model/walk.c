/* Holds the machine's views against the model: its stats, a page's decoding, and the whole map. */
#include "fuzz/model/zspages.h"

#include <string.h>

bool model_check_stats(struct model *m, const char *invariant)
{
    uint64_t expected[PS_STAT_COUNT];
    struct ps_result seen;
    seen.present = PS_BIT(PS_STAT_COUNT) - 1;
    model_stats(m, expected);
    ps_machine_stats(m->machine, seen.values);
    for (unsigned stat = 0; stat < PS_STAT_COUNT; stat++)
        if (seen.values[stat] != expected[stat])
            return model_expect_in(m, &seen, invariant, stat, expected[stat]);
    return true;
}

void judge_stats(struct model *m)
{
    uint64_t stats[PS_STAT_COUNT];
    model_stats(m, stats);
    if (model_granted(m))
        for (unsigned stat = 0; stat < PS_STAT_COUNT; stat++)
            model_expect(m, stat, stats[stat]);
}

void judge_expect(struct model *m)
{
    uint64_t stats[PS_STAT_COUNT];
    model_stats(m, stats);
    for (unsigned stat = 0; stat < PS_STAT_COUNT; stat++)
        refuse_if(m, arg_or(m, stat, stats[stat]) != stats[stat], PS_EXPECT_FAILED);
    model_granted(m);
}

static bool expect_decoded(struct model *m, const struct ps_result *seen, unsigned field,
                           uint64_t value)
{
    return model_expect_in(m, seen, "model.descriptor", field, value);
}

/* What `page.inspect` tells of whatever a page's memdesc leads to. */
static bool check_descriptor(struct model *m, uint64_t pfn, const struct page *page,
                             const struct ps_result *seen)
{
    if (page->use == USE_SLAB)
        return model_check_slab(m, page->slab, seen);
    if (page->use == USE_ZSPAGE)
        return expect_decoded(m, seen, PS_FIELD_CLASS, page->zspage->size_class->index) &&
               expect_decoded(m, seen, PS_FIELD_OBJECTS, page->zspage->size_class->slots) &&
               expect_decoded(m, seen, PS_FIELD_OBJECTS_USED, page->zspage->used);
    const struct thing *thing = page->use == USE_HELD ? page->holder : NULL;
    if (thing && thing->kind == DESCRIBED)
        return expect_decoded(m, seen, PS_FIELD_HEAD, pfn == thing->block.pfn) &&
               expect_decoded(m, seen, PS_FIELD_PAGES, thing->block.pages);
    if (thing && thing->kind == FOLIO)
        return model_expect_folio(m, seen, thing) &&
               expect_decoded(m, seen, PS_FIELD_MAPPING, thing->mapping) &&
               expect_decoded(m, seen, PS_FIELD_INDEX, thing->index + (pfn - thing->block.pfn));
    return true;
}

void judge_page_inspect(struct model *m)
{
    uint64_t pfn = arg(m, PS_KEY_PFN);
    const struct span *span = model_span(m, pfn);
    refuse_if(m, !span, PS_OUT_OF_RANGE);
    if (!model_granted(m) || !span || !model_expect(m, PS_FIELD_NODE, span->zone->node) ||
        !model_expect(m, PS_FIELD_ZONE, span->zone->kind))
        return;
    const struct page *page = model_page(m, pfn);
    if (page->use == USE_FREE)
        model_expect(m, PS_FIELD_HEAD, m->blocks[model_block_index(m, pfn)].pfn == pfn);
    else if (model_expect(m, PS_FIELD_MEMDESC, page->word))
        check_descriptor(m, pfn, page, m->result);
}

static bool suits_page(const struct ps_run *run, const struct page *page)
{
    if (!page)
        return run->state == PS_RUN_ABSENT;
    const struct thing *holder =
        page->use == USE_HELD || page->use == USE_RESERVED ? page->holder : NULL;
    return page->use != USE_FREE &&
           run->state == (page->use == USE_RESERVED ? PS_RUN_RESERVED : PS_RUN_USED) &&
           strcmp(run->id ? run->id : "", holder ? holder->id : "") == 0;
}

/* Returns the pages of the run that begins at `pfn`, or 0 if it is not as it should be. */
static uint64_t check_run(struct model *m, uint64_t pfn)
{
    const struct page *page = model_page(m, pfn);
    struct ps_run run = {.pages = 1};
    if (page && !model_check_words(m, (struct range){pfn, 1}))
        return 0;
    bool sound = ps_machine_run_at(m->machine, pfn, &run) && run.pages;
    if (page && page->use == USE_FREE)
        sound &=
            run.state == PS_RUN_FREE && run.pages == m->blocks[model_block_index(m, pfn)].pages;
    else
        sound &= suits_page(&run, page) &&
                 (run.pages == 1 || suits_page(&run, model_page(m, pfn + run.pages - 1)));
    if (!sound)
        return model_fail(m, "model.map", "the map has the wrong run at page %" PRIu64, pfn) ||
               model_mark(m, (struct range){pfn, run.pages}, NULL);

    if (page && page->use != USE_FREE && ps_memdesc_type(page->word) != PS_TYPE_MISC) {
        struct ps_result seen;
        ps_machine_inspect(m->machine, pfn, &seen);
        if (!check_descriptor(m, pfn, page, &seen))
            return 0;
    }
    return run.pages;
}

bool model_walk(struct model *m)
{
    const struct span *last = m->spans + m->span_count - 1;
    for (uint64_t pfn = 0, pages; pfn < last->pfn + last->pages; pfn += pages)
        if (!(pages = check_run(m, pfn)))
            return false;
    for (const struct thing *thing = m->oldest; thing; thing = thing->younger)
        if (thing->kind == ZS_OBJECT && !model_check_contents(m, thing))
            return false;
    return true;
}
