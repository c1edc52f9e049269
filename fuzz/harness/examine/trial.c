/* Parent and child share memory, and take turns: the parent puts a batch of inputs there, and the
 * child notes each op there before it runs, so the parent knows how far it came even if it dies. */
#include "fuzz/harness/examine/trial.h"

#include "fuzz/harness/examine/last_words.h"
#include "fuzz/harness/examine/recorder.h"
#include "fuzz/harness/examine/schedule.h"
#include "fuzz/harness/input/codec.h"
#include "fuzz/harness/trace/facts.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define BATCH_INPUTS 128
#define BATCH_BYTES (64 << 10) /* a batch ends once it has this many */
#define MAX_REPORT_BYTES (64 << 10)
#define MAX_SAID_BYTES (16 << 10)
#define REPORT_PATIENCE_SECONDS 15
#define OP_PATIENCE_SECONDS 60
#define NO_FILE (-1)

/* Only what is written takes memory. */
static struct shared {
    size_t count, next, most_ops;
    size_t ends[BATCH_INPUTS];
    struct ps_fuzz_verdict verdict;
    char passed_over[PS_SIGNATURE_SIZE];
    off_t op_said, failure_said; /* how much had been printed as the last op began, and failed */
    bool refused[PS_TRIAL_MARKED_OPS];
    size_t ops, script_size;
    uint8_t inputs[BATCH_BYTES + PS_TRIAL_MAX_INPUT];
    uint8_t script[2 * PS_TRIAL_MAX_INPUT];
} * shared;

/* In the code, the same failure is at the same line. A hang may be no more than a slow op. */
static bool is_wanted(const struct ps_fuzz_verdict *wanted, const struct ps_fuzz_verdict *found)
{
    if (wanted && !wanted->invariant[0])
        return found->failure != PS_FAILED_HANG && shared->ops <= shared->most_ops;
    return !wanted ||
           (strcmp(found->invariant, wanted->invariant) == 0 && shared->ops <= shared->most_ops &&
            (!wanted->site || found->site == wanted->site) &&
            (!strchr(wanted->place, ':') || strcmp(found->place, wanted->place) == 0));
}

bool ps_trial_succeeded(const struct ps_trial *trial)
{
    return is_wanted(trial->wanted, &trial->verdict);
}

/* The child */

static struct ps_fuzz_counters before_op;

static void note_op(const struct ps_op *op)
{
    struct ps_gene gene;
    before_op = ps_fuzz_counters;
    if (ps_guard.stacks)
        shared->op_said = lseek(STDERR_FILENO, 0, SEEK_CUR);
    if (!ps_gene_from_op(&ps_runner.subject, op, &gene))
        return;
    if (gene.rule == 0)
        shared->ops = shared->script_size = 0;
    if (gene.rule == 0 && ps_facts)
        ps_facts_restart();
    if (shared->ops < PS_TRIAL_MARKED_OPS)
        shared->refused[shared->ops] = false;
    shared->ops++;
    if (shared->script_size + PS_CODEC_GENE_BYTES <= sizeof shared->script)
        shared->script_size +=
            ps_encode_gene(&ps_runner.subject.grammar, &gene, shared->script + shared->script_size);
}

static void note_result(const struct ps_op *op)
{
    (void)op;
    if (shared->ops - 1 < PS_TRIAL_MARKED_OPS && !ps_fuzz_failed())
        shared->refused[shared->ops - 1] = ps_fuzz_counters.requests > before_op.requests &&
                                           ps_fuzz_counters.served == before_op.served;
}

static void note_failure(void)
{
    if (!shared->failure_said)
        shared->failure_said = lseek(STDERR_FILENO, 0, SEEK_CUR) + 1;
}

static void pass_over(const struct ps_fuzz_verdict *report)
{
    if (!shared->passed_over[0])
        snprintf(shared->passed_over, sizeof shared->passed_over, "%s at %s", report->invariant,
                 report->place);
}

static _Noreturn void leave(void)
{
    _exit(0);
}

