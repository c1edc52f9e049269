/* One machine's history on every allocator and policy, with each variant served as a machine. */
#include "server/api/api.h"

#include <pagescope/compare.h>

#include <stdio.h>

#define LINES_A_TURN 1024

/* The share of a request's time that the comparison gets. Building its machines takes the rest. */
#define SEARCH_SHARE 0.4
#define SEARCH_MAX_PAGES (1 << 24)

/* The machine's history up to now, which is `*step`. */
static struct ps_source *read_history(struct work *work, struct served *machine, uint64_t *step)
{
    struct ps_text script = {0};
    bool copied = true;
    served_lock(machine);
    *step = served_step(machine);
    for (uint64_t first = 0; copied && first <= *step; first += LINES_A_TURN) {
        ps_history_script(machine->history, first, least(first + LINES_A_TURN - 1, *step), &script);
        copied = work_goes_on(work, machine);
    }
    served_unlock(machine);

    struct ps_source *source = NULL;
    if (copied && ps_source_read_memory(ps_text_string(&script), script.length, NULL, &source,
                                        &work->problem->error) != PS_READ_OK)
        refuse_as(work->problem, PROBLEM_INTERNAL);
    ps_text_free(&script);
    return source;
}

static bool goes_on(void *work, const char *variant, uint64_t pages)
{
    (void)variant, (void)pages;
    return work_goes_on(work, NULL);
}

static struct ps_comparison *compare(struct work *work, struct served *machine, uint64_t *step)
{
    struct ps_source *source = read_history(work, machine, step);
    if (!source)
        return NULL;
    struct ps_compare_options options = {
        .seconds = SEARCH_SHARE * (double)work->limits->max[LIMIT_SECONDS],
        .max_pages = least(limits_for_source(work->limits).max_pages, SEARCH_MAX_PAGES),
        .progress = goes_on,
        .context = work,
    };
    struct ps_comparison *comparison;
    enum ps_read outcome = ps_compare(source, &options, &comparison, &work->problem->error);
    if (outcome != PS_READ_OK)
        refuse_input(work->problem, outcome);
    ps_source_free(source);
    return comparison;
}

static bool build_variant(struct work *work, const struct ps_comparison *comparison, size_t index,
                          struct served *variant)
{
    struct ps_op_list ops = {0};
    ps_comparison_ops(comparison, index, &ops);
    bool built = true;
    for (size_t i = 0; built && i < ops.count; i++) {
        struct ps_op op;
        ps_op_list_get(&ops, i, &op);
        built = work_feed(work, variant, &op, 0);
    }
    ps_op_list_free(&ops);
    return built && work_start(work, variant);
}

/* No ID that a client picks has a dot in it. */
static void variant_id(const struct served *parent, size_t index, char id[SERVED_ID_SIZE])
{
    snprintf(id, SERVED_ID_SIZE, "%.100s.%zu", parent->id, index + 1);
}

static bool show_variants(struct request *request, struct work *work,
                          const struct ps_comparison *comparison)
{
    struct served *variants[PS_MAX_VARIANTS];
    size_t count = 0;
    bool shown = true;
    for (; shown && count < comparison->variant_count; count++) {
        variants[count] = served_new(SERVED_VARIANT, comparison->variants[count].name);
        variant_id(request->machine, count, variants[count]->id);
        snprintf(variants[count]->parent, SERVED_ID_SIZE, "%s", request->machine->id);
        shown = build_variant(work, comparison, count, variants[count]);
    }
    shown = shown && registry_show(request->server->registry, variants, count, work->problem);
    while (count > 0)
        served_release(variants[--count]);
    return shown;
}

static void keep_reply(struct request *request, const struct ps_comparison *comparison,
                       uint64_t step)
{
    struct served *machine = request->machine;
    struct ps_text *out = &request->out;
    ps_text_add(out, "{");
    ps_text_json_number(out, "step", step);
    ps_text_json_key(out, "comparison");
    ps_comparison_json(comparison, out);
    json_open_array(out, "machines");
    for (size_t i = 0; i < comparison->variant_count; i++) {
        char id[SERVED_ID_SIZE];
        variant_id(machine, i, id);
        ps_text_json_next(out);
        ps_text_json(out, id);
    }
    ps_text_add(out, "]}");

    served_lock(machine);
    ps_text_clear(&machine->comparison);
    ps_text_add(&machine->comparison, out->data);
    machine->variant_count = comparison->variant_count;
    served_unlock(machine);
}

/* One at a time: each builds several machines, and two would spoil each other's timings. */
bool post_compare(struct request *request)
{
    struct server *server = request->server;
    if (atomic_exchange(&server->comparing, true))
        return refuse(&request->problem, PROBLEM_BUSY,
                      "another comparison is running; try again when it has ended");
    struct work work = work_begin(&server->limits, &request->problem);
    uint64_t step;
    struct ps_comparison *comparison = compare(&work, request->machine, &step);
    bool shown = comparison && show_variants(request, &work, comparison);
    if (shown)
        keep_reply(request, comparison, step);
    if (comparison)
        ps_comparison_free(comparison);
    server->comparing = false;
    return shown;
}

bool get_compare(struct request *request)
{
    const struct served *machine = request->machine;
    bool whole = machine->variant_count > 0;
    for (size_t i = 0; whole && i < machine->variant_count; i++) {
        char id[SERVED_ID_SIZE];
        variant_id(machine, i, id);
        struct served *variant = registry_find(request->server->registry, id);
        whole = variant;
        served_release(variant);
    }
    if (!whole)
        return refuse(&request->problem, PROBLEM_NOT_FOUND,
                      "machine '%s' has no comparison; POST here to run one", machine->id);
    ps_text_add(&request->out, machine->comparison.data);
    return true;
}
