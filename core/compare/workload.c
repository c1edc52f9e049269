/* Reads a workload, and takes out of it what holds for one allocator only.
 *
 * An `expect` becomes `stats`. A partial free is held to the pages that were asked for, and the one
 * that frees the last of those frees the whole block. Otherwise the rounding that one allocator
 * adds would leak, and a free of the rounding that another does not add would be refused.
 */
#include "workload.h"

#include <pagescope/np2.h>

#include <search.h>
#include <stdlib.h>
#include <string.h>

struct piece {
    uint64_t offset, end;
};

struct block {
    char id[PS_NAME_MAX + 1];
    uint64_t asked_pages, freed_pages;
    void *freed; /* a tsearch() tree of pieces */
};

static int by_id(const void *left, const void *right)
{
    return strcmp(left, right); /* a block begins with its ID */
}

static int by_overlap(const void *left, const void *right)
{
    const struct piece *a = left, *b = right;
    return a->end <= b->offset ? -1 : a->offset >= b->end;
}

/* Like ps_alloc, this aborts when the host has no memory left. */
static void add_copy(void **tree, const void *item, size_t size,
                     int (*compare)(const void *, const void *))
{
    if (!tsearch(memcpy(ps_alloc(1, size), item, size), tree, compare))
        abort();
}

static void free_block(void *block)
{
    tdestroy(((struct block *)block)->freed, free);
    free(block);
}

static void forget(void **blocks, const char *id)
{
    struct block **found = tfind(id, blocks, by_id), *block = found ? *found : NULL;
    if (block) {
        tdelete(id, blocks, by_id);
        free_block(block);
    }
}

static void remember(void **blocks, const char *id, uint64_t asked_pages)
{
    forget(blocks, id);
    struct block block = {.asked_pages = asked_pages};
    memcpy(block.id, id, strlen(id) + 1);
    add_copy(blocks, &block, sizeof block, by_id);
}

static void adapt_partial_free(struct block *block, struct ps_op *op)
{
    struct piece piece = {op->values[PS_KEY_OFFSET], block->asked_pages};
    if (piece.offset >= piece.end)
        return;
    if (ps_op_has(op, PS_KEY_PAGES)) {
        if (op->values[PS_KEY_PAGES] < piece.end - piece.offset)
            piece.end = piece.offset + op->values[PS_KEY_PAGES];
        ps_op_set(op, PS_KEY_PAGES, piece.end - piece.offset);
    }
    if (tfind(&piece, &block->freed, by_overlap))
        return; /* a double free, which every variant refuses */
    add_copy(&block->freed, &piece, sizeof piece, by_overlap);
    block->freed_pages += piece.end - piece.offset;
    if (block->freed_pages == block->asked_pages)
        op->given = 0;
}

static void adapt(const struct ps_workload *workload, void **blocks, struct ps_op *op)
{
    enum ps_op_kind kind = ps_op_kind(op);
    if (kind == PS_OP_EXPECT)
        ps_op_init(op, ps_op_spec(PS_OP_STATS));
    if (!op->id[0])
        return;
    if (kind == PS_OP_PAGE_ALLOC)
        remember(blocks, op->id, ps_workload_asked_pages(workload, op));
    if (kind == PS_OP_PAGE_FREE) {
        struct block **block = tfind(op->id, blocks, by_id);
        if (block && op->given)
            adapt_partial_free(*block, op);
        if (!op->given)
            forget(blocks, op->id);
    }
}

uint64_t ps_workload_asked_pages(const struct ps_workload *workload, const struct ps_op *op)
{
    enum ps_op_kind kind = ps_op_kind(op);
    if (kind != PS_OP_PAGE_ALLOC && kind != PS_OP_FOLIO_ALLOC && kind != PS_OP_DESC_ALLOC)
        return 0;
    if (ps_op_has(op, PS_KEY_PAGES))
        return op->values[PS_KEY_PAGES];
    if (ps_op_has(op, PS_KEY_ORDER))
        return UINT64_C(1) << op->values[PS_KEY_ORDER];
    if (ps_op_has(op, PS_KEY_SIZE))
        return (op->values[PS_KEY_SIZE] - 1) / workload->config.page_size + 1;
    return ps_op_has(op, PS_KEY_CODE) ? ps_np2_code_pages(op->values[PS_KEY_CODE]) : 1;
}

