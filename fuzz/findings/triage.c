/* Takes each suspect through the verbs of protocol.h. New suspects come first, and are shrunk in
 * haste; findings that were left unfinished by that are taken up when no suspect waits. */
#include "fuzz/findings/triage.h"

#include "fuzz/findings/ballot.h"
#include "fuzz/findings/ledger.h"
#include "fuzz/findings/suspects.h"
#include "fuzz/harness/protocol.h"
#include "os/notes.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HASTY_SECONDS 2.5
#define FULL_SECONDS 12
#define LEAST_SECONDS 0.3
#define GRACE_SECONDS 2.5 /* past `stop_by`, for a first finding */
#define DRAFT "finding"

static struct path work_path(const struct triage *triage, const char *name)
{
    return path_printf("%s/" STORE_WORK "/%s", triage->store->folder.text, name);
}

void triage_start_clock(struct triage *triage)
{
    file_write(work_path(triage, "started").text, &(struct ps_text){0}, NULL);
    triage->fuzzing_since = modified_seconds(work_path(triage, "started").text);
    triage->seconds_before = triage->store->status.now.seconds;
}

static bool is_late_by(const struct triage *triage, double seconds)
{
    return triage->stop_by > 0 && clock_seconds() > triage->stop_by + seconds;
}

/* Half of the time that is left may go into a search, and the rest into what follows it. */
static double patience_seconds(const struct triage *triage)
{
    double usual = triage->one_will_do || triage->polishing ? FULL_SECONDS : HASTY_SECONDS;
    double left = triage->stop_by > 0 ? (triage->stop_by - clock_seconds()) / 2 : usual;

    return fmax(LEAST_SECONDS, fmin(usual, left));
}

static bool start_tool(struct triage *triage, enum triage_stage stage, struct ps_error *error)
{
    const struct subject *subject = triage->store->subject;
    struct path log = work_path(triage, "triage.log"), draft = work_path(triage, DRAFT);
    struct path sources = subject->cwd;
    struct path binary = suspect_tool(
        triage, triage->polishing ? triage->findings[triage->polishing - 1].id : triage->suspect);
    struct command command = {.output = log.text};

    /* Lines are named, and read, as seen from where the code was compiled. */
    if (!subject_is_plugin(subject) && !subject_sources(subject, &sources, error))
        return false;
    command.cwd = path_is_folder(sources.text) ? sources.text : NULL;
    if (stage == TRIAGE_SHRINK) {
        path_remove(draft.text);
        tool_command(&command, binary.text, triage->one_will_do ? "shrink-any" : "shrink",
                     triage->input.text, draft.text);
    } else if (stage == TRIAGE_SCREEN) {
        tool_command(&command, binary.text, "run", triage->input.text, NULL);
    } else {
        static const char *const verbs[] = {
            [TRIAGE_GROUP] = "group", [TRIAGE_RANK] = "rank", [TRIAGE_BLAME] = "blame"};

        tracer_command(triage->store, verbs[stage], draft.text, &command);
    }
    list_printf(&command.env, PS_FUZZ_ENV_PATIENCE "=%.0f", 1000 * patience_seconds(triage));
    triage->stage = stage;
    triage->deadline = clock_seconds() + TOOL_SECONDS;
    triage->pid = process_start(&command, error);
    command_free(&command);
    return triage->pid != 0;
}

/* A UBSan kind is one finding, whose signature is the kind, and whose places are its symptoms. */
static void take_as_kind(struct finding *found)
{
    const char *at = strchr(found->signature, '@');

    if (at)
        finding_add_symptom(found, at + 1);
    COPY_STRING(found->signature, found->invariant);
}

/* The finding of the UBSan kind that the suspect in hand is named for, if there is one yet. */
static struct finding *known_kind(struct triage *triage, struct finding *found)
{
    *found = (struct finding){.silence = "-"};
    COPY_STRING(found->signature, triage->suspect);
    snprintf(found->invariant, sizeof found->invariant, "%.*s", (int)strcspn(triage->suspect, "@"),
             triage->suspect);
    take_as_kind(found);
    return string_starts(triage->suspect, PS_FUZZ_UNDEFINED) && found->symptoms[0]
               ? ledger_find(triage, found, NULL)
               : NULL;
}

