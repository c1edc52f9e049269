/* Decides what a campaign came to, and tells it. */
#include "fuzz/campaign/conclusion.h"

#include "fuzz/campaign/junit.h"
#include "fuzz/campaign/survey.h"
#include "fuzz/findings/narrow_heap.h"
#include "os/notes.h"

#include <math.h>
#include <stdio.h>

#define LEAST_SURVEY_SECONDS 3
#define GLANCE_SECONDS 0.25 /* a campaign as short as this takes far less than its survey would */

/* A report that was asked for takes the time that it needs, and must succeed. */
static bool survey(struct run *run, struct ps_error *error)
{
    const char *report = run->settings.coverage;
    double left = run->due + LATE_SECONDS - clock_seconds();
    struct ps_error cause;

    if (!report && (run->settings.no_survey || !run->totals.execs || has_enough_findings(run) ||
                    interrupts() > 1))
        return true;
    run->was_interrupted = interrupts();
    interrupts_forget(); /* or nothing would be built */
    if (!report && run->settings.seconds > 0 && run->settings.seconds <= GLANCE_SECONDS) {
        ps_fail(&cause, "the campaign was too short");
    } else if (!report && left < LEAST_SURVEY_SECONDS) {
        ps_fail(&cause, "no time was left");
    } else if (survey_corpus(&run->store, report ? INFINITY : left, report, &run->evidence,
                             &cause)) {
        if (report)
            report_note("Wrote %s and %s", PATH_IN(report, SURVEY_HTML),
                        PATH_IN(report, SURVEY_LCOV));
        return true;
    }
    list_printf(&run->evidence.warnings, "it is not known which functions never ran: %s",
                cause.message);
    return !report || run->triage.count || ps_fail(error, "--coverage: %s", cause.message);
}

/* When one finding will do, the other suspects were never going to be examined. */
static size_t count_unfinished(struct run *run)
{
    return has_enough_findings(run) ? run->triage.findings[0].unfinished
                                    : triage_unfinished(&run->triage);
}

static void gather_warnings(struct run *run)
{
    struct list *warnings = &run->evidence.warnings;
    size_t unconfirmed = run->triage.unconfirmed.count;

    if (run->array.lost)
        list_printf(warnings, "%u of %u tasks ended early; what they had saved is kept",
                    run->array.lost, run->array.tasks);
    if (unconfirmed && !run->triage.count)
        list_printf(warnings,
                    "%zu input%s failed under an engine but passed when run again. Look for state "
                    "that init does not reset, or host memory that is never freed",
                    unconfirmed, plural(unconfirmed));
    narrow_heap_warn(&run->triage, warnings);
    if (has_enough_findings(run) || !run->totals.execs)
        return;
    engines_add_warnings(run->store.folder.text, warnings);
    evidence_weigh(&run->evidence);
}

bool conclusion_reach(struct run *run, const struct ps_error *engine_trouble,
                      struct ps_error *error)
{
    const char *const troubles[] = {engine_trouble->message, run->triage.trouble.message};
    size_t unfinished = count_unfinished(run);

    if (unfinished && !run->triage.count && !run->triage.trouble.message[0])
        return ps_fail(error, "an input failed, and there was no time to examine it: the next "
                              "start will, with a longer --time");
    if (unfinished)
        list_printf(&run->evidence.warnings,
                    "shrinking is unfinished for %zu failure%s, and goes on at the next start",
                    unfinished, plural(unfinished));
    gather_warnings(run);
    for (size_t i = 0; i < PS_COUNT(troubles); i++) {
        if (troubles[i][0] && !run->triage.count)
            return ps_fail(error, "%s", troubles[i]);
        if (troubles[i][0])
            list_add(&run->evidence.warnings, troubles[i]);
    }
    run->has_summary = true;
    return survey(run, error) && (run->triage.count || evidence_suffices(&run->evidence, error));
}

static void print_outcome(const struct outcome *outcome, bool json)
{
    struct ps_text text = {0};

    report_summary(outcome, &text);
    fputs(text.data, json ? stderr : stdout);
    if (json) {
        ps_text_clear(&text);
        report_json(outcome, &text);
        fputs(text.data, stdout);
    }
    fflush(stdout);
    ps_text_free(&text);
}

bool conclusion_tell(struct run *run, bool ok, struct ps_text *junit, struct ps_error *error)
{
    struct campaign_status *status = &run->store.status;
    bool stopped = run->has_summary && stop_wanted(run);

    status->state = stopped ? CAMPAIGN_STOPPED : ok ? CAMPAIGN_FINISHED : CAMPAIGN_FAILED;
    if (!ok)
        status->error = *error;
    ok = store_save_status(&run->store, ok ? error : NULL) && ok;

    struct outcome outcome = {
        .dir = run->store.dir.text,
        .id = status->id,
        .target = status->target,
        .stopped = stopped,
        .error = ok ? NULL : error->message,
        .evidence = &run->evidence,
        .totals = run->totals,
        .findings = run->triage.findings,
        .count = run->triage.count,
    };
    report_end_status();
    if (run->has_summary)
        print_outcome(&outcome, run->settings.json);
    junit_of_outcome(&outcome, junit);
    return ok;
}
