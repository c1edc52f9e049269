/* A comparison as a table and as JSON. */
#include <pagescope/compare.h>

#include <inttypes.h>

static void print_variant(const struct ps_comparison *comparison, const struct ps_variant *variant,
                          int name_width, struct ps_text *out)
{
    ps_text_printf(out, "%-*s %7" PRIu64 " %10" PRIu64, name_width, variant->name,
                   variant->failed_allocs, variant->peak_pages);
    if (comparison->uses_zsmalloc)
        ps_text_printf(out, " %8" PRIu64, variant->peak_zs_pages);
    ps_text_printf(out, " %6.1f%% %9.1f%% %5" PRIu64 "%% %7.0f ", variant->waste_percent,
                   variant->fragmentation, variant->peak_fragmentation, variant->ns_per_op);
    if (variant->min_pages)
        ps_text_printf(out, "%10" PRIu64 " %9.2f", variant->min_pages,
                       (double)(variant->min_pages * variant->config.page_size) / (1 << 20));
    else
        ps_text_printf(out, "%10s %9s", "none", "-");
    ps_text_add(out, variant->search_finished ? "\n" : " *\n");
}

void ps_comparison_print(const struct ps_comparison *comparison, struct ps_text *out)
{
    bool zs = comparison->uses_zsmalloc, finished = true;
    int name_width = zs ? 22 : 11;
    ps_text_printf(out, "%" PRIu64 " ops on %" PRIu64 " pages of %" PRIu32 " bytes\n\n",
                   comparison->ops, comparison->total_pages,
                   comparison->variants[0].config.page_size);
    ps_text_printf(
        out, "%-*s  failed       peak%s            fragmentation    time      smallest memory\n",
        name_width, "", zs ? "  peak zs" : "");
    ps_text_printf(
        out, "%-*s  allocs      pages%s   waste       mean   peak   ns/op      pages       MiB\n",
        name_width, "variant", zs ? "    pages" : "");
    for (size_t i = 0; i < comparison->variant_count; i++) {
        print_variant(comparison, &comparison->variants[i], name_width, out);
        finished &= comparison->variants[i].search_finished;
    }
    if (!finished)
        ps_text_add(out, "\n* The search for the smallest memory ran out of time.\n");
    for (size_t i = 0; i < comparison->variant_count; i++)
        if (comparison->variants[i].refused_ops && !comparison->variants[i].failed_allocs)
            ps_text_printf(out, "Ops that %s refused as misuse: %" PRIu64 "\n",
                           comparison->variants[i].name, comparison->variants[i].refused_ops);
}

static void add_decimal(struct ps_text *out, const char *key, double value)
{
    ps_text_json_key(out, key);
    ps_text_printf(out, "%.2f", value);
}

static void variant_json(const struct ps_variant *variant, bool zs, struct ps_text *out)
{
    const struct ps_config *config = &variant->config;
    ps_text_add(out, "{");
    ps_text_json_string(out, "name", variant->name);
    ps_text_json_string(out, "allocator", ps_allocator_names[config->allocator]);
    if (config->allocator == PS_ALLOCATOR_BUDDY)
        ps_text_json_string(out, "buddy_bins", ps_buddy_bins_names[config->buddy_bins]);
    else
        ps_text_json_string(out, "np2_merge", ps_np2_merge_names[config->np2_merge]);
    if (zs)
        ps_text_json_string(out, "zs_policy", ps_zs_policy_names[config->zs_policy]);
    ps_text_json_number(out, "failed_allocs", variant->failed_allocs);
    ps_text_json_number(out, "refused_ops", variant->refused_ops);
    ps_text_json_number(out, "peak_pages", variant->peak_pages);
    if (zs)
        ps_text_json_number(out, "peak_zs_pages", variant->peak_zs_pages);
    ps_text_json_number(out, "waste_pages", variant->waste_pages);
    add_decimal(out, "waste_percent", variant->waste_percent);
    add_decimal(out, "fragmentation", variant->fragmentation);
    ps_text_json_number(out, "peak_fragmentation", variant->peak_fragmentation);
    add_decimal(out, "ns_per_op", variant->ns_per_op);
    if (variant->min_pages) {
        ps_text_json_number(out, "min_pages", variant->min_pages);
        ps_text_json_number(out, "min_memory", variant->min_pages * config->page_size);
    } else {
        ps_text_add(out, ",\"min_pages\":null,\"min_memory\":null");
    }
    ps_text_json_bool(out, "search_finished", variant->search_finished);
    ps_text_add(out, "}");
}

void ps_comparison_json(const struct ps_comparison *comparison, struct ps_text *out)
{
    ps_text_add(out, "{");
    ps_text_json_number(out, "ops", comparison->ops);
    ps_text_json_number(out, "page_size", comparison->variants[0].config.page_size);
    ps_text_json_number(out, "total_pages", comparison->total_pages);
    ps_text_add(out, ",\"variants\":[");
    for (size_t i = 0; i < comparison->variant_count; i++) {
        ps_text_json_next(out);
        variant_json(&comparison->variants[i], comparison->uses_zsmalloc, out);
    }
    ps_text_add(out, "]}");
}
