/* Judges the ops on folios, their counts and splits, and lookups in a read section. */
#include "fuzz/model/state.h"

#include <stdio.h>

#define MAPPABLE_MISC_MASK 0x80fU /* bit 11, and the type */
#define MAPPABLE_MISC 0x800U

static struct thing *folio_at(const struct model *m, uint64_t pfn)
{
    const struct page *page = model_page(m, pfn);
    return page && page->use == USE_HELD && page->holder->kind == FOLIO ? page->holder : NULL;
}

bool model_expect_folio(struct model *m, const struct ps_result *result, const struct thing *folio)
{
    return model_expect_in(m, result, "model.refcount", PS_FIELD_REFCOUNT, folio->refcount) &&
           model_expect_in(m, result, "model.refcount", PS_FIELD_MAPCOUNT, folio->mapcount) &&
           model_expect_in(m, result, "model.result", PS_FIELD_PAGES, folio->block.pages);
}

static bool expect_folio(struct model *m, const struct thing *folio)
{
    return model_expect(m, PS_FIELD_PFN, folio->block.pfn) &&
           model_expect_folio(m, m->result, folio);
}

void judge_folio_alloc(struct model *m)
{
    struct thing *folio =
        model_take_described(m, FOLIO, CACHE_FOLIOS, UINT64_C(1) << arg(m, PS_KEY_ORDER));
    if (!folio)
        return;
    folio->refcount = 1;
    folio->mapping = arg(m, PS_KEY_MAPPING);
    folio->index = arg(m, PS_KEY_INDEX);
    m->stats[PS_STAT_FOLIO_PAGES] += folio->block.pages;
    expect_folio(m, folio);
}

static void count(struct model *m, struct thing *folio, bool up, bool mapping)
{
    refuse_if(m, !up && mapping && folio->mapcount == 0, PS_NOT_MAPPED);
    refuse_if(m, !up && !mapping && folio->refcount == folio->mapcount, PS_BUSY);
    if (!model_granted(m))
        return;
    folio->refcount = up ? folio->refcount + 1 : folio->refcount - 1;
    if (mapping)
        folio->mapcount = up ? folio->mapcount + 1 : folio->mapcount - 1;
    if (expect_folio(m, folio) && folio->refcount == 0) {
        m->stats[PS_STAT_FOLIO_PAGES] -= folio->block.pages;
        model_give_whole(m, folio);
    }
}

void judge_reference(struct model *m)
{
    enum ps_op_kind kind = ps_op_kind(m->op);
    bool mapping = kind == PS_OP_PAGE_MAP || kind == PS_OP_PAGE_UNMAP;
    struct thing *thing = NULL;
    if (!m->op->id[0]) {
        const struct page *page = model_page(m, arg(m, PS_KEY_PFN));
        refuse_if(m, !page, PS_OUT_OF_RANGE);
        thing = page && page->use == USE_HELD ? page->holder : NULL;
    } else if (!(thing = model_named(m, ~PS_BIT(LOOKUP)))) {
        return;
    }
    if (thing && thing->kind == FOLIO) {
        count(m, thing, kind == PS_OP_PAGE_GET || kind == PS_OP_PAGE_MAP, mapping);
        return;
    }
    bool mappable = thing && (thing->word & MAPPABLE_MISC_MASK) == MAPPABLE_MISC;
    refuse_if(m, !mapping, PS_NO_REFCOUNT);
    refuse_if(m, mapping && !mappable, PS_NOT_MAPPABLE);
    model_granted(m);
}

static bool name_piece(const struct model *m, uint64_t piece, char id[static PS_NAME_MAX + 1])
{
    return snprintf(id, PS_NAME_MAX + 1, "%s.%" PRIu64, m->op->id, piece) <= PS_NAME_MAX;
}

/* The folio itself becomes the first piece, and keeps its descriptor. */
static void cut(struct model *m, struct thing *folio, struct range kept, uint64_t size)
{
    struct thing whole = *folio;
    for (uint64_t pfn = kept.pfn; pfn < end_of(kept); pfn += size) {
        struct thing *piece = folio;
        if (pfn > kept.pfn) {
            char id[PS_NAME_MAX + 1];
            piece = model_add(m, name_piece(m, (pfn - kept.pfn) / size, id) ? id : "", FOLIO);
            if (!model_take_descriptor(m, CACHE_FOLIOS, pfn, ps_memdesc_type(whole.word),
                                       &piece->word))
                return;
        }
        piece->block = (struct range){pfn, size};
        piece->refcount = 1;
        piece->mapping = whole.mapping;
        piece->index = whole.index + (pfn - whole.block.pfn);
        model_set_pages(m, piece->block, (struct page){USE_HELD, piece->word, {piece}});
    }
}

