/* Works out spans, zones and nodes from the configuration, and holds the machine's against them. */
#include "fuzz/model/state.h"

#define DEFAULT_BYTES (UINT64_C(64) << 20)

struct region {
    uint64_t start, end;
    unsigned node;
    struct region *next; /* in address order */
};

static const uint64_t zone_ends[PS_ZONE_KINDS] = {UINT64_C(16) << 20, UINT64_C(4) << 30,
                                                  UINT64_MAX};

static void add_region(struct model *m, uint64_t start, uint64_t size, unsigned node)
{
    struct region **link = &m->regions, *region = model_alloc(m, sizeof *region);
    while (*link && (*link)->start < start)
        link = &(*link)->next;
    *region = (struct region){start, start + size, node, *link};
    *link = region;
}

void model_configure(struct model *m)
{
    if (ps_op_kind(m->op) == PS_OP_REGION) {
        add_region(m, arg(m, PS_KEY_START), arg(m, PS_KEY_SIZE), (unsigned)arg(m, PS_KEY_NODE));
        return;
    }
    bool rockbox = ps_op_has(m->op, PS_CONFIG_PRESET);
    m->config = (struct ps_config){
        .page_size = (uint32_t)arg_or(m, PS_CONFIG_PAGE_SIZE, rockbox ? 512 : 4096),
        .max_order = (unsigned)arg_or(m, PS_CONFIG_MAX_ORDER, rockbox ? 12 : 10),
        .allocator = (enum ps_allocator)arg(m, PS_CONFIG_ALLOCATOR),
        .buddy_bins = (enum ps_buddy_bins)arg(m, PS_CONFIG_BUDDY_BINS),
        .np2_merge = (enum ps_np2_merge)arg(m, PS_CONFIG_NP2_MERGE),
        .np2_even = arg(m, PS_CONFIG_NP2_EVEN),
        .zs_policy = (enum ps_zs_policy)arg(m, PS_CONFIG_ZS_POLICY),
    };
    if (ps_op_has(m->op, PS_CONFIG_MEMORY))
        add_region(m, 0, arg(m, PS_CONFIG_MEMORY), 0);
}

/* Zones are tried from the highest kind, then from the lowest node, then in address order. */
static struct zone *add_zone(struct model *m, uint64_t pfn, unsigned node, enum ps_zone_kind kind)
{
    struct zone **link = &m->preferred, *zone = model_alloc(m, sizeof *zone);
    while (*link && ((*link)->kind > kind || ((*link)->kind == kind && (*link)->node <= node)))
        link = &(*link)->fallback;
    *zone = (struct zone){.pfn = pfn, .node = node, .kind = kind, .fallback = *link};
    return *link = zone;
}

static void add_span(struct model *m, struct range range, unsigned node, enum ps_zone_kind kind)
{
    struct zone *zone = m->span_count ? m->spans[m->span_count - 1].zone : NULL;
    if (!zone || zone->node != node || zone->kind != kind)
        zone = add_zone(m, range.pfn, node, kind);
    if (!m->nodes[node].end)
        m->nodes[node].pfn = range.pfn;
    zone->end = m->nodes[node].end = end_of(range);
    m->spans[m->span_count++] = (struct span){range.pfn, range.pages, zone,
                                              model_alloc(m, range.pages * sizeof(struct page))};
    m->stats[PS_STAT_TOTAL_PAGES] += range.pages;
    model_space_add(m, range);
}

static void make_spans(struct model *m)
{
    size_t region_count = 0;
    for (const struct region *region = m->regions; region; region = region->next) {
        region_count++;
        if (region->node >= m->node_count)
            m->node_count = region->node + 1;
    }
    m->spans = model_alloc(m, (region_count + PS_ZONE_KINDS) * sizeof *m->spans);
    m->nodes = model_alloc(m, m->node_count * sizeof *m->nodes);

    for (const struct region *region = m->regions; region; region = region->next) {
        uint64_t pfn = divide_up(region->start, m->config.page_size);
        /* A page may lie across two regions of one node. */
        while (region->next && region->next->start == region->end &&
               region->next->node == region->node)
            region = region->next;
        for (enum ps_zone_kind kind = PS_ZONE_DMA; kind < PS_ZONE_KINDS; kind++) {
            uint64_t end_addr = region->end < zone_ends[kind] ? region->end : zone_ends[kind];
            uint64_t end = end_addr / m->config.page_size;
            if (pfn < end) {
                add_span(m, (struct range){pfn, end - pfn}, region->node, kind);
                pfn = end;
            }
        }
    }
}

bool model_start(struct model *m)
{
    struct ps_error error;
    if (!ps_machine_start(m->machine, &error))
        return model_fail(m, "model.layout", "the machine does not start: %s", error.message);
    if (!m->regions)
        add_region(m, 0, DEFAULT_BYTES, 0);
    make_spans(m);
    model_merge_all(m);

    size_t count;
    const struct ps_span *spans = ps_machine_spans(m->machine, &count);
    if (count != m->span_count)
        return model_fail(m, "model.layout", "the machine has %zu spans, but should have %zu",
                          count, m->span_count);
    for (size_t i = 0; i < count; i++) {
        const struct span *span = &m->spans[i];
        if (spans[i].pfn != span->pfn || spans[i].pages != span->pages ||
            spans[i].node != span->zone->node || spans[i].zone != span->zone->kind)
            return model_fail(m, "model.layout",
                              "the span at page %" PRIu64 " has the wrong bounds, node or zone",
                              span->pfn) ||
                   model_mark(m, (struct range){span->pfn, span->pages}, NULL);
    }
    return true;
}

const struct span *model_span(const struct model *m, uint64_t pfn)
{
    for (const struct span *span = m->spans; span < m->spans + m->span_count; span++)
        if (pfn - span->pfn < span->pages)
            return span;
    return NULL;
}

struct page *model_page(const struct model *m, uint64_t pfn)
{
    const struct span *span = model_span(m, pfn);
    return span ? &span->first[pfn - span->pfn] : NULL;
}
