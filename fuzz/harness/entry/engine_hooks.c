/* The entry points that libFuzzer and AFL++ call. protocol.h has the variables that they obey. */
#include "fuzz/harness/entry/blind.h"
#include "fuzz/harness/entry/throttle.h"
#include "fuzz/harness/entry/verbs.h"
#include "fuzz/harness/input/mutator.h"
#include "fuzz/harness/protocol.h"
#include "fuzz/harness/runner/guard.h"
#include "fuzz/harness/sanitizer.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define TALLIES 16384
#define SITES 3
#define NAME_SIZE (PS_SIGNATURE_SIZE + 20)
#define CORPUS_RUNS 5000    /* which are never throttled, so that a corpus is read whole */
#define COMPARING_PERIOD 32 /* in one run of so many, the engine hears what is compared */
#define LIBFUZZER_INTERRUPTED 72

PS_WEAK size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t capacity);

static struct {
    struct ps_fuzz_verdict verdict;
    struct ps_mutator mutator;
    bool own_mutator, mutating;
    uint64_t runs;
    const char *suspects;
    struct ps_fuzz_counters *counters;
    const uint8_t *input; /* until it has been saved */
    size_t input_size;
    uint32_t tallies[TALLIES]; /* of failures, by the hash of their signature */
} engine;

static bool env_is(const char *name, const char *value)
{
    const char *found = getenv(name);
    return found && strcmp(found, value) == 0;
}

static struct ps_fuzz_counters *map_counters(const char *path)
{
    size_t size = sizeof(struct ps_fuzz_counters);
    int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    void *counters = MAP_FAILED;
    if (file >= 0 && (lseek(file, 0, SEEK_END) >= (off_t)size || ftruncate(file, (off_t)size) == 0))
        counters = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (counters == MAP_FAILED)
        ps_tool_die("cannot count in %s: %s", path, strerror(errno));
    close(file);
    return counters;
}

static void publish_counters(void)
{
    uint64_t *own = (uint64_t *)&ps_fuzz_counters, *shared = (uint64_t *)engine.counters;
    for (size_t i = 0; shared && i < PS_FUZZ_COUNTERS; i++) {
        if (own[i])
            __atomic_fetch_add(&shared[i], own[i], __ATOMIC_RELAXED);
        own[i] = 0;
    }
}

static uint32_t *tally_of(const char *name)
{
    uint32_t hash = 0;
    while (*name)
        hash = hash * 31 + (unsigned char)*name++;
    return &engine.tallies[hash % TALLIES];
}

/* Failures of one kind in different places are different suspects, up to a few. */
static void name_suspect(const struct ps_fuzz_verdict *verdict, char name[NAME_SIZE])
{
    ps_verdict_signature(verdict, name);
    if (!verdict->site)
        return;
    size_t length = strlen(name);
    snprintf(name + length, NAME_SIZE - length, "+");
    uint32_t *sites = tally_of(name);
    snprintf(name + length, NAME_SIZE - length, "+%" PRIxPTR, verdict->site);
    if (!*tally_of(name) && ++*sites > SITES)
        name[length] = '\0';
}

/* Only the 1st, 2nd, 4th ... failure of a kind looks at the folder, so a known one costs little. */
static void save_suspect(const struct ps_fuzz_verdict *verdict)
{
    char name[NAME_SIZE], path[PATH_MAX], draft[PATH_MAX];
    name_suspect(verdict, name);
    uint32_t tally = ++*tally_of(name);
    if (!engine.input || tally & (tally - 1))
        return;
    snprintf(path, sizeof path, "%s/%s", engine.suspects, name);
    snprintf(draft, sizeof draft, "%s/.XXXXXX", engine.suspects);
    int file = access(path, F_OK) == 0 ? -1 : mkstemp(draft);
    if (file < 0)
        return;
    size_t size = engine.input_size;
    const uint8_t *input = ps_throttle_input(engine.input, &size);
    bool whole = write(file, input, size) == (ssize_t)size;
    if (close(file) != 0 || !whole || rename(draft, path) != 0)
        unlink(draft);
}

/* As soon as it is known, since the process may not see the end of the input. */
static void save_failure(void)
{
    if (engine.input)
        save_suspect(&engine.verdict);
    engine.input = NULL;
}

/* UBSan reports a place only once, so there is no second chance to wait for. */
static void save_undefined(const struct ps_fuzz_verdict *report)
{
    char name[NAME_SIZE];
    name_suspect(report, name);
    *tally_of(name) = 0;
    save_suspect(report);
}

