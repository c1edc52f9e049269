/* The verbs that rerun and shrink an input. */
#include "fuzz/harness/entry/tool_files.h"
#include "fuzz/harness/entry/verbs.h"
#include "fuzz/harness/examine/shrink.h"
#include "fuzz/harness/input/codec.h"
#include "fuzz/harness/input/mutator.h"
#include "fuzz/harness/protocol.h"
#include "fuzz/harness/runner/undefined.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define SHORT_SCRIPT_OPS 8
#define SHRINK_SECONDS 12
#define HANG_TRIES 4
#define NEARBY_SCRIPTS 60
#define ENOUGH_NEARBY 8

/* A suspect, once it is shrunk. */
struct finding {
    struct ps_text input, report;
    struct ps_trial trial;
    bool unfinished;
    bool only_undefined; /* with the report passed over, nothing fails */
};

static const struct ps_subject *const subject = &ps_runner.subject;

/* Writes `text` and frees it. */
static void save(const char *folder, const char *name, struct ps_text *text)
{
    ps_write_file(ps_path_in(folder, name), ps_text_string(text), text->length);
    ps_text_free(text);
}

/* Looks for the very failure that a suspect is known for; then for its like, as lines move when
 * code is edited. Any failure will do, but for a UBSan report of another kind, which counts only
 * if the suspect is known for nothing. `report` may be NULL. */
static bool confirm(struct ps_suspect *suspect, struct ps_trial *trial, struct ps_text *report)
{
    trial->seek = suspect->seek;
    for (;;) {
        if (report)
            ps_text_clear(report);
        if (report ? ps_trial_report(trial, &suspect->input, report)
                   : ps_trial_run(trial, &suspect->input))
            return true;
        char *at = strchr(suspect->seek, '@');
        if (trial->passed_over[0] && !suspect->seek[0])
            strcpy(suspect->seek, PS_FUZZ_UNDEFINED);
        else if (trial->passed_over[0] && ps_undefined_checks(suspect->seek) && at && at[1])
            at[1] = '\0';
        else
            return false;
    }
}

static void add_failing_op(const struct ps_trial *trial, struct ps_text *out)
{
    struct ps_op op;
    if (!trial->script.count)
        return;
    ps_gene_to_op(subject, &trial->script.genes[trial->script.count - 1], &op);
    ps_op_print(&op, out);
}

static void add_failure(const struct ps_trial *trial, struct ps_text *json)
{
    static const char *const kinds[] = {[PS_FAILED_INVARIANT] = "invariant",
                                        [PS_FAILED_SANITIZER] = "sanitizer",
                                        [PS_FAILED_HANG] = "hang"};
    const struct ps_fuzz_verdict *verdict = &trial->verdict;
    const char *checks = ps_undefined_checks(verdict->invariant);
    char signature[PS_SIGNATURE_SIZE];
    struct ps_text op = {0};
    ps_verdict_signature(verdict, signature);
    add_failing_op(trial, &op);
    ps_text_json_string(json, "kind", kinds[verdict->failure]);
    ps_text_json_string(json, "invariant", verdict->invariant);
    ps_text_json_string(json, "message", verdict->message);
    ps_text_json_string(json, "signature", verdict->cause[0] ? verdict->cause : signature);
    ps_text_json_number(json, "step", verdict->step);
    ps_text_json_string(json, "op", ps_text_string(&op));
    ps_text_json_number(json, "ops", trial->script.count);
    ps_blame_json(&trial->blame, json);
    if (ps_verdict_is_scheduled(verdict))
        ps_text_json_bool(json, "scheduled", true);
    if (checks)
        ps_text_printf(json, ",\"silence\":\"-fno-sanitize=%s\"", checks);
    ps_text_free(&op);
}

static int print_verdict(const struct finding *finding)
{
    bool failed = finding->trial.verdict.failure != PS_FAILED_NOT;
    struct ps_text json = {0};
    ps_text_add(&json, "{");
    ps_text_json_bool(&json, "failed", failed);
    if (failed)
        add_failure(&finding->trial, &json);
    else if (finding->trial.passed_over[0])
        ps_text_json_string(&json, "unrelated", finding->trial.passed_over);
    if (finding->unfinished)
        ps_text_json_bool(&json, "unfinished", true);
    if (finding->only_undefined)
        ps_text_json_bool(&json, "only_undefined", true);
    printf("%s}\n", json.data);
    ps_text_free(&json);
    return failed ? PS_SOMETHING_FAILED : PS_NOTHING_FAILED;
}

