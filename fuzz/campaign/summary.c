/* The status line, and the summary as text and as JSON. */
#include "fuzz/campaign/summary.h"

#include "fuzz/findings/finding_text.h"
#include "os/json_file.h"
#include "os/notes.h"

#include <inttypes.h>
#include <stdio.h>

#define NAMES_SHOWN 12

struct figure {
    char text[24];
};

static double next_log_seconds = 1;

static struct figure count_figure(uint64_t count)
{
    const char *unit = "kMGTPE";
    double scaled = (double)count / 1000;
    struct figure figure;

    while (scaled >= 999.5) {
        scaled /= 1000;
        unit++;
    }
    if (count < 1000)
        snprintf(figure.text, sizeof figure.text, "%" PRIu64, count);
    else
        snprintf(figure.text, sizeof figure.text, "%.*f%c", scaled < 99.95, scaled, *unit);
    return figure;
}

static struct figure time_figure(double seconds)
{
    unsigned whole = (unsigned)seconds;
    struct figure figure;

    if (whole >= 3600)
        snprintf(figure.text, sizeof figure.text, "%uh%02um", whole / 3600, whole / 60 % 60);
    else if (whole >= 60)
        snprintf(figure.text, sizeof figure.text, "%um%02us", whole / 60, whole % 60);
    else
        snprintf(figure.text, sizeof figure.text, "%us", whole);
    return figure;
}

void report_status(const struct campaign_sample *totals)
{
    char line[200];

    snprintf(line, sizeof line,
             "%s  %s runs  %s ops/s  coverage %" PRIu64 " (last new %s ago)  %" PRIu64 " finding%s",
             time_figure(totals->seconds).text, count_figure(totals->execs).text,
             count_figure(totals->ops_per_second).text, totals->coverage,
             time_figure(totals->seconds_since_coverage).text, totals->findings,
             plural(totals->findings));
    if (!report_redraw(line) && totals->seconds >= next_log_seconds) {
        double gap = totals->seconds < 5 ? 1 : totals->seconds < 60 ? 5 : 30;

        next_log_seconds = (double)(uint64_t)totals->seconds + gap;
        fprintf(stderr, "%s\n", line);
    }
}

static double served_share(const struct ps_fuzz_counters *counters)
{
    return counters->requests ? (double)counters->served / (double)counters->requests : 0;
}

static void add_names(const char *heading, const struct list *names, struct ps_text *out)
{
    for (size_t i = 0; i < names->count && i < NAMES_SHOWN; i++)
        ps_text_printf(out, "%s%s", i ? ", " : heading, names->items[i]);
    if (names->count > NAMES_SHOWN)
        ps_text_printf(out, " and %zu more", names->count - NAMES_SHOWN);
    if (names->count)
        ps_text_add(out, "\n");
}

void report_tested(const struct outcome *outcome, struct ps_text *out)
{
    const struct evidence *evidence = outcome->evidence;
    const struct ps_fuzz_counters *counters = &evidence->progress.counters;
    const struct tally *edges = &evidence->progress.edges, *lines = &evidence->lines;
    struct list held = {0};

    if (counters->execs) {
        ps_text_add(out, "Tested: ");
        if (counters->requests)
            ps_text_printf(out, "%.3g%% of %s requests served, ", 100 * served_share(counters),
                           count_figure(counters->requests).text);
        ps_text_printf(out, "%" PRIu64 " of %" PRIu64 " edges", edges->reached, edges->total);
        if (lines->total)
            ps_text_printf(out, " and %" PRIu64 " of %" PRIu64 " lines", lines->reached,
                           lines->total);
        ps_text_add(out, " reached\n");
    }
    add_names("Never ran: ", &evidence->unreached, out);
    if (!outcome->count && !outcome->error)
        evidence_promises_held(evidence, &held);
    add_names("Promises that held throughout, though not declared: ", &held, out);
    for (size_t i = 0; i < evidence->warnings.count; i++)
        ps_text_printf(out, "Warning: %s\n", evidence->warnings.items[i]);
    list_free(&held);
}

void report_summary(const struct outcome *outcome, struct ps_text *out)
{
    const struct campaign_sample *totals = &outcome->totals;

    ps_text_printf(out, "%s %s after %.1f s: %s runs, %s checked ops, coverage %" PRIu64 ", ",
                   outcome->stopped ? "Stopped" : "Finished", outcome->target, totals->seconds,
                   count_figure(totals->execs).text, count_figure(totals->ops).text,
                   totals->coverage);
    if (outcome->count)
        ps_text_printf(out, "%zu finding%s\n", outcome->count, plural(outcome->count));
    else
        ps_text_add(out, outcome->error ? "no result\n" : "no findings\n");
    for (size_t i = 0; i < outcome->count; i++) {
        ps_text_add(out, "  ");
        report_replay(finding_folder(outcome->dir, outcome->findings[i].id).text, out);
        report_symptoms(&outcome->findings[i], "    ", out);
    }
    report_tested(outcome, out);
}

static void add_evidence(const struct evidence *evidence, struct ps_text *out)
{
    ps_text_json_key(out, "served");
    if (evidence->makes_requests)
        ps_text_printf(out, "%.6g", served_share(&evidence->progress.counters));
    else
        ps_text_add(out, "null");
    ps_text_json_key(out, "edges");
    ps_text_add(out, "{");
    ps_text_json_number(out, "reached", evidence->progress.edges.reached);
    ps_text_json_number(out, "total", evidence->progress.edges.total);
    ps_text_add(out, "}");
    record_add_list(out, "unreached", &evidence->unreached);
    record_add_list(out, "warnings", &evidence->warnings);
}

void report_json(const struct outcome *outcome, struct ps_text *out)
{
    ps_text_add(out, "{");
    ps_text_json_number(out, "execs", outcome->totals.execs);
    ps_text_json_number(out, "ops", outcome->totals.ops);
    record_add_seconds(out, "seconds", outcome->totals.seconds);
    ps_text_json_key(out, "findings");
    ps_text_add(out, "[");
    for (size_t i = 0; i < outcome->count; i++) {
        const struct finding *finding = &outcome->findings[i];

        ps_text_json_next(out);
        ps_text_add(out, "{");
        ps_text_json_string(out, "id", finding->id);
        ps_text_json_string(out, "invariant", finding->invariant);
        ps_text_json_string(out, "message", finding->message);
        ps_text_json_number(out, "ops", finding->ops);
        ps_text_json_string(out, "path", finding_folder(outcome->dir, finding->id).text);
        finding_add_cause(finding, out);
        ps_text_add(out, "}");
    }
    ps_text_add(out, "]");
    add_evidence(outcome->evidence, out);
    ps_text_add(out, "}\n");
}
