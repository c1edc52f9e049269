/* Judges the ops that take blocks of pages, give them back, poison them and merge. */
#include "fuzz/model/state.h"

#define CODE_BASE 32

/* The layout is spelled out again here, so that a slip in memdesc.h shows. */
static ps_memdesc misc_word(const struct zone *zone, enum ps_subtype subtype, bool mappable,
                            uint64_t pages)
{
    uint64_t order = 0;
    while (UINT64_C(1) << order < pages)
        order++;
    return (uint64_t)subtype << 4 | (uint64_t)mappable << 11 | order << 12 |
           (uint64_t)zone->kind << 56 | (uint64_t)zone->node << 58;
}

static uint64_t pages_asked(const struct model *m)
{
    if (ps_op_has(m->op, PS_KEY_ORDER))
        return UINT64_C(1) << arg(m, PS_KEY_ORDER);
    if (ps_op_has(m->op, PS_KEY_SIZE))
        return divide_up(arg(m, PS_KEY_SIZE), m->config.page_size);
    if (!ps_op_has(m->op, PS_KEY_CODE))
        return arg_or(m, PS_KEY_PAGES, 1);
    uint64_t code = arg(m, PS_KEY_CODE);
    return code < CODE_BASE ? UINT64_C(1) << code : code - CODE_BASE;
}

static struct thing *take_block(struct model *m, enum kind kind, const struct request *request)
{
    struct thing *thing = model_add(m, m->op->id, kind);
    thing->block = (struct range){answer(m, PS_FIELD_PFN), request->pages};
    thing->held_pages = request->pages;
    return model_expect(m, PS_FIELD_PAGES, request->pages) &&
                   model_take(m, request, thing->block.pfn,
                              (struct page){.use = USE_HELD, .holder = thing})
               ? thing
               : NULL;
}

static struct thing *stamp(struct model *m, struct thing *thing)
{
    struct page *first = model_page(m, thing->block.pfn);
    for (uint64_t i = 0; i < thing->block.pages; i++)
        first[i].word = thing->word;
    return thing;
}

struct thing *model_take_misc(struct model *m, enum kind kind, const struct request *request,
                              enum ps_subtype subtype, bool mappable)
{
    struct thing *thing = model_granted_pages(m, request, 0) ? take_block(m, kind, request) : NULL;
    if (!thing)
        return NULL;
    if (subtype == PS_MISC_UNKNOWN && request->pages < request->needed)
        subtype = PS_MISC_EXACT;
    thing->word =
        misc_word(model_span(m, thing->block.pfn)->zone, subtype, mappable, request->pages);
    return stamp(m, thing);
}

struct thing *model_take_described(struct model *m, enum kind kind, unsigned cache, uint64_t pages)
{
    struct request request = model_request(m, pages, false);
    uint64_t slab_pages = model_slab_pages(m, model_new_slabs(m, cache, 1));
    model_read_place(m, &request);
    struct thing *thing =
        model_granted_pages(m, &request, slab_pages) ? take_block(m, kind, &request) : NULL;
    if (!thing || !model_take_layer_pages(m, slab_pages, 0, NULL) ||
        !model_take_descriptor(m, cache, thing->block.pfn, (enum ps_type)arg(m, PS_KEY_TYPE),
                               &thing->word))
        return NULL;
    return stamp(m, thing);
}

void model_give_whole(struct model *m, struct thing *thing)
{
    model_give(m, thing->block);
    if (thing->kind != SLAB_LARGE)
        model_give_descriptor(m, thing->word);
    model_forget(m, thing);
}

void judge_page_alloc(struct model *m)
{
    uint64_t pages = pages_asked(m);
    struct request request = model_request(m, pages, arg(m, PS_KEY_EXACT));
    refuse_if(m, pages == 0, PS_BAD_SIZE);
    model_read_place(m, &request);
    model_take_misc(m, BLOCK, &request, (enum ps_subtype)arg(m, PS_KEY_SUBTYPE),
                    arg(m, PS_KEY_MAPPABLE));
}