static void save_script(const char *folder, const struct ps_trial *trial)
{
    char signature[PS_SIGNATURE_SIZE];
    ps_verdict_signature(&trial->verdict, signature);
    struct ps_text text = {0};
    ps_text_printf(&text, "# %.*s\n" PS_SIGNATURE_COMMENT "%s\n",
                   (int)strcspn(trial->verdict.message, "\r\n"), trial->verdict.message, signature);
    ps_genome_print(subject, &trial->script, &text);
    save(folder, PS_FUZZ_SCRIPT_FILE, &text);
}

static void make_folder(const char *path)
{
    if (mkdir(path, 0777) != 0 && errno != EEXIST)
        ps_tool_die("%s: %s", path, strerror(errno));
}

static void save_finding(const char *folder, struct finding *finding)
{
    const struct ps_trial *trial = &finding->trial;
    const struct ps_fuzz_verdict *verdict = &trial->verdict;
    make_folder(folder);
    make_folder(ps_path_in(folder, PS_FUZZ_SCRATCH));
    ps_write_file(ps_path_in(folder, PS_HANDOVER_FILE),
                  &(struct ps_handover){*verdict, trial->blame}, sizeof(struct ps_handover));
    struct ps_text text = {0};
    ps_text_printf(&text, "%s: %s\n%s%s", verdict->invariant, verdict->message,
                   finding->report.length ? "\n" : "", ps_text_string(&finding->report));
    save(folder, PS_FUZZ_STACK_FILE, &text);
    if (!subject->target->parse) {
        save_script(folder, trial);
        FILE *recording = ps_open_file(ps_path_in(folder, PS_FUZZ_RECORDING_FILE), "w");
        ps_trial_record(trial, &trial->blame, &finding->input, fileno(recording));
        fclose(recording);
    }
    if (subject->target->write_c && !ps_verdict_is_scheduled(verdict)) {
        struct ps_op_list ops = ps_trial_ops(trial);
        subject->target->write_c(&ops, verdict, &text);
        save(folder, PS_FUZZ_C_FILE, &text);
        ps_op_list_free(&ops);
    }
    save(folder, PS_FUZZ_INPUT_FILE, &finding->input);
}

/* A loop is stopped at any of its instructions, and some of those belong to no line. */
static bool report_with_line(struct finding *finding, double deadline)
{
    struct ps_trial *trial = &finding->trial;
    for (unsigned tries = 1;; tries++) {
        ps_text_clear(&finding->report);
        if (!ps_trial_report(trial, &finding->input, &finding->report))
            return false;
        if (trial->verdict.failure != PS_FAILED_HANG || trial->blame.count || tries == HANG_TRIES ||
            ps_clock_seconds() > deadline)
            return true;
    }
}

/* Shrinks in haste, and confirms at leisure. If that fails, a slow op was taken for a hang, or the
 * failure owed something to the runs before it; so it starts again, with more patience. */
static bool shrink_and_confirm(struct ps_suspect *suspect, double deadline, struct finding *finding)
{
    struct ps_trial found = {0};
    ps_trial_aim(&suspect->input);
    for (unsigned patience = 1; patience <= 100; patience *= 10) {
        found.hang_ms = PS_TRIAL_CONFIRM_HANG_MS * patience;
        if (!confirm(suspect, &found, NULL))
            return false;
        found.hang_ms = PS_GUARD_QUICK_HANG_MS * patience;
        ps_text_clear(&finding->input);
        ps_text_append(&finding->input, suspect->input.data, suspect->input.length);
        finding->unfinished = !ps_shrink(&found, patience > 1, deadline, &finding->input);

        finding->trial.seek = found.seek;
        if (report_with_line(finding, deadline) &&
            strcmp(finding->trial.verdict.invariant, found.verdict.invariant) == 0)
            return true;
        if (finding->unfinished)
            break;
    }
    /* What does not survive shrinking, such as a fault that depends on the time, stays whole. */
    finding->input = suspect->input;
    return confirm(suspect, &finding->trial, &finding->report);
}

/* A report may be all that one script shows of a damaged heap. Then most of the scripts near it
 * that have the report fail too, and `input` becomes one of those. */
