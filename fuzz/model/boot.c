/* Judges the bootmem ops. Their rules leave no choice, so each address is known beforehand. */
#include "fuzz/model/state.h"

#include <string.h>

#define GARBAGE 0xa5

/* The lowest multiple of `step`, from `pfn` on, with that many free pages of the node. */
static uint64_t first_fit(const struct model *m, unsigned node, uint64_t pfn, uint64_t pages,
                          uint64_t step)
{
    uint64_t run_end = 0, at = 0;
    for (size_t i = model_block_index(m, pfn); i < m->block_count; i++) {
        const struct free_block *block = &m->blocks[i];
        if (block->span->zone->node != node)
            continue;
        if (block->pfn != run_end || !run_end)
            at = divide_up(block->pfn > pfn ? block->pfn : pfn, step) * step;
        run_end = block->pfn + block->pages;
        if (at + pages <= run_end)
            return at;
    }
    return PS_NO_PFN;
}

static bool holds_goal(const struct model *m, unsigned node)
{
    uint64_t pfn = arg(m, PS_KEY_GOAL) / m->config.page_size;
    return pfn >= m->nodes[node].pfn && pfn < m->nodes[node].end;
}

static uint64_t place_on(const struct model *m, unsigned node)
{
    uint64_t page_size = m->config.page_size, align = arg(m, PS_KEY_ALIGN);
    uint64_t pages = divide_up(arg(m, PS_KEY_SIZE), page_size), step = divide_up(align, page_size);
    uint64_t pfn = PS_NO_PFN, shared_addr = m->nodes[node].shared_addr;
    if (holds_goal(m, node))
        pfn = first_fit(m, node, divide_up(arg(m, PS_KEY_GOAL), page_size), pages, step);
    if (pfn == PS_NO_PFN)
        pfn = first_fit(m, node, 0, pages, step);
    if (pfn == PS_NO_PFN)
        return PS_NO_ADDR;
    bool shares = shared_addr && shared_addr / page_size + 1 == pfn && align < page_size;
    return shares ? divide_up(shared_addr, align) * align : pfn * page_size;
}

static uint64_t place(const struct model *m)
{
    uint64_t first = arg_or(m, PS_KEY_NODE, ANY);
    for (unsigned node = 0; node < m->node_count && first == ANY; node++)
        if (holds_goal(m, node))
            first = node;
    uint64_t addr = first < m->node_count ? place_on(m, (unsigned)first) : PS_NO_ADDR;
    for (unsigned node = 0; node < m->node_count && addr == PS_NO_ADDR; node++)
        addr = place_on(m, node);
    return addr;
}

/* Fresh memory is zeros already, so leave garbage at both ends, as firmware might have. */
__attribute__((no_sanitize("address"))) void model_plan_bootmem_alloc(struct model *m)
{
    uint64_t size = arg(m, PS_KEY_SIZE);
    m->boot_addr = size ? place(m) : PS_NO_ADDR;
    if (m->boot_addr != PS_NO_ADDR) {
        unsigned char *bytes = ps_machine_memory(m->machine, m->boot_addr);
        bytes[0] = bytes[size - 1] = GARBAGE;
    }
}

/* Sets `part` to the next pages in a row, up to `end`, that lie in one span and have this use. */
static bool next_part(const struct model *m, struct range *part, uint64_t end, enum use use)
{
    uint64_t from = end_of(*part);
    for (const struct span *span = m->spans; span < m->spans + m->span_count; span++) {
        uint64_t limit = end < span->pfn + span->pages ? end : span->pfn + span->pages;
        uint64_t pfn = from > span->pfn ? from : span->pfn;
        while (pfn < limit && span->first[pfn - span->pfn].use != use)
            pfn++;
        for (*part = (struct range){pfn, 0}; pfn < limit; pfn++, part->pages++)
            if (span->first[pfn - span->pfn].use != use)
                break;
        if (part->pages)
            return true;
    }
    return false;
}

static uint64_t usable_pages(const struct model *m, struct range range)
{
    uint64_t pages = 0;
    for (const struct span *span = m->spans; span < m->spans + m->span_count; span++) {
        uint64_t from = range.pfn > span->pfn ? range.pfn : span->pfn;
        uint64_t to = span->pfn + span->pages;
        to = end_of(range) < to ? end_of(range) : to;
        pages += from < to ? to - from : 0;
    }
    return pages;
}

static void reserve(struct model *m, struct range range, struct thing *holder)
{
    for (struct range part = {range.pfn, 0}; next_part(m, &part, end_of(range), USE_FREE);) {
        model_space_remove(m, part);
        model_set_pages(m, part, (struct page){.use = USE_RESERVED, .holder = holder});
        m->stats[PS_STAT_RESERVED_PAGES] += part.pages;
    }
    model_merge_all(m);
}

