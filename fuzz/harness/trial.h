/* Reruns inputs in a child process, so that each failure starts from a clean state and ends one. */
#ifndef FUZZ_HARNESS_TRIAL_H
#define FUZZ_HARNESS_TRIAL_H

#include "fuzz/harness/guard.h"

struct ps_trial {
    const char *seek; /* as in struct ps_guard */
    unsigned hang_ms;

    struct ps_fuzz_verdict verdict;
    bool passed_over;
    struct ps_genome script; /* the ops that ran: with the target's own, up to the failure */
};

/* Gives candidate `index`, or returns false if that one is not worth running. */
typedef bool ps_candidate_maker(void *context, size_t index, struct ps_text *input);

/* Runs the candidates from `first` on, in one child, until one fails. Returns that one's index,
 * or `end`. One that fails after others have run may owe it to them. */
size_t ps_trial_search(struct ps_trial *trial, ps_candidate_maker *make, void *context,
                       size_t first, size_t end);

/* These return whether the input failed. ps_trial_report adds what the child printed, a stack
 * included, to `report`, and takes the verdict's place from that stack. */
bool ps_trial_run(struct ps_trial *trial, const struct ps_text *input);
bool ps_trial_report(struct ps_trial *trial, const struct ps_text *input, struct ps_text *report);

/* Writes to `file` the recording of an input that ends in `verdict`. */
void ps_trial_record(const struct ps_trial *trial, const struct ps_text *input,
                     const struct ps_fuzz_verdict *verdict, int file);

#endif