void judge_folio_split(struct model *m)
{
    struct thing *folio = model_named(m, PS_BIT(FOLIO));
    if (!folio)
        return;
    struct range whole = folio->block;
    uint64_t size = UINT64_C(1) << arg(m, PS_KEY_ORDER), offset = arg(m, PS_KEY_OFFSET);
    struct range kept = {whole.pfn + offset, arg_or(m, PS_KEY_PAGES, whole.pages - offset)};
    uint64_t pieces = kept.pages / size, freed = whole.pages - kept.pages;
    refuse_if(m, size >= whole.pages, PS_BAD_SIZE);
    refuse_if(m, offset >= whole.pages || kept.pages > whole.pages - offset, PS_OUT_OF_RANGE);
    refuse_if(m, offset % size || kept.pages % size, PS_BAD_ARGUMENT);
    refuse_if(m, folio->refcount != 1 || folio->mapcount, PS_BUSY);
    for (uint64_t piece = 1; piece < pieces && kept.pages <= whole.pages; piece++) {
        char id[PS_NAME_MAX + 1];
        refuse_if(m, !name_piece(m, piece, id), PS_BAD_ARGUMENT);
        refuse_if(m, model_find(m, id), PS_ID_IN_USE);
    }
    uint64_t slab_pages =
        m->refusals ? 0 : model_slab_pages(m, model_new_slabs(m, CACHE_FOLIOS, pieces - 1));
    refuse_if(m, slab_pages > m->stats[PS_STAT_FREE_PAGES] + freed, PS_NO_MEMORY);
    if (!model_granted(m) || !model_expect_block(m, (struct range){kept.pfn, size}) ||
        !model_expect(m, PS_FIELD_FOLIOS, pieces) || !model_expect(m, PS_FIELD_FREED_PAGES, freed))
        return;

    if (offset)
        model_give(m, (struct range){whole.pfn, offset});
    if (freed > offset)
        model_give(m, (struct range){end_of(kept), freed - offset});
    m->stats[PS_STAT_FOLIO_PAGES] -= freed;
    if (model_take_layer_pages(m, slab_pages, 0, NULL))
        cut(m, folio, kept, size);
}

void judge_folio_find(struct model *m)
{
    const struct thing *folio = folio_at(m, arg(m, PS_KEY_ADDR) / m->config.page_size);
    if (model_granted(m) && model_expect(m, PS_FIELD_FOLIO, folio != NULL) && folio)
        expect_folio(m, folio);
}

void judge_rcu_enter(struct model *m)
{
    if (model_granted(m))
        model_expect(m, PS_FIELD_DEPTH, ++m->readers);
}

void judge_rcu_exit(struct model *m)
{
    refuse_if(m, m->readers == 0, PS_WRONG_PHASE);
    if (!model_granted(m) || !model_expect(m, PS_FIELD_DEPTH, --m->readers) || m->readers)
        return;
    uint64_t before = m->stats[PS_STAT_FREE_PAGES];
    for (struct thing *thing = m->oldest; thing; thing = thing->younger)
        if (thing->kind == LOOKUP)
            model_forget(m, thing);
    model_give_kept_slabs(m);
    model_expect(m, PS_FIELD_FREED_PAGES, m->stats[PS_STAT_FREE_PAGES] - before);
}

void judge_rcu_lookup(struct model *m)
{
    uint64_t pfn = arg(m, PS_KEY_PFN);
    const struct page *page = model_page(m, pfn);
    refuse_if(m, m->readers == 0, PS_WRONG_PHASE);
    refuse_if(m, !page, PS_OUT_OF_RANGE);
    if (!model_granted(m) || !page ||
        !(page->use == USE_FREE ? model_expect(m, PS_FIELD_TYPE, PS_TYPE_BUDDY)
                                : model_expect(m, PS_FIELD_MEMDESC, page->word)))
        return;
    struct thing *lookup = model_add(m, m->op->id, LOOKUP);
    lookup->block.pfn = pfn;
    lookup->word = folio_at(m, pfn) ? page->word : 0;
}

/* A new folio at that page with that descriptor is as good as the old: no reader could tell. */
void judge_rcu_get(struct model *m)
{
    const struct thing *lookup = model_named(m, PS_BIT(LOOKUP));
    if (!lookup)
        return;
    struct thing *folio = folio_at(m, lookup->block.pfn);
    if (folio && folio->word == lookup->word) {
        count(m, folio, true, false);
    } else if (lookup->word && m->result->status == PS_OK) {
        model_fail(m, "model.revalidation",
                   "a reader took a reference to a folio that no longer holds page %" PRIu64,
                   lookup->block.pfn);
        model_mark(m, (struct range){lookup->block.pfn, 1}, lookup->id);
    } else {
        refuse_if(m, true, lookup->word ? PS_STALE : PS_NO_REFCOUNT);
        model_granted(m);
    }
}