/* libFuzzer's own handler allocates. In the middle of the target's malloc that crashes or hangs,
 * which the guard would hold against the input. */
static void end_at_once(int number)
{
    (void)number;
    _exit(LIBFUZZER_INTERRUPTED);
}

static void take_over_signals(void)
{
    struct sigaction end = {.sa_handler = end_at_once};
    sigfillset(&end.sa_mask);
    sigaction(SIGINT, &end, NULL);
    sigaction(SIGTERM, &end, NULL);
    ps_guard_install();
}

static void abort_with_verdict(void)
{
    const struct ps_fuzz_verdict *verdict = &engine.verdict;
    fprintf(stderr, "pagescope: %s at op %zu: %s\n", verdict->invariant, verdict->step,
            verdict->message);
    abort();
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    struct ps_error error;
    if (!ps_runner_load(&error))
        ps_tool_die("%s", error.message);
    if (*argc > 1 && strcmp((*argv)[1], PS_FUZZ_TOOL_FLAG) == 0)
        ps_tool_main(*argc - 2, *argv + 2);

    ps_runner.watcher.verdict = &engine.verdict;
    if (env_is(PS_FUZZ_ENV_CHECKS, "off"))
        ps_fuzz_checks = PS_FUZZ_CHECKS_OFF;
    engine.own_mutator = ps_runner.subject.target->parse || env_is(PS_FUZZ_ENV_MUTATOR, "engine");
    engine.mutator.grammar = &ps_runner.subject.grammar;
    engine.mutator.engine = LLVMFuzzerMutate;
    ps_blind_init();
    const char *counters = getenv(PS_FUZZ_ENV_COUNTERS);
    if (counters)
        engine.counters = map_counters(counters);
    engine.suspects = getenv(PS_FUZZ_ENV_SUSPECTS);
    if (engine.suspects && access(engine.suspects, W_OK) != 0)
        ps_tool_die("cannot save inputs in %s: %s", engine.suspects, strerror(errno));
    /* Aborting waits for the input's end: inside a sanitizer's report, libFuzzer would save
     * nothing. */
    ps_guard.on_verdict = engine.suspects ? save_failure : NULL;
    ps_guard.on_undefined = engine.suspects ? save_undefined : NULL;
    ps_guard.stacks = !engine.suspects;
    return 0;
}

static void go_on_after_failure(void)
{
    save_failure();
    ps_guard_abandon();
    /* Waiting out a known hang again and again would leave no time for anything else. */
    if (engine.verdict.failure == PS_FAILED_HANG)
        ps_guard.hang_ms = PS_THROTTLE_HANG_MS;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    /* No sooner: libFuzzer sets its own handlers late, and AFL++ forks, which stops timers. */
    if (!engine.runs++ && engine.suspects)
        take_over_signals();
    if (engine.counters && engine.suspects && (engine.mutating || engine.runs > CORPUS_RUNS)) {
        ps_throttle_start();
        ps_runner.hides_comparisons = !engine.own_mutator && engine.runs % COMPARING_PERIOD;
    }

    uint64_t ops_before = ps_runner.ops;
    engine.input = bytes;
    engine.input_size = size;
    ps_guard_run(bytes, size);
    bool failed = ps_fuzz_failed();
    ps_throttle_settle(&engine.verdict);
    ps_fuzz_counters.execs++;
    ps_fuzz_counters.ops += ps_runner.ops - ops_before;
    ps_fuzz_counters.failures += failed;
    ps_blind_guide(&ps_fuzz_counters);
    publish_counters();
    if (failed)
        (engine.suspects ? go_on_after_failure : abort_with_verdict)();
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t capacity, unsigned seed)
{
    engine.mutating = true;
    if (engine.own_mutator)
        return LLVMFuzzerMutate(bytes, size, capacity);
    engine.mutator.random = seed;
    return ps_mutate_input(&engine.mutator, bytes, size, NULL, 0, bytes, capacity);
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *bytes, size_t size, const uint8_t *donor,
                                 size_t donor_size, uint8_t *out, size_t capacity, unsigned seed)
{
    if (engine.own_mutator)
        return 0; /* libFuzzer then mutates, and its own mutations include a crossover */
    engine.mutator.random = seed;
    return ps_mutate_input(&engine.mutator, bytes, size, donor, donor_size, out, capacity);
}
