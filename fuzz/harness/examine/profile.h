/* Which facts of a failing script matter to its failure.
 *
 * Some hundred scripts that differ a little from it are run. A fact that holds in all that fail
 * alike, and in few that pass, is near the cause. It takes a traced build.
 */
#ifndef FUZZ_HARNESS_EXAMINE_PROFILE_H
#define FUZZ_HARNESS_EXAMINE_PROFILE_H

#include "fuzz/harness/examine/trial.h"
#include "fuzz/harness/trace/facts.h"

#define PS_PROFILE_KIN 24

enum ps_outcome { PS_PASSES, PS_FAILS_ALIKE, PS_FAILS_OTHERWISE, PS_OUTCOMES };

struct ps_clue {
    struct ps_fact fact;
    float runs[PS_OUTCOMES]; /* in which it held */
    bool in_special_op;      /* it first held in one */
};

/* It holds no pointer, so it can be kept in a file for the same binary. */
struct ps_profile {
    char invariant[64];
    uint32_t steps;
    uintptr_t accused;       /* as in a verdict */
    float runs[PS_OUTCOMES]; /* one that passes counts for less than 1 */
    /* The other ways in which scripts failed that had no new values. */
    struct ps_kin {
        char invariant[64];
        uint32_t runs;
        uint32_t plainer_runs; /* of the script itself, with one op less or plainer */
    } kin[PS_PROFILE_KIN];
    /* A bit for each kind of op in the script; and of those, all but the set-up and the two
     * plainest, which take and free. */
    uint64_t rules, special_rules;
    uint32_t failures_with[PS_FUZZ_MAX_OPS]; /* how many failing runs had one */
    uint32_t clue_count;
    struct ps_clue clues[]; /* in the order in which they first held */
};

/* Has no clues if the input does not fail. `hangs` says that it is known to. The caller frees it.
 */
struct ps_profile *ps_profile_make(const struct ps_text *input, bool hangs, double seconds);

static inline size_t ps_profile_size(const struct ps_profile *profile)
{
    return sizeof *profile + profile->clue_count * sizeof *profile->clues;
}

/* In how many of the runs with that outcome it held, from 0 to 1. */
static inline double ps_clue_share(const struct ps_profile *profile, const struct ps_clue *clue,
                                   enum ps_outcome outcome)
{
    return profile->runs[outcome] > 0 ? clue->runs[outcome] / profile->runs[outcome] : 1;
}

/* How well it tells the failures from the passes, from 0 to 1. */
double ps_clue_strength(const struct ps_profile *profile, const struct ps_clue *clue);

/* In how many of the failures of other kinds it held; 1 if they are too few to tell. */
double ps_clue_breadth(const struct ps_profile *profile, const struct ps_clue *clue);

/* The first clue that memory was misread or misused; past the last if there is none. A correct
 * allocator may do any such thing, so it counts only if runs that pass hardly ever do. */
const struct ps_clue *ps_profile_misstep(const struct ps_profile *profile);

#endif