static bool find_harm_nearby(const struct ps_trial *reported, double deadline,
                             struct ps_text *input)
{
    struct ps_mutator mutator = {.grammar = &subject->grammar};
    struct ps_text nearby = {0}, harmful = {0};
    const char *kind = reported->verdict.invariant;
    unsigned harmless = 0, harmed = 0;
    for (unsigned i = 0; i < NEARBY_SCRIPTS && harmless < ENOUGH_NEARBY && harmed < ENOUGH_NEARBY &&
                         reported->script.count && ps_clock_seconds() < deadline;
         i++) {
        struct ps_trial trial = {.hang_ms = PS_TRIAL_CONFIRM_HANG_MS};
        ps_genome_copy(&mutator.script, &reported->script);
        ps_mutate(&mutator);
        ps_encode_all(&subject->grammar, &mutator.script, &nearby);
        bool failed = ps_trial_run(&trial, &nearby);
        bool reports = strncmp(trial.passed_over, kind, strlen(kind)) == 0;
        harmed += reports && failed;
        harmless += reports && !failed;
        if (reports && failed)
            ps_encode_all(&subject->grammar, &mutator.script, &harmful);
        ps_trial_free(&trial);
    }
    ps_mutator_free(&mutator);
    ps_text_free(&nearby);
    if (harmed > harmless)
        *input = harmful;
    return harmed > harmless;
}

/* A UBSan report in a damaged heap is a symptom like any other. Unless the crash that it foretells
 * comes at once, the failure that follows it says more. */
static void look_behind_report(double deadline, struct finding *finding)
{
    static struct ps_suspect behind = {.seek = "@"};
    struct ps_trial trial = {.hang_ms = PS_TRIAL_CONFIRM_HANG_MS};
    struct finding later = {0};
    behind.input = finding->input;
    finding->only_undefined = !ps_trial_run(&trial, &finding->input);
    bool at_once = trial.verdict.failure == PS_FAILED_SANITIZER &&
                   trial.verdict.step == finding->trial.verdict.step;
    bool harms = finding->only_undefined
                     ? find_harm_nearby(&finding->trial, deadline, &behind.input)
                     : !at_once;
    if (harms && shrink_and_confirm(&behind, deadline, &later))
        *finding = later;
    ps_trial_free(&trial);
}

/* A long script is often a late symptom of a fault that a few ops show in another way. */
static void shrink_to_any_failure(double deadline, struct finding *finding)
{
    struct ps_trial any = {.hang_ms = PS_GUARD_QUICK_HANG_MS, .script = finding->trial.script};
    struct finding shorter = {0};
    ps_text_append(&shorter.input, finding->input.data, finding->input.length);
    shorter.unfinished = !ps_shrink(&any, false, deadline, &shorter.input);
    if (ps_trial_report(&shorter.trial, &shorter.input, &shorter.report) &&
        shorter.trial.script.count < finding->trial.script.count)
        *finding = shorter;
}

static int shrink_suspect(char **words, bool to_any_failure)
{
    static struct ps_suspect suspect;
    static struct finding finding;
    double seconds = ps_tool_seconds(SHRINK_SECONDS), deadline = ps_clock_seconds() + seconds;
    suspect = ps_read_suspect(words[0]);
    /* Each rerun of a race prints its stacks, so they had better share one symbolizer. */
    if (strncmp(suspect.seek, PS_FUZZ_RACE, strlen(PS_FUZZ_RACE)) == 0)
        ps_line_at((uintptr_t)__builtin_return_address(0), &(struct ps_line){0});
    if (!shrink_and_confirm(&suspect, deadline - (to_any_failure ? seconds / 2 : 0), &finding))
        return print_verdict(&(struct finding){0});
    if (ps_undefined_checks(finding.trial.verdict.invariant))
        look_behind_report(deadline + seconds / 2, &finding);
    if (to_any_failure && finding.trial.script.count > SHORT_SCRIPT_OPS)
        shrink_to_any_failure(deadline, &finding);
    if (!ps_undefined_checks(finding.trial.verdict.invariant))
        ps_trial_find_cause(&finding.trial, &finding.input, deadline + seconds / 2);
    save_finding(words[1], &finding);
    return print_verdict(&finding);
}

int ps_verb_shrink(char **words)
{
    return shrink_suspect(words, false);
}

int ps_verb_shrink_any(char **words)
{
    return shrink_suspect(words, true);
}

int ps_verb_run(char **words)
{
    struct ps_suspect suspect = ps_read_suspect(words[0]);
    struct finding finding = {0};
    ps_trial_aim(&suspect.input);
    if (confirm(&suspect, &finding.trial, &finding.report))
        fputs(ps_text_string(&finding.report), stderr);
    int status = print_verdict(&finding);
    ps_trial_free(&finding.trial);
    ps_text_free(&finding.report);
    ps_text_free(&suspect.input);
    return status;
}
