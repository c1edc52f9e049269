/* A fault that damages a heap shows in many ways, and two faults may show in one. No single sign
 * tells which it is, so each has a weight, and their sum is the log of the odds of one cause. The
 * weights were fitted to the faults of `make causes`, alone and in pairs.
 */
#include "fuzz/harness/examine/kinship.h"

#include <string.h>

#define LONG_SCRIPT_STEPS 8
#define PRIOR (-2.4)
#define DOUBT 1.0 /* below 0 by less than this, it is not known */

/* How the clues of one failure fare in another. */
struct overlap {
    double shared, shared_branch; /* the strength of the best that both have */
    double own_trigger;           /* of the best branch that the other never takes */
    double taken;                 /* the share of its branches that it does, by their strength */
    double product, square;       /* of all strengths, for the angle between the two */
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
        overlap.product += in_a * in_a * in_b * in_b;
        overlap.square += in_a * in_a * in_a * in_a;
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

static double log_odds(const struct ps_profile *a, const struct ps_profile *b)
{
    struct overlap of_a = compare(a, b), of_b = compare(b, a);
    double trigger = larger(of_a.own_trigger, of_b.own_trigger);
    uint64_t a_needs = needed_ops(a), b_needs = needed_ops(b);
    const struct {
        double weight, sign;
    } signs[] = {
        {1.7, of_a.shared_branch},
        {1.7, of_a.shared},
        {1.3, 2 * of_a.product / (of_a.square + of_b.square + 1e-9)},
        {1.5, strcmp(a->invariant, b->invariant) == 0},
        {-1.4, trigger * trigger},
        {2.0, leads_to(a, b) || leads_to(b, a)},
        {0.9, a->steps >= LONG_SCRIPT_STEPS || b->steps >= LONG_SCRIPT_STEPS},
        {1.4, smaller(of_a.taken, of_b.taken)},
        {0.8, larger(of_a.taken, of_b.taken)},
        {0.5, (a_needs & b_needs) != 0},
        {-0.3, ((a_needs & ~b->rules) != 0) + ((b_needs & ~a->rules) != 0)},
    };
    double sum = PRIOR;
    for (size_t i = 0; i < PS_COUNT(signs); i++)
        sum += signs[i].weight * signs[i].sign;
    return sum;
}

enum ps_kinship ps_kinship(const struct ps_profile *a, const struct ps_profile *b,
                           double *closeness)
{
    *closeness = a->clue_count && b->clue_count ? log_odds(a, b) : 0;
    return *closeness > 0 ? PS_KIN_SAME : *closeness > -DOUBT ? PS_KIN_UNKNOWN : PS_KIN_NOT;
}
