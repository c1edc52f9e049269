/* Runs an input on the machine, has both judges look, and tells the harness what they found. */
#include "fuzz/model/machine_target.h"

#include "fuzz/model/model.h"

#include <pagescope/history.h>

#include <inttypes.h>
#include <stdio.h>

static model_probe *probe;
static struct ps_machine *machine;
static struct model *model;
static struct ps_result result;
static bool has_ops; /* besides the configuration */

static void begin(const struct ps_op *config)
{
    (void)config;
    ps_machine_reset(machine);
    model_reset(model);
    model_admit_reset();
    has_ops = false;
}

static bool report_model(void)
{
    const struct model_failure *failure = model_failure(model);
    ps_fuzz_fail(failure->invariant, "%s", failure->message);
    for (size_t i = 0; i < failure->mark_count; i++)
        ps_fuzz_mark((int64_t)failure->marks[i].pfn, failure->marks[i].pages, failure->marks[i].id);
    return false;
}

static bool check_everything(void)
{
    struct ps_violation found;
    if (ps_machine_check(machine, &found))
        return model_walk(model) || report_model();
    if (found.pfn == PS_NO_PFN)
        return ps_fuzz_fail(found.invariant, "%s", found.message);
    ps_fuzz_fail(found.invariant, "%s, at page %" PRIu64, found.message, found.pfn);
    ps_fuzz_mark((int64_t)found.pfn, 1, NULL);
    return false;
}

/* The judges call into the allocators too. */
static void apply(const struct ps_op *op)
{
    ps_fuzz_judging = false;
    ps_machine_apply(machine, op, &result);
    ps_fuzz_judging = true;
}

static void step(const struct ps_op *op)
{
    has_ops = !(op->spec->flags & PS_OP_SETUP);
    if (has_ops)
        ps_machine_start(machine, NULL); /* or the model would, and no trace would have it */
    ps_fuzz_judging = true;
    if (ps_fuzz_checks == PS_FUZZ_CHECKS_OFF) {
        apply(op);
        return;
    }
    model_before(model, op);
    apply(op);
    if (!model_after(model, op, &result)) {
        report_model();
        return;
    }
    if (op->spec->id == PS_ID_NEW) {
        ps_fuzz_counters.requests++;
        ps_fuzz_counters.served += result.status == PS_OK;
    }
    if (has_ops && probe)
        probe(machine, op, &result);
    if (has_ops && ps_fuzz_checks == PS_FUZZ_CHECKS_ALL)
        check_everything();
}

static void end(void)
{
    /* An engine gives up unless its first, empty input reaches the allocators. */
    struct ps_op op;
    ps_op_init(&op, ps_op_spec(PS_OP_STATS));
    if (!has_ops)
        ps_fuzz_apply(&op);
    if (!has_ops || ps_fuzz_checks == PS_FUZZ_CHECKS_OFF || !check_everything())
        return;
    while (model_closing_op(model, &op))
        if (!ps_fuzz_apply(&op))
            return;
    if (!model_check_restored(model))
        report_model();
}

static void draw(struct ps_fuzz_scene *scene, const struct ps_run *run)
{
    struct ps_fuzz_block block = {(int64_t)run->pfn, run->pages, run->state, run->type, ""};
    snprintf(block.id, sizeof block.id, "%s", run->id ? run->id : "");
    ps_fuzz_draw(scene, &block);
}

/* A broken machine's runs may overlap or leave gaps, so every page is asked for its own. */
static void draw_map(struct ps_fuzz_scene *scene)
{
    size_t count;
    const struct ps_span *spans = ps_machine_spans(machine, &count);
    for (uint64_t i = 0, pfn = 0; i < count; i++) {
        for (struct ps_run run; pfn < spans[i].pfn + spans[i].pages;) {
            if (ps_machine_run_at(machine, pfn, &run))
                draw(scene, &run);
            pfn = pfn < spans[i].pfn ? spans[i].pfn : pfn + 1;
        }
    }
}

static void describe(const struct ps_op *op, struct ps_fuzz_scene *scene)
{
    ps_result_json(op, &result, &scene->json);
    ps_result_print(op, &result, &scene->summary);
    scene->unit_bytes = ps_machine_config(machine)->page_size;
    if (!ps_machine_start(machine, NULL))
        return;
    uint64_t stats[PS_STAT_COUNT];
    ps_machine_stats(machine, stats);
    if (stats[PS_STAT_FREE_PAGES] > stats[PS_STAT_TOTAL_PAGES]) /* as a faulty allocator may say */
        stats[PS_STAT_USED_PAGES] = 0;
    scene->figures = ps_figures_of(stats, result.status != PS_OK);
    draw_map(scene);
}

const struct ps_fuzz_target *model_target(const struct model_mix *mix)
{
    static struct ps_fuzz_op ops[PS_OP_KINDS];
    static struct ps_fuzz_target target = {
        .table = &ps_machine_ops,
        .ops = ops,
        .begin = begin,
        .admit = model_admit,
        .step = step,
        .end = end,
        .describe = describe,
    };
    machine = ps_machine_new();
    model = model_new(machine);
    target.name = mix->name;
    target.op_count = model_vocabulary(mix, ops);
    return &target;
}

const struct ps_fuzz_target *model_probing_target(const char *name, model_probe *chosen)
{
    struct model_mix mix = {name, 512 * KIB, PAGE_KEYS | PS_BIT(PS_CONFIG_ZS_POLICY), false, {0}};
    for (unsigned kind = 0; kind < PS_OP_KINDS; kind++)
        mix.weights[kind] = kind == PS_OP_PAGE_INSPECT ? 8 : 1;
    probe = chosen;
    return model_target(&mix);
}