static bool check_zeroed(struct model *m, uint64_t addr, uint64_t size)
{
    const unsigned char *bytes = ps_machine_memory(m->machine, addr);
    size_t sample = size < m->config.page_size ? size : m->config.page_size;
    return (!bytes[0] && !bytes[size - 1] && memcmp(bytes, bytes + 1, sample - 1) == 0) ||
           model_fail(m, "model.zeroed", "the bytes at %#" PRIx64 " are not all zero", addr);
}

void judge_bootmem_alloc(struct model *m)
{
    uint64_t page_size = m->config.page_size, size = arg(m, PS_KEY_SIZE);
    struct request request;
    model_read_place(m, &request);
    refuse_if(m, size == 0, PS_BAD_SIZE);
    refuse_if(m, m->boot_addr == PS_NO_ADDR, PS_NO_MEMORY);
    if (!model_granted(m))
        return;

    uint64_t addr = answer(m, PS_FIELD_ADDR), end = divide_up(addr + size, page_size);
    struct range all = {addr / page_size, end - addr / page_size};
    struct range own = {divide_up(addr, page_size), end - divide_up(addr, page_size)};
    if (addr % arg(m, PS_KEY_ALIGN)) {
        model_fail(m, "model.alignment", "the address %#" PRIx64 " is no multiple of %" PRIu64,
                   addr, arg(m, PS_KEY_ALIGN));
        model_mark(m, all, m->op->id);
        return;
    }
    if (!model_check_vacant(m, own) ||
        !model_expect_in(m, m->result, "model.first_fit", PS_FIELD_ADDR, m->boot_addr) ||
        !model_expect_block(m, all) || !check_zeroed(m, addr, size))
        return;

    struct thing *thing = m->op->id[0] ? model_add(m, m->op->id, BOOT) : NULL;
    if (thing) {
        thing->block = own;
        thing->addr = addr;
        thing->size = size;
    }
    reserve(m, own, thing);
    m->nodes[model_span(m, all.pfn)->zone->node].shared_addr =
        (addr + size) % page_size ? addr + size : 0;
}

void judge_bootmem_reserve(struct model *m)
{
    uint64_t start = arg(m, PS_KEY_START), size = arg(m, PS_KEY_SIZE);
    uint64_t pfn = start / m->config.page_size;
    struct range range = {pfn, divide_up(start + size, m->config.page_size) - pfn};
    refuse_if(m, size == 0, PS_BAD_SIZE);
    refuse_if(m, usable_pages(m, range) == 0, PS_OUT_OF_RANGE);
    if (model_granted(m) && model_expect_block(m, range))
        reserve(m, range, NULL);
}

static void forget(struct model *m, struct thing *thing)
{
    for (uint64_t pfn = thing->block.pfn; pfn < end_of(thing->block); pfn++)
        model_page(m, pfn)->holder = NULL;
    model_forget(m, thing);
}

static void release(struct model *m, struct range range)
{
    uint64_t start = range.pfn * m->config.page_size, end = end_of(range) * m->config.page_size;
    for (struct thing *thing = m->oldest; thing; thing = thing->younger)
        if (thing->kind == BOOT && thing->addr < end && thing->addr + thing->size > start)
            forget(m, thing);
    for (struct node *node = m->nodes; node < m->nodes + m->node_count; node++)
        if (node->shared_addr >= start && node->shared_addr < end)
            node->shared_addr = 0;
    for (struct range part = {range.pfn, 0}; next_part(m, &part, end_of(range), USE_RESERVED);)
        model_give(m, part);
    m->stats[PS_STAT_RESERVED_PAGES] -= range.pages;
    model_merge_all(m);
}

void judge_bootmem_free(struct model *m)
{
    struct thing *thing = NULL;
    if (m->op->id[0] && !(thing = model_named(m, PS_BIT(BOOT))))
        return;
    uint64_t start = thing ? thing->addr : arg(m, PS_KEY_START);
    uint64_t size = thing ? thing->size : arg(m, PS_KEY_SIZE);
    uint64_t pfn = divide_up(start, m->config.page_size),
             end = (start + size) / m->config.page_size;
    struct range range = {pfn, end > pfn ? end - pfn : 0}, part = {pfn, 0};
    refuse_if(m, size == 0, PS_BAD_SIZE);
    refuse_if(m, usable_pages(m, range) < range.pages, PS_OUT_OF_RANGE);
    refuse_if(m, next_part(m, &part, end, USE_FREE), PS_DOUBLE_FREE);
    if (!model_granted(m) || !model_expect_block(m, range))
        return;
    if (thing)
        forget(m, thing);
    if (range.pages)
        release(m, range);
}

void judge_boot(struct model *m)
{
    refuse_if(m, m->booted, PS_WRONG_PHASE);
    if (model_granted(m))
        model_expect(m, PS_STAT_FREE_PAGES, m->stats[PS_STAT_FREE_PAGES]);
}
