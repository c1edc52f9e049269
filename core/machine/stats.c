/* A machine's figures, and the ops `stats` and `expect`. */
#include "apply.h"

/* Counts free pages in a row as the blocks that `boot` would make of them. */
static void add_as_booted(const struct ps_config *config, uint64_t from, uint64_t to,
                          struct ps_free_space *space)
{
    if (config->allocator == PS_ALLOCATOR_NP2) {
        ps_free_space_add(space, to - from, 1);
        return;
    }
    while (from < to) {
        unsigned order = ps_buddy_first_order(from, to - from, config->max_order);
        uint64_t blocks = order == config->max_order ? (to - from) >> order : 1;
        ps_free_space_add(space, UINT64_C(1) << order, blocks);
        from += blocks << order;
    }
}

static void measure_free_space(const struct ps_machine *machine, struct ps_free_space *space)
{
    const struct ps_layout *layout = &machine->layout;
    for (size_t i = 0; machine->pages_ready && i < machine->pages.zone_count; i++)
        ps_pages_add_free_space(&machine->pages, &machine->pages.zones[i], space);
    for (size_t i = 0; !machine->pages_ready && i < layout->span_count; i++) {
        const struct ps_bootmem_node *node = &machine->bootmem.nodes[layout->spans[i].node];
        uint64_t from = layout->spans[i].pfn, end = from + layout->spans[i].pages;
        for (uint64_t to; (from = ps_bootmem_find(node, from, end, true)) < end; from = to) {
            to = ps_bootmem_find(node, from, end, false);
            add_as_booted(&layout->config, from, to, space);
        }
    }
}

void ps_machine_stats(const struct ps_machine *machine, uint64_t stats[PS_STAT_COUNT])
{
    struct ps_free_space space = {0};
    measure_free_space(machine, &space);
    uint64_t total = machine->layout.total_pages;
    stats[PS_STAT_TOTAL_PAGES] = stats[PS_STAT_RESERVED_PAGES] = total;
    stats[PS_STAT_FREE_PAGES] = space.pages;
    stats[PS_STAT_USED_PAGES] = total - space.pages;
    stats[PS_STAT_FREE_BLOCKS] = space.blocks;
    stats[PS_STAT_LARGEST_FREE] = space.largest;
    stats[PS_STAT_FRAGMENTATION] = ps_fragmentation(&space, machine->layout.config.max_order);
    stats[PS_STAT_SLAB_PAGES] = machine->slabs.page_count;
    stats[PS_STAT_FOLIO_PAGES] = machine->folios.page_count;
    stats[PS_STAT_POISONED_PAGES] = machine->poisoned_pages;
    stats[PS_STAT_ZS_PAGES] = stats[PS_STAT_ZS_OBJECTS] = 0;
    for (unsigned node = 0; node < machine->bootmem.node_count; node++)
        stats[PS_STAT_RESERVED_PAGES] -= machine->bootmem.nodes[node].free_pages;
    for (size_t i = 0; i < machine->pool_count; i++) {
        stats[PS_STAT_ZS_PAGES] += machine->pools[i]->zs.page_count;
        stats[PS_STAT_ZS_OBJECTS] += machine->pools[i]->zs.objects;
    }
}

void ps_apply_stats(struct ps_machine *machine, const struct ps_op *op, struct ps_result *result)
{
    (void)op;
    ps_machine_stats(machine, result->values);
    result->present = PS_BIT(PS_STAT_COUNT) - 1;
}

void ps_apply_expect(struct ps_machine *machine, const struct ps_op *op, struct ps_result *result)
{
    uint64_t stats[PS_STAT_COUNT];
    ps_machine_stats(machine, stats);
    for (unsigned stat = 0; stat < PS_STAT_COUNT; stat++) {
        if (ps_op_has(op, stat) && op->values[stat] != stats[stat]) {
            ps_refuse(result, PS_EXPECT_FAILED, "an expectation does not hold");
            ps_result_set(result, stat, stats[stat]);
        }
    }
}
