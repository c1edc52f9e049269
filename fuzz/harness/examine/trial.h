/* Reruns inputs in a child process, so that no failure can harm the one that watches. */
#ifndef FUZZ_HARNESS_EXAMINE_TRIAL_H
#define FUZZ_HARNESS_EXAMINE_TRIAL_H

#include "fuzz/harness/examine/blame.h"
#include "fuzz/harness/runner/guard.h"

#include <sys/types.h>

#define PS_TRIAL_MAX_INPUT ((size_t)64 << 20)
#define PS_TRIAL_CONFIRM_HANG_MS 100
#define PS_TRIAL_MARKED_OPS 2048

struct ps_facts;

/* Starts as {0}, with any of the first group set. */
struct ps_trial {
    const char *seek; /* as in struct ps_guard */
    unsigned hang_ms;
    /* If set, a search goes on past other failures, and past those that take more ops than this.
     * Its site counts if it has one. A verdict with no invariant stands for any failure but a hang.
     */
    const struct ps_fuzz_verdict *wanted;
    size_t most_ops;
    double deadline;        /* by ps_clock_seconds(), or 0: after it, a search finds nothing */
    bool careful;           /* no child outlives a failure */
    struct ps_facts *facts; /* in shared memory, if the child is to note them */

    /* The latest failure. */
    struct ps_fuzz_verdict verdict;
    char passed_over[PS_SIGNATURE_SIZE]; /* the first UBSan report that was; also after a pass */
    struct ps_blame blame;               /* by its stack, after ps_trial_report */
    struct ps_genome script; /* the ops that ran: with the target's own, up to the failure */
    bool refused[PS_TRIAL_MARKED_OPS]; /* those of them that asked for memory, and got none */

    pid_t child; /* kept between searches: a fork under a sanitizer costs as much as 500 runs */
    int socket;
};

/* Gives candidate `index`, or returns false if that one is not worth running. */
typedef bool ps_candidate_maker(void *context, size_t index, struct ps_text *input);

/* Runs the candidates from `first` on until one fails as wanted, or ends the child. Returns that
 * one's index, or `end`. One that fails after others have run may owe it to them. */
size_t ps_trial_search(struct ps_trial *trial, ps_candidate_maker *make, void *context,
                       size_t first, size_t end);

/* Whether the latest failure is the one that is wanted. */
bool ps_trial_succeeded(const struct ps_trial *trial);

/* These use a new child, and return whether the input failed. ps_trial_report adds what the child
 * printed, a stack included, to `report`, and completes the verdict from that stack. */
bool ps_trial_run(struct ps_trial *trial, const struct ps_text *input);
bool ps_trial_report(struct ps_trial *trial, const struct ps_text *input, struct ps_text *report);

/* A failure in what the target tries out first would hide the input's own. If it has one, such ops
 * are left out of every run until the next call. */
void ps_trial_aim(const struct ps_text *input);

/* For an input that has just failed in `trial`: lets the target say why, in the verdict; and writes
 * its recording to `file`. */
void ps_trial_find_cause(struct ps_trial *trial, const struct ps_text *input, double deadline);
void ps_trial_record(const struct ps_trial *trial, const struct ps_blame *blame,
                     const struct ps_text *input, int file);

/* Its script, for the caller to free. */
struct ps_op_list ps_trial_ops(const struct ps_trial *trial);

void ps_trial_free(struct ps_trial *trial);

double ps_clock_seconds(void); /* monotonic */

#endif
