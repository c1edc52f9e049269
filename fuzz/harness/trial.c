/* The child writes each op to shared memory before it runs, so the parent knows how far it came. */
#include "fuzz/harness/trial.h"

#include "fuzz/harness/codec.h"
#include "fuzz/harness/recorder.h"
#include "fuzz/harness/stack.h"
#include "fuzz/harness/tool.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define JOURNAL_BYTES (64 << 20) /* only what is written takes memory */
#define MAX_REPORT_BYTES (64 << 10)

static struct journal {
    struct ps_fuzz_verdict verdict;
    bool passed_over;
    size_t index; /* of the candidate that is running */
    size_t size;
    uint8_t script[];
} * journal;

struct search {
    ps_candidate_maker *make;
    void *context;
    size_t first, end;
    int report_file;    /* or -1, for no stack and no output */
    int recording_file; /* or -1 */
};

static void note_op(const struct ps_op *op)
{
    struct ps_gene gene;
    if (!ps_gene_from_op(&ps_runner.subject, op, &gene))
        return;
    if (gene.rule == 0)
        journal->size = 0;
    if (sizeof *journal + journal->size + PS_CODEC_GENE_BYTES <= JOURNAL_BYTES)
        journal->size +=
            ps_encode_gene(&ps_runner.subject.grammar, &gene, journal->script + journal->size);
}

static _Noreturn void leave(void)
{
    _exit(0);
}

static _Noreturn void search_in_child(const struct ps_trial *trial, const struct search *search)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    bool quiet = search->report_file < 0;
    int output = quiet ? open("/dev/null", O_WRONLY) : search->report_file;
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);

    ps_fuzz_checks = PS_FUZZ_CHECKS_ALL;
    ps_runner.watcher = search->recording_file < 0 ? (struct ps_watcher){.before_op = note_op}
                                                   : ps_recorder_start(search->recording_file);
    ps_runner.watcher.verdict = &journal->verdict;
    ps_guard = (struct ps_guard){.hang_ms = trial->hang_ms,
                                 .stacks = !quiet,
                                 .seek = trial->seek,
                                 .passed_over = &journal->passed_over,
                                 .on_verdict = quiet ? leave : NULL,
                                 .on_report = leave};
    ps_guard_install();

    struct ps_text input = {0};
    for (; journal->index < search->end; journal->index++) {
        if (!search->make(search->context, journal->index, &input))
            continue;
        /* In a block of its exact size, as the engines give it, so that overruns show. */
        uint8_t *exact = malloc(input.length);
        ps_guard_run(memcpy(exact, ps_text_string(&input), input.length), input.length);
        if (ps_fuzz_failed())
            break;
        free(exact);
    }
    leave();
}

/* The child ended in the middle of an op, and no hook saw why. */
static void blame_exit(struct ps_trial *trial, int status)
{
    struct ps_fuzz_verdict *verdict = &trial->verdict;
    if (WIFSIGNALED(status))
        ps_tool_die("a rerun was ended from outside: %s", strsignal(WTERMSIG(status)));
    *verdict = (struct ps_fuzz_verdict){PS_FAILED_SANITIZER, "exit", "exit", .step = 0};
    snprintf(verdict->message, sizeof verdict->message, "the process exits with status %d",
             WEXITSTATUS(status));
    for (size_t i = 0; i < trial->script.count; i++)
        verdict->step += !ps_runner.subject.grammar.rules[trial->script.genes[i].rule].setup;
}

static size_t run_search(struct ps_trial *trial, const struct search *search)
{
    if (!journal)
        journal = mmap(NULL, JOURNAL_BYTES, PROT_READ | PROT_WRITE,
                       MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (journal == MAP_FAILED)
        ps_tool_die("cannot map memory for a rerun: %s", strerror(errno));
    *journal = (struct journal){.index = search->first};

    fflush(NULL);
    pid_t child = fork();
    if (child < 0)
        ps_tool_die("cannot start a rerun: %s", strerror(errno));
    if (child == 0)
        search_in_child(trial, search);
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;

    trial->verdict = journal->verdict;
    trial->passed_over = journal->passed_over;
    if (!ps_runner.subject.target->parse)
        ps_decode(&ps_runner.subject.grammar, journal->script, journal->size, &trial->script);
    if (journal->index < search->end && trial->verdict.failure == PS_FAILED_NOT)
        blame_exit(trial, status);
    return journal->index;
}

size_t ps_trial_search(struct ps_trial *trial, ps_candidate_maker *make, void *context,
                       size_t first, size_t end)
{
    return run_search(trial, &(struct search){make, context, first, end, -1, -1});
}

static bool the_input(void *context, size_t index, struct ps_text *input)
{
    (void)index;
    *input = *(const struct ps_text *)context;
    return true;
}

static bool run_one(struct ps_trial *trial, const struct ps_text *input, int report_file,
                    int recording_file)
{
    struct search search = {the_input, (void *)input, 0, 1, report_file, recording_file};
    return run_search(trial, &search) == 0;
}

bool ps_trial_run(struct ps_trial *trial, const struct ps_text *input)
{
    return run_one(trial, input, -1, -1);
}

bool ps_trial_report(struct ps_trial *trial, const struct ps_text *input, struct ps_text *report)
{
    int file = memfd_create("report", 0);
    if (file < 0)
        ps_tool_die("cannot keep a rerun's report: %s", strerror(errno));
    bool failed = run_one(trial, input, file, -1);

    /* A talkative allocator may have printed much before it failed. The report comes last. */
    static char tail[MAX_REPORT_BYTES];
    off_t size = lseek(file, 0, SEEK_END);
    ssize_t length =
        pread(file, tail, sizeof tail, size > MAX_REPORT_BYTES ? size - MAX_REPORT_BYTES : 0);
    close(file);
    size_t start = report->length;
    ps_text_append(report, tail, length > 0 ? (size_t)length : 0);
    if (failed)
        ps_stack_locate(report->data + start, &trial->verdict);
    return failed;
}

void ps_trial_record(const struct ps_trial *trial, const struct ps_text *input,
                     const struct ps_fuzz_verdict *verdict, int file)
{
    struct ps_trial recorded = {.seek = trial->seek};
    if (verdict->failure == PS_FAILED_HANG)
        recorded.hang_ms = 10 * PS_GUARD_QUICK_HANG_MS;
    ps_recorder_header(file, verdict);
    run_one(&recorded, input, -1, file);
    ps_genome_free(&recorded.script);
}
