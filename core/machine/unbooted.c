/* Free memory before boot, as the blocks that `boot` would make of it. The figures are kept up to
 * date, since a script may hold a million reservations and a history asks after each. */
#include "state.h"

/* The pages in a row around `pfn` that are in its span and in no extent. */
static struct ps_block stretch_at(const struct ps_machine *machine, uint64_t pfn)
{
    const struct ps_span *span = ps_span_at(machine, pfn);
    uint64_t from = span->pfn, to = span->pfn + span->pages;
    struct ps_extent extent;
    if (ps_extent_below(&machine->owners, pfn, &extent) && extent.pfn + extent.pages > from)
        from = extent.pfn + extent.pages;
    if (ps_extent_above(&machine->owners, pfn, &extent) && extent.pfn < to)
        to = extent.pfn;
    return (struct ps_block){from, to - from};
}

/* `blocks` is negative, modulo 2^64, for those that are no more. */
static void count_blocks(struct ps_unbooted *unbooted, uint64_t pages, uint64_t blocks)
{
    struct ps_trie_entry entry;
    bool known = ps_trie_floor(&unbooted->sizes, pages, &entry) && entry.key == pages;
    uint64_t count = (known ? entry.value : 0) + blocks;
    if (count)
        ps_trie_put(&unbooted->sizes, pages, count);
    else
        ps_trie_remove(&unbooted->sizes, pages);
    ps_free_space_add(&unbooted->space, pages, blocks);
}

static void count_stretch(struct ps_machine *machine, uint64_t from, uint64_t to, uint64_t sign)
{
    const struct ps_config *config = &machine->layout.config;
    while (from < to) {
        unsigned order = ps_buddy_first_order(from, to - from, config->max_order);
        bool np2 = config->allocator == PS_ALLOCATOR_NP2;
        uint64_t pages = np2 ? to - from : UINT64_C(1) << order;
        uint64_t blocks = order == config->max_order ? (to - from) / pages : 1;
        count_blocks(&machine->unbooted, pages, sign * blocks);
        from += blocks * pages;
    }
}

void ps_unbooted_start(struct ps_machine *machine)
{
    const struct ps_layout *layout = &machine->layout;
    ps_trie_reset(&machine->unbooted.sizes, layout->total_pages);
    for (size_t i = 0; i < layout->span_count; i++)
        count_stretch(machine, layout->spans[i].pfn, layout->spans[i].pfn + layout->spans[i].pages,
                      1);
}

void ps_unbooted_count(struct ps_machine *machine, struct ps_block block, bool freed)
{
    uint64_t sign = freed ? 1 : UINT64_MAX;
    uint64_t from = block.pfn, end = block.pfn + block.pages;
    for (const struct ps_span *span; from < end && (span = ps_span_at(machine, from));) {
        struct ps_block around = stretch_at(machine, from);
        uint64_t around_end = around.pfn + around.pages;
        uint64_t to = end < span->pfn + span->pages ? end : span->pfn + span->pages;
        count_stretch(machine, around.pfn, around_end, sign);
        count_stretch(machine, around.pfn, from, -sign);
        count_stretch(machine, to, around_end, -sign);
        from = to;
    }
}

void ps_unbooted_space(const struct ps_machine *machine, struct ps_free_space *space)
{
    struct ps_trie_entry largest;
    *space = machine->unbooted.space;
    space->largest = ps_trie_floor(&machine->unbooted.sizes, machine->layout.total_pages, &largest)
                         ? largest.key
                         : 0;
}

uint64_t ps_unbooted_block(const struct ps_machine *machine, uint64_t pfn)
{
    const struct ps_config *config = &machine->layout.config;
    struct ps_block around = stretch_at(machine, pfn);
    uint64_t end = around.pfn + around.pages;
    if (config->allocator == PS_ALLOCATOR_NP2)
        return pfn == around.pfn ? around.pages : 0;

    /* It lies inside a block if the smallest one around it that begins lower is free too. */
    uint64_t lower = pfn & (pfn - 1), lower_pages = 2 * (pfn - lower);
    bool inside = pfn && lower_pages <= UINT64_C(1) << config->max_order && lower >= around.pfn &&
                  lower + lower_pages <= end;
    return inside ? 0 : UINT64_C(1) << ps_buddy_first_order(pfn, end - pfn, config->max_order);
}
