/* A fault that damages a heap shows in many ways, and two faults may show in one. No single sign
 * tells which it is, so each has a weight, and their sum is the log of the odds of one cause. The
 * weights were fitted to the faults of `make causes`, alone and in pairs.
 */
#include "fuzz/harness/examine/kinship.h"

#include <string.h>

#define PRIOR (-0.8)
#define FAINT 0.2 /* a clue's strength */

/* How the clues of one failure fare in another. All but the sums are the strength of the best clue
 * of a sort. A trigger is a branch before the first misstep, since what follows that is its effect.
 */
struct overlap {
    double branch, extreme; /* its own; the second is a value that is huge or wraps */
    double shared_branch, shared_trigger, shared_read;
    double shared_writer; /* both misread what one place had stored */
    double own_trigger;   /* the other lacks it, and failures of every kind near this one have it */
    double own_early;     /* the other lacks it, and it comes before the failing op */
    double shared_sum, sum; /* of the strengths to the fourth power */
};

static double larger(double a, double b)
{
    return a > b ? a : b;
}

static double smaller(double a, double b)
{
    return a < b ? a : b;
}

static void raise_to(double *best, bool counts, double strength)
{
    if (counts)
        *best = larger(*best, strength);
}

static const struct ps_clue *find_clue(const struct ps_profile *profile, uint64_t key)
{
    for (uint32_t i = 0; i < profile->clue_count; i++)
        if (profile->clues[i].fact.key == key)
            return &profile->clues[i];
    return NULL;
}

static bool is_misread(const struct ps_clue *clue)
{
    return clue->fact.kind > PS_FACT_READ && clue->fact.writer.pcs[0];
}

/* The strength of the best misread of what `writer` had stored. Many stores go through one helper,
 * so its caller counts too. */
static double misread_of(const struct ps_profile *profile, const struct ps_calls *writer)
{
    double best = 0;
    for (const struct ps_clue *clue = profile->clues; clue < profile->clues + profile->clue_count;
         clue++)
        if (is_misread(clue) && !memcmp(clue->fact.writer.pcs, writer->pcs, 2 * sizeof(uintptr_t)))
            best = larger(best, ps_clue_strength(profile, clue));
    return best > FAINT ? best : 0;
}

static struct overlap compare(const struct ps_profile *a, const struct ps_profile *b)
{
    const struct ps_clue *misstep = ps_profile_misstep(a), *misstep_of_b = ps_profile_misstep(b);
    struct overlap overlap = {0};
    for (const struct ps_clue *clue = a->clues; clue < a->clues + a->clue_count; clue++) {
        double in_a = ps_clue_strength(a, clue);
        if (in_a <= 0)
            continue;
        const struct ps_clue *other = find_clue(b, clue->fact.key);
        enum ps_fact_kind kind = clue->fact.kind;
        double in_b = other ? ps_clue_strength(b, other) : 0, in_both = smaller(in_a, in_b);
        bool is_branch = kind <= PS_FACT_WRAPPED, is_trigger = is_branch && clue < misstep;

        raise_to(&overlap.branch, is_branch, in_a);
        raise_to(&overlap.extreme, kind == PS_FACT_LARGE || kind == PS_FACT_WRAPPED, in_a);
        raise_to(&overlap.shared_branch, is_branch, in_both);
        raise_to(&overlap.shared_trigger, is_trigger && other && other < misstep_of_b, in_both);
        raise_to(&overlap.shared_read, kind == PS_FACT_READ, in_both);
        raise_to(&overlap.own_trigger, is_trigger && !other, in_a * ps_clue_breadth(a, clue));
        raise_to(&overlap.own_early, is_trigger && !other && clue->fact.step != a->steps, in_a);
        if (is_misread(clue) && in_a > FAINT)
            raise_to(&overlap.shared_writer, true,
                     smaller(in_a, misread_of(b, &clue->fact.writer)));
        overlap.shared_sum += in_a * in_a * in_b * in_b;
        overlap.sum += in_a * in_a * in_a * in_a;
    }
    return overlap;
}

/* How scripts much like `a` have failed as `b` does; all zeros if none has. */
static struct ps_kin kin_like(const struct ps_profile *a, const struct ps_profile *b)
{
    for (const struct ps_kin *kin = a->kin; kin < a->kin + PS_PROFILE_KIN && kin->runs; kin++)
        if (strcmp(kin->invariant, b->invariant) == 0)
            return *kin;
    return (struct ps_kin){0};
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

static bool missteps(const struct ps_profile *profile)
{
    return ps_profile_misstep(profile) < profile->clues + profile->clue_count;
}

/* As damage does sooner or later, whatever its cause. */
static bool goes_astray(const struct ps_profile *profile)
{
    static const char *const kinds[] = {"crash.", "asan.", "ubsan.", "heap.guard", "hang"};
    for (size_t i = 0; i < PS_COUNT(kinds); i++)
        if (strncmp(profile->invariant, kinds[i], strlen(kinds[i])) == 0)
            return true;
    return missteps(profile);
}

static double log_odds(const struct ps_profile *a, const struct ps_profile *b)
{
    struct overlap of_a = compare(a, b), of_b = compare(b, a);
    struct ps_kin kin_of_a = kin_like(a, b), kin_of_b = kin_like(b, a);
    double extreme = smaller(of_a.extreme, of_b.extreme), steps = smaller(a->steps, b->steps);
    bool linked = strcmp(a->invariant, b->invariant) == 0 || kin_of_a.runs || kin_of_b.runs ||
                  goes_astray(a) || goes_astray(b);
    const struct {
        double weight, sign;
    } signs[] = {
        {4.9, a->accused && a->accused == b->accused},
        {3.3, of_a.shared_sum * of_a.shared_sum / larger(of_a.sum * of_b.sum, 1e-18)},
        {2.7, of_a.shared_branch / larger(smaller(of_a.branch, of_b.branch), 0.05)},
        {2.4, of_a.shared_trigger},
        {2.1, of_a.shared_read},
        {3.2, of_a.shared_writer},
        {2.7, extreme},
        {1.4, kin_of_a.plainer_runs || kin_of_b.plainer_runs},
        {6.5, steps / (steps + 4)}, /* a long script has much that only happens to be needed */
        {-4.1, larger(of_a.own_trigger, of_b.own_trigger)},
        {-1.55, larger(of_a.own_early, of_b.own_early)},
        {-1.25, larger(of_a.extreme, of_b.extreme) - extreme},
        {-1.05, needed_ops(a) & ~b->rules || needed_ops(b) & ~a->rules},
        {-1.95, missteps(a) || missteps(b)}, /* damage has much in common that says nothing */
        {-6, !linked},                       /* more than was fitted: it must not hide a bug */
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