static bool start_polishing(struct triage *triage, struct ps_error *error)
{
    for (size_t i = 0; i < triage->count && !triage->one_will_do; i++) {
        const struct finding *finding = &triage->findings[i];

        if (!finding->unfinished || list_has(&triage->polished, finding->id))
            continue;
        list_add(&triage->polished, finding->id);
        triage->polishing = i + 1;
        triage->is_fresh = false;
        triage->input =
            finding_reproducer(finding_folder(triage->store->dir.text, finding->id).text);
        return start_tool(triage, TRIAGE_SHRINK, error);
    }
    return true;
}

/* The harness saves a suspect for each symptom, under that name. An engine saves every input that
 * kills it, so a quick rerun must first say whether the symptom is new. */
static bool start_next(struct triage *triage, struct ps_error *error)
{
    triage->polishing = 0;
    for (;;) {
        double saved = suspect_take_oldest(triage);
        struct finding *kind = known_kind(triage, &triage->found);

        if (!triage->suspect[0])
            return start_polishing(triage, error);
        triage->is_fresh = saved >= triage->fuzzing_since;
        triage->input = suspect_path(triage);
        if (!kind)
            return start_tool(triage, strchr(triage->suspect, '@') ? TRIAGE_SHRINK : TRIAGE_SCREEN,
                              error);
        if (!ledger_add_symptom(triage, kind, &triage->found, error) ||
            !suspect_settle(triage, kind->signature, error))
            return false;
    }
}

static bool screen(struct triage *triage, const char *symptom, struct ps_error *error)
{
    if (list_has(&triage->symptoms, symptom))
        return remove(suspect_path(triage).text) == 0 ||
               file_fail(error, "remove", suspect_path(triage).text);
    list_add(&triage->symptoms, symptom);
    return start_tool(triage, TRIAGE_SHRINK, error);
}

static struct finding *known_finding(struct triage *triage)
{
    return triage->known ? &triage->findings[triage->known - 1] : NULL;
}

static bool is_worth_storing(struct triage *triage)
{
    return !triage->known || triage->polishing ||
           ledger_prefers(&triage->found, known_finding(triage));
}

static bool vote(struct triage *triage, struct finding *cause, const cJSON *ranked,
                 struct ps_error *error)
{
    struct path folder = finding_folder(triage->store->dir.text, cause->id);

    if (!triage->ballots)
        triage->ballots = cJSON_CreateObject();
    return !ballot_vote(triage->ballots, ranked, folder.text, cause) ||
           ledger_update(triage, cause, error);
}

/* Ends the work on the suspect in hand. `ranked` is NULL if there is no trace. */
static bool conclude(struct triage *triage, const cJSON *ranked, struct ps_error *error)
{
    struct finding *found = &triage->found, *known = known_finding(triage);
    struct path draft = work_path(triage, DRAFT), scratch = work_path(triage, PS_FUZZ_SCRATCH);
    struct path input = triage->input;
    double waited = modified_seconds(input.text) - triage->fuzzing_since;

    path_remove(scratch.text);
    rename(PATH_IN(draft.text, PS_FUZZ_SCRATCH), scratch.text);
    if (triage->polishing)
        input = path_join(path_parent(input.text).text, finding_file_names[FINDING_INPUT]);
    found->seconds = triage->seconds_before + fmax(waited, 0);
    if (!(is_worth_storing(triage)
              ? ledger_publish(triage, found, known, draft.text, input.text, error)
              : ledger_add_symptom(triage, known, found, error)))
        return false;

    struct finding *cause = known ? known : &triage->findings[triage->count - 1];
    if (ranked && !vote(triage, cause, ranked, error))
        return false;
    tracer_learn(&triage->tracer, triage->store, cause->id,
                 work_path(triage, PS_FUZZ_PROFILE_FILE).text);
    return triage->polishing || suspect_settle(triage, cause->signature, error);
}

/* `grouping` is NULL if there is no trace. */
static bool group(struct triage *triage, const cJSON *grouping, struct ps_error *error)
{
    const struct finding *known = ledger_find(triage, &triage->found, grouping);

    triage->known = known ? (size_t)(known - triage->findings) + 1 : 0;
    if (triage->polishing)
        triage->known = triage->polishing;
    else if (!known && !grouping && list_has(&triage->moved, triage->found.signature))
        return suspect_settle(triage, triage->found.signature, error);
    if (grouping && is_worth_storing(triage))
        return start_tool(triage, TRIAGE_BLAME, error);
    return grouping && ballot_is_open(triage->ballots, known_finding(triage)->id)
               ? start_tool(triage, TRIAGE_RANK, error)
               : conclude(triage, NULL, error);
}