void judge_desc_alloc(struct model *m)
{
    model_take_described(m, DESCRIBED, CACHE_MINIMAL, pages_asked(m));
}

/* How many pages in a row, from `offset` in its block, a thing still holds. */
static uint64_t held_from(const struct model *m, const struct thing *thing, uint64_t offset)
{
    const struct page *first = model_page(m, thing->block.pfn);
    uint64_t end = offset;
    while (end < thing->block.pages && first[end].use == USE_HELD && first[end].holder == thing)
        end++;
    return end - offset;
}

static void lose_pages(struct model *m, struct thing *thing, uint64_t pages)
{
    thing->held_pages -= pages;
    if (thing->held_pages == 0)
        model_forget(m, thing);
}

static void free_part(struct model *m, struct thing *thing)
{
    uint64_t offset = arg(m, PS_KEY_OFFSET), size = thing->block.pages;
    struct range part = {thing->block.pfn + offset, arg_or(m, PS_KEY_PAGES, size - offset)};
    bool inside = offset < size && part.pages <= size - offset;
    refuse_if(m, !inside, PS_OUT_OF_RANGE);
    refuse_if(m, inside && held_from(m, thing, offset) < part.pages, PS_DOUBLE_FREE);
    if (model_granted(m) && model_expect_block(m, part)) {
        model_give(m, part);
        lose_pages(m, thing, part.pages);
    }
}

static void free_rest(struct model *m, struct thing *thing)
{
    for (uint64_t offset = 0, pages; thing->held_pages; offset += pages + 1) {
        pages = held_from(m, thing, offset);
        if (pages) {
            model_give(m, (struct range){thing->block.pfn + offset, pages});
            lose_pages(m, thing, pages);
        }
    }
}

void judge_page_free(struct model *m)
{
    struct thing *thing = model_named(m, PS_BIT(BLOCK) | (m->op->given ? 0 : PS_BIT(DESCRIBED)));
    if (thing && m->op->given)
        free_part(m, thing);
    else if (thing && model_granted(m) &&
             model_expect_block(m, (struct range){thing->block.pfn, thing->held_pages}))
        (thing->kind == BLOCK ? free_rest : model_give_whole)(m, thing);
}

void judge_page_poison(struct model *m)
{
    struct range range = {arg(m, PS_KEY_PFN), 1};
    struct page *page = model_page(m, range.pfn);
    bool is_free = page && page->use == USE_FREE;
    bool in_block = page && page->use == USE_HELD && page->holder->kind == BLOCK;
    uint64_t slab_pages = model_slab_pages(m, model_new_slabs(m, CACHE_MINIMAL, 1));
    refuse_if(m, !is_free && !in_block, page ? PS_BUSY : PS_OUT_OF_RANGE);
    refuse_if(m, slab_pages + is_free > m->stats[PS_STAT_FREE_PAGES], PS_NO_MEMORY);
    if (!model_granted(m) || !page || !model_expect_block(m, range))
        return;

    if (in_block)
        lose_pages(m, page->holder, 1);
    else
        model_space_remove(m, range);
    model_set_pages(m, range, (struct page){.use = USE_POISONED});
    m->stats[PS_STAT_POISONED_PAGES]++;
    if (model_take_layer_pages(m, slab_pages, 0, NULL))
        model_take_descriptor(m, CACHE_MINIMAL, range.pfn, PS_TYPE_HW_POISON, &page->word);
}

void judge_merge(struct model *m)
{
    if (!model_granted(m) || !model_expect(m, PS_FIELD_GROUPS_BEFORE, m->block_count))
        return;
    uint64_t stats[PS_STAT_COUNT];
    model_merge_all(m);
    model_stats(m, stats);
    if (model_expect_in(m, m->result, "model.merge", PS_FIELD_GROUPS_AFTER, m->block_count))
        model_expect(m, PS_STAT_LARGEST_FREE, stats[PS_STAT_LARGEST_FREE]);
}
