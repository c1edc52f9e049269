/* A source's ops, made to mean the same on every allocator, and the machine that they ask for. */
#ifndef CORE_COMPARE_WORKLOAD_H
#define CORE_COMPARE_WORKLOAD_H

#include <pagescope/compare.h>

struct ps_workload {
    struct ps_config config;
    struct ps_span *spans;
    size_t span_count;
    uint64_t total_pages;
    struct ps_op_list ops; /* one for each step */
    uint64_t demand_pages; /* all that is ever asked for, roughly */
    uint64_t largest_request_pages;
    uint64_t reserved_end_pages; /* how many lie below the end of its highest bootmem.reserve */
    bool uses_zsmalloc;
};

/* Returns NULL if the source's configuration is refused. */
struct ps_workload *ps_workload_read(struct ps_source *source, struct ps_error *error);
void ps_workload_free(struct ps_workload *workload);

/* Adds the configuration of a machine with `pages`: the workload's memory, cut or grown at the top.
 */
void ps_workload_setup(const struct ps_workload *workload, const struct ps_config *config,
                       uint64_t pages, struct ps_op_list *ops);

/* What an op asks of the page allocator before any rounding: 0 if it does not name an amount. */
uint64_t ps_workload_asked_pages(const struct ps_workload *workload, const struct ps_op *op);

#endif
