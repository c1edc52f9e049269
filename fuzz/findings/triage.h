/* Turns suspects into findings: confirms each by a rerun, shrinks it, and keeps one for each cause.
 *
 * It works on one suspect at a time, in a child, so that the engines and the status go on. Only
 * the command that holds the campaign does this, so findings are grouped across Slurm tasks too.
 */
#ifndef FUZZ_FINDINGS_TRIAGE_H
#define FUZZ_FINDINGS_TRIAGE_H

#include "fuzz/findings/tracer.h"
#include "fuzz/findings/verdict.h"

enum triage_stage { TRIAGE_SCREEN, TRIAGE_SHRINK, TRIAGE_GROUP, TRIAGE_RANK, TRIAGE_BLAME };

/* Set the first three, and the rest to zeros. */
struct triage {
    const struct store *store;
    struct path binary;
    bool one_will_do; /* so the shortest failure is wanted, though it may hide another */
    /* By clock_seconds(), or 0. Shrinking is cut to fit, and no work goes on after it, but a
     * little for a first finding. It may be changed at any time. */
    double stop_by;

    struct finding *findings; /* those that reproduce, old and new */
    size_t count, capacity;
    struct list causes;   /* their signatures */
    struct list moved;    /* and what those that name a line have become, as code was edited */
    struct list symptoms; /* the signatures, before shrinking, of inputs that killed an engine */
    size_t fixed;         /* known findings that have just stopped reproducing */

    struct list settled;     /* suspects that need no more work */
    struct list polished;    /* findings that this start has gone on shrinking */
    struct list unconfirmed; /* suspects that passed a rerun, once for each time */

    struct ps_error trouble; /* why the latest rerun that gave no verdict did not, or empty */

    /* The suspect in hand. */
    pid_t pid;
    char suspect[NAME_MAX + 1];
    bool is_fresh; /* not left from an earlier start */
    struct path input;
    enum triage_stage stage;
    struct finding found;
    /* Places in `findings`, from 1, or 0: the one of the same cause, and the one whose script is
     * in hand for want of a suspect. */
    size_t known, polishing;
    double deadline;

    struct tracer tracer;
    cJSON *ballots;       /* see ballot.h */
    double fuzzing_since; /* by the file system's clock */
    double seconds_before;
};

/* Reruns the campaign's stored findings, and notes which are still there. */
bool triage_recheck(struct triage *triage, struct ps_error *error);

/* Notes that the engines start now, which a finding's time counts from. */
void triage_start_clock(struct triage *triage);

/* Moves the work on, without waiting. `pid` is 0 afterwards only if no suspect is left. */
bool triage_poll(struct triage *triage, struct ps_error *error);

/* The finding that a suspect has been found to be a case of, or NULL. */
const struct finding *triage_finding_of(const struct triage *triage, const char *suspect);

/* Suspects that are not examined, and findings that are not fully shrunk. */
size_t triage_unfinished(struct triage *triage);

/* Puts UBSan's kinds after the other findings. */
void triage_sort(struct triage *triage);

/* Drops the suspect in hand, which the next start will take up. */
void triage_stop(struct triage *triage);
void triage_free(struct triage *triage);

#endif