static bool take_shrunk(struct triage *triage, const struct verdict *verdict,
                        struct ps_error *error)
{
    struct finding *found = &triage->found;
    struct path script = work_path(triage, DRAFT "/" PS_FUZZ_SCRIPT_FILE);

    *found = verdict->finding;
    if (found->silence[0])
        take_as_kind(found);
    if (triage->polishing) {
        struct finding *known = &triage->findings[triage->polishing - 1];

        /* What gains nothing from all the time that there is to give is as short as it will get. */
        found->unfinished &= found->ops < known->ops || patience_seconds(triage) < FULL_SECONDS;
        if (!verdict->failed || found->ops > known->ops) {
            known->unfinished = false;
            return ledger_update(triage, known, error);
        }
    }
    if (verdict->only_undefined || verdict->scheduled || !path_exists(script.text))
        return group(triage, NULL, error);
    found->unfinished |= is_late_by(triage, 0);
    return !is_late_by(triage, 0) && tracer_build(&triage->tracer, triage->store)
               ? start_tool(triage, TRIAGE_GROUP, error)
               : group(triage, NULL, error);
}

/* A trace only adds to a finding, so one that gives no answer is done without. */
static bool take_trace(struct triage *triage, struct ps_text *output, struct ps_error *error)
{
    cJSON *answer = tool_take_object(output, "{\"traced\":");
    bool traced = record_bool(answer, "traced");

    if (triage->stage == TRIAGE_BLAME && traced)
        verdict_read_blame(answer, &triage->found);
    bool ok = triage->stage > TRIAGE_GROUP
                  ? conclude(triage, cJSON_GetObjectItem(answer, "ranked"), error)
                  : group(triage, traced ? answer : NULL, error);
    cJSON_Delete(answer);
    return ok;
}

static bool take_verdict(struct triage *triage, int status, struct ps_text *output,
                         struct ps_error *error)
{
    struct verdict verdict = {0};
    bool answered = verdict_take(output, &verdict);

    if (triage->polishing)
        return !answered || take_shrunk(triage, &verdict, error);
    /* One input that cannot be judged is no reason to end a long campaign. */
    if (!answered) {
        struct ps_text tail = {0};

        output_tail(output, 1, &tail);
        ps_fail(&triage->trouble, "an input failed as %s, but its rerun gave no verdict: %s",
                triage->suspect,
                status == PROCESS_CUT_SHORT ? "it did not end" : ps_text_string(&tail));
        report_note("Warning: %s", triage->trouble.message);
        ps_text_free(&tail);
    }
    if (!verdict.failed) {
        suspect_dismiss(triage);
        return true;
    }
    return triage->stage == TRIAGE_SHRINK ? take_shrunk(triage, &verdict, error)
                                          : screen(triage, verdict.finding.signature, error);
}

static bool judge(struct triage *triage, int status, struct ps_error *error)
{
    struct ps_text output = {0};

    file_read(work_path(triage, "triage.log").text, &output, NULL);
    bool ok = triage->stage >= TRIAGE_GROUP ? take_trace(triage, &output, error)
                                            : take_verdict(triage, status, &output, error);
    ps_text_free(&output);
    return ok;
}

bool triage_poll(struct triage *triage, struct ps_error *error)
{
    int status = PROCESS_CUT_SHORT;

    if (is_late_by(triage, triage->count ? 0 : GRACE_SECONDS)) {
        triage_stop(triage);
        return true;
    }
    if (triage->pid && !process_ended(triage->pid, &status)) {
        if (clock_seconds() < triage->deadline)
            return true;
        process_stop(triage->pid);
    }
    if (triage->pid) {
        triage->pid = 0;
        if (!judge(triage, status, error))
            return false;
    }
    return triage->pid || start_next(triage, error);
}

void triage_sort(struct triage *triage)
{
    for (size_t i = 0, first_kind = 0; i < triage->count; i++) {
        struct finding finding = triage->findings[i], *place = &triage->findings[first_kind];

        if (finding.silence[0])
            continue;
        memmove(place + 1, place, (i - first_kind++) * sizeof finding);
        *place = finding;
    }
}

void triage_stop(struct triage *triage)
{
    if (triage->pid)
        process_stop(triage->pid);
    triage->pid = 0;
}

void triage_free(struct triage *triage)
{
    free(triage->findings);
    cJSON_Delete(triage->ballots);
    list_free(&triage->causes);
    list_free(&triage->moved);
    list_free(&triage->polished);
    list_free(&triage->symptoms);
    list_free(&triage->settled);
    list_free(&triage->unconfirmed);
}
