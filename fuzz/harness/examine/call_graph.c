/* The sites are sorted by address. */
#include "fuzz/harness/examine/call_graph.h"

#include <stdlib.h>
#include <string.h>

struct ps_call_site {
    uintptr_t pc;
    size_t count;
    struct ps_frame frames[PS_INLINED_FRAMES];
};

/* Either may be a site, which begins with its address. */
static int by_address(const void *left, const void *right)
{
    uintptr_t a = *(const uintptr_t *)left, b = *(const uintptr_t *)right;
    return (a > b) - (a < b);
}

struct ps_frame ps_call_graph_frame(struct ps_call_graph *graph, const struct ps_line *line)
{
    for (size_t i = graph->count; i--;) {
        const struct ps_line *name = &graph->functions[i].name;
        if (strcmp(name->function, line->function) == 0 && strcmp(name->file, line->file) == 0)
            return (struct ps_frame){i, line->number};
    }
    graph->functions =
        ps_grow(graph->functions, &graph->capacity, graph->count + 1, sizeof *graph->functions);
    graph->functions[graph->count] = (struct ps_function){.name = *line};
    return (struct ps_frame){graph->count++, line->number};
}

static void find_sites(struct ps_call_graph *graph, const struct ps_profile *profile)
{
    size_t count = 0, capacity = 0;
    uintptr_t *pcs = ps_alloc((size_t)profile->clue_count * 2 * PS_FACT_FRAMES + 1, sizeof *pcs);
    for (uint32_t i = 0; i < profile->clue_count; i++) {
        for (size_t frame = 0; frame < PS_FACT_FRAMES; frame++) {
            pcs[count++] = profile->clues[i].fact.calls.pcs[frame];
            pcs[count++] = profile->clues[i].fact.writer.pcs[frame];
        }
    }
    qsort(pcs, count, sizeof *pcs, by_address);
    for (size_t i = 0; i < count; i++) {
        if (pcs[i] == (i ? pcs[i - 1] : 0))
            continue;
        struct ps_line lines[PS_INLINED_FRAMES];
        struct ps_call_site site = {pcs[i], ps_lines_at(pcs[i], lines, PS_INLINED_FRAMES), {{0}}};
        for (size_t frame = 0; frame < site.count; frame++)
            site.frames[frame] = ps_call_graph_frame(graph, &lines[frame]);
        graph->sites = ps_grow(graph->sites, &capacity, graph->site_count + 1, sizeof site);
        graph->sites[graph->site_count++] = site;
    }
    free(pcs);
}

size_t ps_call_graph_chain(const struct ps_call_graph *graph, const struct ps_calls *calls,
                           struct ps_frame chain[PS_CHAIN_FRAMES])
{
    size_t count = 0;
    for (size_t i = 0; i < PS_FACT_FRAMES && calls->pcs[i]; i++) {
        const struct ps_call_site *site =
            bsearch(&calls->pcs[i], graph->sites, graph->site_count, sizeof *site, by_address);
        memcpy(chain + count, site->frames, site->count * sizeof *chain);
        count += site->count;
    }
    return count;
}

static void add_caller(struct ps_function *function, size_t caller)
{
    for (unsigned i = 0; i < function->caller_count; i++)
        if (function->callers[i] == caller)
            return;
    if (function->caller_count < PS_COUNTED_CALLERS)
        function->callers[function->caller_count++] = caller;
}

static void count_calls(struct ps_call_graph *graph, const struct ps_calls *calls, bool is_branch)
{
    struct ps_frame chain[PS_CHAIN_FRAMES];
    size_t count = ps_call_graph_chain(graph, calls, chain);
    if (count && is_branch)
        graph->functions[chain->function].branches++;
    for (size_t i = 1; i < count; i++)
        if (chain[i].function != chain[i - 1].function)
            add_caller(&graph->functions[chain[i - 1].function], chain[i].function);
}

struct ps_call_graph ps_call_graph_make(const struct ps_profile *profile)
{
    struct ps_call_graph graph = {0};
    find_sites(&graph, profile);
    for (uint32_t i = 0; i < profile->clue_count; i++) {
        const struct ps_fact *fact = &profile->clues[i].fact;
        count_calls(&graph, &fact->calls, fact->kind == PS_FACT_REACHED);
        count_calls(&graph, &fact->writer, false);
    }
    return graph;
}

void ps_call_graph_free(struct ps_call_graph *graph)
{
    free(graph->functions);
    free(graph->sites);
}
