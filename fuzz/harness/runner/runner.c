/* Feeds a target its ops, and takes its reports. */
#include "fuzz/harness/runner/runner.h"

#include "fuzz/harness/input/codec.h"
#include "fuzz/harness/protocol.h"
#include "fuzz/harness/sanitizer.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

struct ps_runner ps_runner;
struct ps_fuzz_counters ps_fuzz_counters;
enum ps_fuzz_checks ps_fuzz_checks = PS_FUZZ_CHECKS_TOUCHED;
bool ps_fuzz_judging;

/* Marks belong to the report before them, so those of a second report are dropped with it. */
static bool marking;

#define FAILED_BEGINS 8 /* more than passed, after which the ops of `begin` are declined */

static struct {
    bool running, tried;
    long failures; /* less passes */
} beginning;

void ps_tool_die(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputc('\n', stderr);
    _exit(PS_FUZZ_EXIT_REFUSED);
}

bool ps_runner_load(struct ps_error *error)
{
    const struct ps_fuzz_target *target = ps_runner.subject.target = ps_fuzz_target(error);
    return target && (target->parse || ps_grammar_build(&ps_runner.subject.grammar, target, error));
}

bool ps_fuzz_failed(void)
{
    return ps_runner.watcher.verdict->failure != PS_FAILED_NOT;
}

void ps_runner_fail(enum ps_failure failure, const char *invariant, const char *place,
                    const char *message)
{
    struct ps_fuzz_verdict *verdict = ps_runner.watcher.verdict;
    marking = !ps_fuzz_failed();
    if (!marking)
        return;
    if (!place)
        place = ps_runner.running ? ps_runner.running->name : "end";
    snprintf(verdict->invariant, sizeof verdict->invariant, "%s", invariant);
    snprintf(verdict->place, sizeof verdict->place, "%s", place);
    snprintf(verdict->message, sizeof verdict->message, "%s", message);
    verdict->step = ps_runner.step;
    verdict->in_trial = beginning.running;
    verdict->mark_count = verdict->site = 0;
    verdict->schedule = (struct ps_fuzz_schedule){0};
    if (ps_runner.subject.target->tell_schedule)
        ps_runner.subject.target->tell_schedule(&verdict->schedule);
    verdict->failure = failure;
}

bool ps_fuzz_fail(const char *invariant, const char *format, ...)
{
    char message[sizeof ps_runner.watcher.verdict->message];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    ps_runner_fail(PS_FAILED_INVARIANT, invariant, NULL, message);
    return false;
}

void ps_fuzz_mark(int64_t start, uint64_t length, const char *id)
{
    struct ps_fuzz_verdict *verdict = ps_runner.watcher.verdict;
    if (!marking || verdict->mark_count == PS_COUNT(verdict->marks))
        return;
    struct ps_fuzz_block *mark = &verdict->marks[verdict->mark_count++];
    *mark = (struct ps_fuzz_block){.start = start, .length = length, .state = PS_RUN_USED};
    snprintf(mark->id, sizeof mark->id, "%s", id ? id : "");
}

void ps_fuzz_distinguish(uintptr_t trait)
{
    if (marking)
        ps_runner.watcher.verdict->site = trait;
}

void ps_fuzz_count(void)
{
    ps_runner.ops++;
}

static bool declines_trials(void)
{
    return ps_runner.trials == PS_TRIALS_NONE ||
           (ps_runner.trials == PS_TRIALS_UNLESS_MOST_FAIL && beginning.failures >= FAILED_BEGINS);
}

bool ps_fuzz_apply(struct ps_op *op)
{
    const struct ps_fuzz_target *target = ps_runner.subject.target;
    const struct ps_watcher *watcher = &ps_runner.watcher;
    if (beginning.running && declines_trials())
        return false;
    beginning.failures += beginning.running && !beginning.tried;
    beginning.tried = true;
    if (ps_fuzz_failed() || (target->admit && !target->admit(op)) || ps_fuzz_failed())
        return !ps_fuzz_failed();

    if (watcher->before_op)
        watcher->before_op(op);
    ps_runner.step = op->spec->flags & PS_OP_SETUP ? 0 : ps_runner.step + 1;
    ps_runner.running = op->spec;
    ps_fuzz_judging = false;
    ps_fuzz_count();
    target->step(op);
    ps_runner.running = NULL;
    if (watcher->after_op)
        watcher->after_op(op);
    return !ps_fuzz_failed();
}

/* Memory that a parser keeps once is a cache. Memory that it keeps every time is a leak. */
static void run_parser(const uint8_t *bytes, size_t size)
{
    size_t kept = 0;
    for (int round = 0; round < 3; round++) {
        size_t before = ps_allocated_bytes();
        ps_fuzz_count();
        ps_runner.subject.target->parse(bytes, size);
        size_t after = ps_allocated_bytes();
        if (ps_fuzz_failed() || after <= before)
            return;
        kept = after - before;
    }
    ps_fuzz_fail("leak", "each run of this input leaks %zu bytes", kept);
}

/* A `begin` that tries things out counts as failed until it is known not to be: it may crash. */
static void begin(const struct ps_op *config)
{
    beginning.running = true;
    beginning.tried = false;
    ps_runner.subject.target->begin(config);
    beginning.running = false;
    if (beginning.tried && !ps_fuzz_failed())
        beginning.failures -= 2;
}

static void run_script(const uint8_t *bytes, size_t size)
{
    const struct ps_subject *subject = &ps_runner.subject;
    struct ps_decoder decoder;
    ps_decoder_init(&decoder, &subject->grammar, bytes, size);
    for (const struct ps_gene *gene; (gene = ps_decoder_next(&decoder));) {
        if (ps_runner.watcher.vet && !(gene = ps_runner.watcher.vet(gene)))
            continue;
        struct ps_op op;
        ps_gene_to_op(subject, gene, &op);
        if (gene->rule == 0)
            begin(&op);
        if (!ps_fuzz_apply(&op))
            return;
    }
    if (ps_runner.watcher.before_end)
        ps_runner.watcher.before_end();
    subject->target->end();
}

void ps_runner_run(const uint8_t *bytes, size_t size)
{
    ps_runner.watcher.verdict->failure = PS_FAILED_NOT;
    ps_runner.running = NULL;
    ps_runner.step = 0;
    beginning.running = false;
    (ps_runner.subject.target->parse ? run_parser : run_script)(bytes, size);
}

void ps_verdict_signature(const struct ps_fuzz_verdict *verdict, char signature[PS_SIGNATURE_SIZE])
{
    snprintf(signature, PS_SIGNATURE_SIZE, "%s@%s", verdict->invariant, verdict->place);
}