static void leave_if_spent(void)
{
    if (ps_guard.spent)
        leave();
}

static _Noreturn void leave_recording(void)
{
    ps_recorder_crashed();
    leave();
}

static bool is_overdue(const struct ps_trial *trial)
{
    return trial->deadline > 0 && ps_clock_seconds() > trial->deadline;
}

static void run_batch(const struct ps_trial *trial)
{
    for (; shared->next < shared->count; shared->next++) {
        if (is_overdue(trial))
            continue;
        size_t start = shared->next ? shared->ends[shared->next - 1] : 0;
        size_t size = shared->ends[shared->next] - start;
        /* In a block of its exact size, as the engines give it, so that a parser's overruns show.
         */
        uint8_t *exact = ps_runner.subject.target->parse ? malloc(size) : NULL;
        ps_guard_run(exact ? memcpy(exact, shared->inputs + start, size) : shared->inputs + start,
                     size);
        free(exact);
        if (!ps_fuzz_failed())
            continue;
        if (trial->careful || !trial->wanted || ps_guard.spent)
            leave();
        ps_guard_abandon();
        if (is_wanted(trial->wanted, &shared->verdict))
            return;
        shared->verdict.failure = PS_FAILED_NOT;
    }
}

static _Noreturn void serve(const struct ps_trial *trial, int socket, int report_file,
                            int recording_file)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    bool quiet = report_file == NO_FILE;
    int output = quiet ? open("/dev/null", O_WRONLY) : report_file;
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    if (!quiet)
        setvbuf(stdout, NULL, _IONBF, 0); /* or a crash would lose the allocator's last words */

    ps_fuzz_checks = PS_FUZZ_CHECKS_ALL;
    ps_facts = trial->facts;
    ps_runner.watcher = (struct ps_watcher){.before_op = note_op, .after_op = note_result};
    if (recording_file != NO_FILE)
        ps_runner.watcher = ps_recorder_start(recording_file);
    ps_runner.watcher.verdict = &shared->verdict;
    ps_guard = (struct ps_guard){.hang_ms = trial->hang_ms,
                                 .stacks = !quiet,
                                 .seek = trial->seek,
                                 .on_undefined = pass_over,
                                 .on_verdict = quiet ? leave_if_spent : note_failure,
                                 .on_report = quiet ? NULL : leave};
    if (recording_file != NO_FILE)
        ps_guard.on_verdict = leave_recording;
    ps_guard_install();
    char turn = 0;
    do
        run_batch(trial);
    while (write(socket, &turn, 1) == 1 && read(socket, &turn, 1) == 1);
    leave();
}

/* The parent */

static void start_batch(void)
{
    if (!shared)
        shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE,
                      MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (shared == MAP_FAILED)
        ps_tool_die("cannot map memory for a rerun: %s", strerror(errno));
    shared->count = shared->next = shared->ops = shared->script_size = 0;
    shared->verdict = (struct ps_fuzz_verdict){0};
    shared->passed_over[0] = '\0';
    shared->op_said = shared->failure_said = 0;
}

/* Returns whether there is room for another. */
static bool add_to_batch(const struct ps_text *input)
{
    size_t start = shared->count ? shared->ends[shared->count - 1] : 0;
    if (input->length > PS_TRIAL_MAX_INPUT)
        ps_tool_die("an input may have %zu bytes at most", PS_TRIAL_MAX_INPUT);
    memcpy(shared->inputs + start, ps_text_string(input), input->length);
    shared->ends[shared->count++] = start + input->length;
    return shared->count < BATCH_INPUTS && start + input->length < BATCH_BYTES;
}

static void start_child(struct ps_trial *trial, int report_file, int recording_file)
{
    int sockets[2];
    fflush(NULL);
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets) != 0 ||
        (trial->child = fork()) < 0)
        ps_tool_die("cannot start a rerun: %s", strerror(errno));
    close(sockets[trial->child != 0]);
    if (trial->child == 0)
        serve(trial, sockets[1], report_file, recording_file);
    trial->socket = sockets[0];
}

