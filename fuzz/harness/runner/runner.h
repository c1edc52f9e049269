/* Runs one input through the target, in this process, and keeps the verdict. */
#ifndef FUZZ_HARNESS_RUNNER_RUNNER_H
#define FUZZ_HARNESS_RUNNER_RUNNER_H

#include "fuzz/harness/input/convert.h"

#define PS_SIGNATURE_SIZE 200

enum ps_failure { PS_FAILED_NOT, PS_FAILED_INVARIANT, PS_FAILED_SANITIZER, PS_FAILED_HANG };

struct ps_fuzz_verdict {
    enum ps_failure failure;
    char invariant[64];
    char place[128]; /* what tells one cause from another: an op's name, or a place in the code */
    char cause[PS_SIGNATURE_SIZE]; /* if set, a better signature than those two make */
    /* A trait, or 0. That of a crash stands for the code that it came from, in this binary. */
    uintptr_t site;
    uintptr_t accused; /* a function that reruns have shown to have a part in it, or 0 */
    char message[900];
    struct ps_fuzz_schedule schedule;
    size_t step;
    bool in_trial; /* in an op of the target's `begin`, before any of the input's */
    struct ps_fuzz_block marks[4];
    size_t mark_count;
};

static inline bool ps_verdict_is_scheduled(const struct ps_fuzz_verdict *verdict)
{
    return verdict->schedule.story[0] || verdict->schedule.lines[0].pc;
}

/* Whoever runs inputs. Any callback may be NULL. */
struct ps_watcher {
    struct ps_fuzz_verdict *verdict;
    /* Gives the op to run in place of an input's, or NULL for none; but a configuration must run.
     */
    const struct ps_gene *(*vet)(const struct ps_gene *gene);
    void (*before_op)(const struct ps_op *op);
    void (*after_op)(const struct ps_op *op);
    void (*before_end)(void);
};

/* Which of the ops that a target's `begin` tries out are run. If they fail, no script gets to. */
enum ps_trials { PS_TRIALS_ALL, PS_TRIALS_UNLESS_MOST_FAIL, PS_TRIALS_NONE };

struct ps_runner {
    struct ps_subject subject;
    struct ps_watcher watcher;
    const struct ps_op_spec *running; /* NULL between ops */
    size_t step;
    enum ps_trials trials;
    bool hides_comparisons; /* from the engine */
    volatile uint64_t ops;  /* checked since the process began; the watchdog reads it */
};

extern struct ps_runner ps_runner;

/* Asks for the target and builds its grammar. */
bool ps_runner_load(struct ps_error *error);

/* Leaves the outcome in the watcher's verdict, unless the target crashes: see guard.h. */
void ps_runner_run(const uint8_t *bytes, size_t size);

/* As ps_fuzz_fail, for any kind of failure. `place` may be NULL for the op that is running. */
void ps_runner_fail(enum ps_failure failure, const char *invariant, const char *place,
                    const char *message);

void ps_verdict_signature(const struct ps_fuzz_verdict *verdict, char signature[PS_SIGNATURE_SIZE]);

/* Prints the message, and exits with status 2. */
_Noreturn void ps_tool_die(const char *format, ...) PS_PRINTF(1);

#endif