static uint64_t pages_below(const struct ps_workload *workload, uint64_t addr)
{
    uint64_t end_pfn = (addr + workload->config.page_size - 1) / workload->config.page_size,
             pages = 0;
    for (size_t i = 0; i < workload->span_count && workload->spans[i].pfn < end_pfn; i++) {
        uint64_t reach = end_pfn - workload->spans[i].pfn;
        pages += reach < workload->spans[i].pages ? reach : workload->spans[i].pages;
    }
    return pages;
}

static void add_demand(struct ps_workload *workload, const struct ps_op *op)
{
    uint64_t pages = ps_workload_asked_pages(workload, op);
    if (pages > workload->largest_request_pages)
        workload->largest_request_pages = pages;
    if (!pages && op->spec->id == PS_ID_NEW && ps_op_has(op, PS_KEY_SIZE))
        pages = op->values[PS_KEY_SIZE] / workload->config.page_size + 1;
    workload->demand_pages += pages < PS_MAX_PAGES ? pages : PS_MAX_PAGES;
    workload->uses_zsmalloc |= ps_op_kind(op) == PS_OP_ZS_ALLOC;
    if (ps_op_kind(op) == PS_OP_BOOTMEM_RESERVE) {
        pages = pages_below(workload, op->values[PS_KEY_START] + op->values[PS_KEY_SIZE]);
        if (pages > workload->reserved_end_pages)
            workload->reserved_end_pages = pages;
    }
}

struct ps_workload *ps_workload_read(struct ps_source *source, struct ps_error *error)
{
    struct ps_machine *machine = ps_source_start_machine(source, error);
    if (!machine)
        return NULL;
    struct ps_workload *workload = ps_alloc(1, sizeof *workload);
    const struct ps_span *spans = ps_machine_spans(machine, &workload->span_count);
    workload->spans = ps_alloc(workload->span_count, sizeof *spans);
    memcpy(workload->spans, spans, workload->span_count * sizeof *spans);
    workload->config = *ps_machine_config(machine);
    workload->total_pages = ps_machine_configured_pages(machine);
    ps_machine_free(machine);

    void *blocks = NULL;
    for (struct ps_op op; ps_source_next(source, &op, NULL);) {
        if (op.spec->flags & PS_OP_SETUP)
            continue;
        adapt(workload, &blocks, &op);
        add_demand(workload, &op);
        ps_op_list_add(&workload->ops, &op);
    }
    tdestroy(blocks, free_block);
    return workload;
}

void ps_workload_free(struct ps_workload *workload)
{
    if (!workload)
        return;
    ps_op_list_free(&workload->ops);
    free(workload->spans);
    free(workload);
}

void ps_workload_setup(const struct ps_workload *workload, const struct ps_config *config,
                       uint64_t pages, struct ps_op_list *ops)
{
    struct ps_op op;
    ps_op_init(&op, ps_op_spec(PS_OP_MACHINE));
    ps_op_set(&op, PS_CONFIG_PAGE_SIZE, config->page_size);
    ps_op_set(&op, PS_CONFIG_MAX_ORDER, config->max_order);
    ps_op_set(&op, PS_CONFIG_ALLOCATOR, config->allocator);
    ps_op_set(&op, PS_CONFIG_BUDDY_BINS, config->buddy_bins);
    ps_op_set(&op, PS_CONFIG_NP2_MERGE, config->np2_merge);
    ps_op_set(&op, PS_CONFIG_NP2_EVEN, config->np2_even);
    ps_op_set(&op, PS_CONFIG_ZS_POLICY, config->zs_policy);
    ps_op_list_add(ops, &op);

    const struct ps_span *last = &workload->spans[workload->span_count - 1];
    for (const struct ps_span *span = workload->spans; pages; span++) {
        struct ps_span region = *span;
        /* Zones divide spans but not regions, of which a machine may have only so many. */
        for (; span < last && span[1].pfn == region.pfn + region.pages &&
               span[1].node == region.node;)
            region.pages += (++span)->pages;
        if (span == last || region.pages > pages)
            region.pages = pages;
        pages -= region.pages;
        ps_op_init(&op, ps_op_spec(PS_OP_REGION));
        ps_op_set(&op, PS_KEY_START, region.pfn * config->page_size);
        ps_op_set(&op, PS_KEY_SIZE, region.pages * config->page_size);
        ps_op_set(&op, PS_KEY_NODE, region.node);
        ps_op_list_add(ops, &op);
    }
}