/* Returns whether the child has answered. It has a watchdog of its own, but a wild write may have
 * broken that, and a sanitizer's report, which the watchdog leaves alone, may wait on a lock. */
static bool await_child(const struct ps_trial *trial)
{
    struct pollfd answer = {.fd = trial->socket, .events = POLLIN};
    size_t seen = 0;
    for (unsigned idle_seconds = 0; poll(&answer, 1, 1000) <= 0; idle_seconds++) {
        if (seen != shared->next + shared->script_size)
            idle_seconds = 0;
        seen = shared->next + shared->script_size;
        if (idle_seconds >=
            (shared->verdict.failure ? REPORT_PATIENCE_SECONDS : OP_PATIENCE_SECONDS))
            return false;
    }
    char turn;
    return read(trial->socket, &turn, 1) == 1;
}

/* Returns its status. */
static int end_child(struct ps_trial *trial)
{
    int status = 0;
    if (trial->child) {
        close(trial->socket);
        kill(trial->child, SIGKILL);
        waitpid(trial->child, &status, 0);
    }
    trial->child = 0;
    return status;
}

/* The child ended in the middle of an op, and no hook saw why. */
static void blame_exit(struct ps_trial *trial, int status)
{
    struct ps_fuzz_verdict *verdict = &trial->verdict;
    if (WIFSIGNALED(status) && !trial->wanted)
        ps_tool_die("a rerun ended without a verdict: %s", strsignal(WTERMSIG(status)));
    *verdict = (struct ps_fuzz_verdict){PS_FAILED_SANITIZER, "crash.exit", "_exit", .step = 0};
    snprintf(verdict->message, sizeof verdict->message, "a call to _exit(%d)", WEXITSTATUS(status));
    for (size_t i = 0; i < trial->script.count; i++)
        verdict->step += !ps_runner.subject.grammar.rules[trial->script.genes[i].rule].setup;
}

/* Returns whether the child stopped at an input, which is then `shared->next`. */
static bool run_in_child(struct ps_trial *trial, int report_file, int recording_file)
{
    char turn = 0;
    shared->most_ops = trial->most_ops;
    if (trial->child)
        send(trial->socket, &turn, 1, MSG_NOSIGNAL);
    else
        start_child(trial, report_file, recording_file);
    int status = await_child(trial) && trial->wanted ? 0 : end_child(trial);

    bool stopped = shared->next < shared->count;
    trial->verdict = shared->verdict;
    memcpy(trial->passed_over, shared->passed_over, sizeof trial->passed_over);
    if (stopped)
        memcpy(trial->refused, shared->refused, sizeof trial->refused);
    if (stopped && !ps_runner.subject.target->parse)
        ps_decode(&ps_runner.subject.grammar, shared->script, shared->script_size, &trial->script);
    if (stopped && trial->verdict.failure == PS_FAILED_NOT)
        blame_exit(trial, status);
    return stopped;
}

size_t ps_trial_search(struct ps_trial *trial, ps_candidate_maker *make, void *context,
                       size_t first, size_t end)
{
    struct ps_text input = {0};
    size_t indexes[BATCH_INPUTS], found = end;
    if (trial->careful)
        end_child(trial);
    while (first < end && found == end && !is_overdue(trial)) {
        start_batch();
        for (bool room = true; room && first < end; first++) {
            indexes[shared->count] = first;
            room = !make(context, first, &input) || add_to_batch(&input);
        }
        if (shared->count && run_in_child(trial, NO_FILE, NO_FILE))
            found = indexes[shared->next];
    }
    ps_text_free(&input);
    return found;
}

static bool run_one(struct ps_trial *trial, const struct ps_text *input, int report_file,
                    int recording_file)
{
    start_batch();
    add_to_batch(input);
    return run_in_child(trial, report_file, recording_file);
}

bool ps_trial_run(struct ps_trial *trial, const struct ps_text *input)
{
    return run_one(trial, input, NO_FILE, NO_FILE);
}

