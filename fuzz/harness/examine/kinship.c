/* A fault that damages a heap shows in many ways, and two faults may show in one. No single sign
 * tells which it is, so each has a weight, and their sum is the log of the odds of one cause. The
 * weights were fitted to the faults of `make causes`, alone and in pairs.
 */
#include "fuzz/harness/examine/kinship.h"

#include <string.h>

#define LONG_SCRIPT_STEPS 8
#define TELLING 0.6 /* a clue's strength */
#define PRIOR                                                                                      \
    (-0.7) /* less than was fitted, since a bug that is hidden costs more than one told twice */

/* How the clues of one failure fare in another. */
struct overlap {
    double shared, shared_branch; /* the strength of the best that both have */
    double own_trigger;           /* of the best branch that the other never takes */
    double taken;                 /* the share of its branches that it does, by their strength */
};

static double larger(double a, double b)
{
    return a > b ? a : b;
}

static double smaller(double a, double b)
{
    return a < b ? a : b;
}

static const struct ps_clue *find_clue(const struct ps_profile *profile, uint64_t key)
{
    for (uint32_t i = 0; i < profile->clue_count; i++)
        if (profile->clues[i].fact.key == key)
            return &profile->clues[i];
    return NULL;
}

/* What follows a misread is its effect, whatever the cause, and so no trigger. */
static struct overlap compare(const struct ps_profile *a, const struct ps_profile *b)
{
    const struct ps_clue *misstep = ps_profile_misstep(a);
    struct overlap overlap = {0};
    double triggers = 0;
    for (const struct ps_clue *clue = a->clues; clue < a->clues + a->clue_count; clue++) {
        double in_a = ps_clue_strength(a, clue);
        const struct ps_clue *other = in_a > 0 ? find_clue(b, clue->fact.key) : NULL;
        double in_b = other ? ps_clue_strength(b, other) : 0;
        bool is_branch = clue->fact.kind <= PS_FACT_WRAPPED;
        overlap.shared = larger(overlap.shared, smaller(in_a, in_b));
        if (is_branch)
            overlap.shared_branch = larger(overlap.shared_branch, smaller(in_a, in_b));
        if (!is_branch || clue >= misstep)
            continue;
        triggers += in_a * in_a * in_a;
        if (other)
            overlap.taken += in_a * in_a * in_a;
        else
            overlap.own_trigger = larger(overlap.own_trigger, in_a);
    }
    overlap.taken = triggers > 0 ? overlap.taken / triggers : 1;
    return overlap;
}

/* Whether scripts much like `a` fail as `b` does. */
static bool leads_to(const struct ps_profile *a, const struct ps_profile *b)
{
    for (const struct ps_kin *kin = a->kin; kin < a->kin + PS_PROFILE_KIN && kin->runs; kin++)
        if (strcmp(kin->invariant, b->invariant) == 0)
            return true;
    return false;
}

/* The special kinds of op that hardly any failure near it does without. */
static uint64_t needed_ops(const struct ps_profile *profile)
{
    double failures = profile->runs[PS_FAILS_ALIKE] + profile->runs[PS_FAILS_OTHERWISE];
    uint64_t needed = 0;
    for (unsigned rule = 0; rule < PS_FUZZ_MAX_OPS; rule++)
        if (profile->failures_with[rule] > failures * 0.9)
            needed |= UINT64_C(1) << rule;
    return needed & profile->special_rules;
}

/* As damage does sooner or later, whatever its cause. */
static bool goes_astray(const struct ps_profile *profile)
{
    static const char *const kinds[] = {"crash.", "asan.", "ubsan.", "heap.guard", "hang"};
    for (size_t i = 0; i < PS_COUNT(kinds); i++)
        if (strncmp(profile->invariant, kinds[i], strlen(kinds[i])) == 0)
            return true;
    return ps_profile_misstep(profile) < profile->clues + profile->clue_count;
}

/* A script that stays long has ops which only happen to be needed. */
static bool needs_own_op(const struct ps_profile *a, const struct overlap *of_a,
                         const struct ps_profile *b)
{
    return needed_ops(a) & ~b->rules && a->steps < LONG_SCRIPT_STEPS && of_a->own_trigger > TELLING;
}

static double log_odds(const struct ps_profile *a, const struct ps_profile *b)
{
    struct overlap of_a = compare(a, b), of_b = compare(b, a);
    double trigger = larger(of_a.own_trigger, of_b.own_trigger), branch = of_a.shared_branch;
    bool alike = strcmp(a->invariant, b->invariant) == 0, leads = leads_to(a, b) || leads_to(b, a);
    int astray = goes_astray(a) + goes_astray(b);
    const struct {
        double weight, sign;
    } signs[] = {
        {1.7, branch},
        {1.0, branch * branch * branch * branch},
        {1.95, of_a.shared},
        {1.85, smaller(of_a.taken, of_b.taken)},
        {1.45, alike},
        {0.9, leads},
        {0.8, a->steps >= LONG_SCRIPT_STEPS || b->steps >= LONG_SCRIPT_STEPS},
        {-1.65, trigger * trigger},
        {-1.0, needs_own_op(a, &of_a, b) || needs_own_op(b, &of_b, a)},
        {-1.15, astray}, /* such failures have much in common that says nothing */
        {-1.9, !alike && !leads && !astray},
    };
    double sum = PRIOR;
    for (size_t i = 0; i < PS_COUNT(signs); i++)
        sum += signs[i].weight * signs[i].sign;
    return sum;
}

enum ps_kinship ps_kinship(const struct ps_profile *a, const struct ps_profile *b,
                           double *closeness)
{
    if (!a->clue_count || !b->clue_count)
        return PS_KIN_UNKNOWN;
    *closeness = log_odds(a, b);
    return *closeness > 0 ? PS_KIN_SAME : PS_KIN_NOT;
}