void ps_trial_aim(const struct ps_text *input)
{
    struct ps_trial trial = {.hang_ms = PS_TRIAL_CONFIRM_HANG_MS};
    ps_runner.trials = PS_TRIALS_ALL;
    if (ps_trial_run(&trial, input) && trial.verdict.in_trial) {
        ps_runner.trials = PS_TRIALS_NONE;
        if (!ps_trial_run(&trial, input))
            ps_runner.trials = PS_TRIALS_ALL;
    }
    ps_trial_free(&trial);
}

/* What a talkative allocator printed comes before what matters, so it is the end that is kept. */
static char *read_printed(int file, off_t start, off_t end, off_t most)
{
    start = end - start > most ? end - most : start;
    size_t size = end > start ? (size_t)(end - start) : 0;
    char *text = ps_alloc(size + 1, 1);
    for (ssize_t length = pread(file, text, size, start); length-- > 0;)
        if (!text[length])
            text[length] = ' ';
    return text;
}

bool ps_trial_report(struct ps_trial *trial, const struct ps_text *input, struct ps_text *report)
{
    int file = memfd_create("report", 0);
    if (file < 0)
        ps_tool_die("cannot keep a rerun's report: %s", strerror(errno));
    bool failed = run_one(trial, input, file, NO_FILE);

    off_t end = lseek(file, 0, SEEK_END);
    off_t failure = shared->failure_said ? shared->failure_said - 1 : end;
    char *all = read_printed(file, 0, end, MAX_REPORT_BYTES);
    char *said = read_printed(file, shared->op_said, failure, MAX_SAID_BYTES);
    char *stacks = read_printed(file, failure, end, end);
    close(file);
    if (failed) {
        struct ps_line panic;
        ps_stack_locate(stacks, &trial->verdict);
        ps_last_words(said, &trial->verdict, &panic);
        ps_blame_stack(stacks, &panic, &trial->blame);
        if (ps_verdict_is_scheduled(&trial->verdict))
            ps_schedule_explain(&trial->verdict, &trial->blame);
    }
    ps_stack_tidy(all, report);
    free(all);
    free(said);
    free(stacks);
    return failed;
}

struct ps_op_list ps_trial_ops(const struct ps_trial *trial)
{
    struct ps_op_list ops = {0};
    for (size_t i = 0; i < trial->script.count; i++) {
        struct ps_op op;
        ps_gene_to_op(&ps_runner.subject, &trial->script.genes[i], &op);
        ps_op_list_add(&ops, &op);
    }
    return ops;
}

struct inquiry {
    const struct ps_text *input;
    double deadline;
};

/* With no time left, nothing is borne out. */
static bool fails_again(void *context)
{
    const struct inquiry *inquiry = context;
    struct ps_trial trial = {.hang_ms = PS_TRIAL_CONFIRM_HANG_MS};
    bool failed = ps_clock_seconds() > inquiry->deadline || ps_trial_run(&trial, inquiry->input);
    ps_trial_free(&trial);
    return failed;
}

void ps_trial_find_cause(struct ps_trial *trial, const struct ps_text *input, double deadline)
{
    struct ps_op_list ops = ps_trial_ops(trial);
    struct inquiry inquiry = {input, deadline};
    if (ps_runner.subject.target->find_cause && !ps_verdict_is_scheduled(&trial->verdict))
        ps_runner.subject.target->find_cause(&ops, &trial->verdict, fails_again, &inquiry);
    ps_op_list_free(&ops);
}

void ps_trial_record(const struct ps_trial *trial, const struct ps_blame *blame,
                     const struct ps_text *input, int file)
{
    struct ps_trial recorded = {.seek = trial->seek};
    if (trial->verdict.failure == PS_FAILED_HANG)
        recorded.hang_ms = 10 * PS_GUARD_QUICK_HANG_MS;
    ps_recorder_header(file, &trial->verdict, blame);
    run_one(&recorded, input, NO_FILE, file);
    ps_trial_free(&recorded);
}

void ps_trial_free(struct ps_trial *trial)
{
    end_child(trial);
    ps_genome_free(&trial->script);
}

double ps_clock_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
