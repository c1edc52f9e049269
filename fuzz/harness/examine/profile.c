/* The child stamps each fact that holds, in memory that it shares, and the parent counts. */
#include "fuzz/harness/examine/profile.h"

#include "fuzz/harness/input/codec.h"
#include "fuzz/harness/input/values.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define RUNS 900
#define FEWEST_RUNS 300 /* for which it takes up to twice the time */
#define RELATIVES 24    /* scripts that fail alike, from which more are made */
#define MORE_OPS 4      /* than the script has */
#define MISSTEP_STRENGTH 0.7
#define OTHER_FAILURES 8 /* from which on they count */
#define FIRST_HANG_MS 1000

struct survey {
    struct ps_profile *profile;
    struct ps_facts *facts;
    struct ps_trial trial;
    struct ps_fuzz_verdict wanted;
    struct ps_mutator mutator;             /* its script is the one to run */
    struct ps_genome relatives[RELATIVES]; /* the first is the script itself */
    size_t relative_count;
};

enum likeness { PLAINER, SAME_VALUES, NEW_VALUES };

static const struct ps_grammar *const grammar = &ps_runner.subject.grammar;

double ps_clue_strength(const struct ps_profile *profile, const struct ps_clue *clue)
{
    double needed = ps_clue_share(profile, clue, PS_FAILS_ALIKE);
    return needed * needed * (1 - ps_clue_share(profile, clue, PS_PASSES));
}

double ps_clue_breadth(const struct ps_profile *profile, const struct ps_clue *clue)
{
    return profile->runs[PS_FAILS_OTHERWISE] < OTHER_FAILURES
               ? 1
               : ps_clue_share(profile, clue, PS_FAILS_OTHERWISE);
}

const struct ps_clue *ps_profile_misstep(const struct ps_profile *profile)
{
    const struct ps_clue *clue = profile->clues;
    while (clue < profile->clues + profile->clue_count &&
           (clue->fact.kind <= PS_FACT_READ || ps_clue_strength(profile, clue) < MISSTEP_STRENGTH))
        clue++;
    return clue;
}

static uint64_t special_rules(void)
{
    uint64_t rules = 0;
    for (unsigned rule = 0, seen = 0; rule < grammar->rule_count; rule++)
        if (!grammar->rules[rule].setup && ++seen > 2)
            rules |= UINT64_C(1) << rule;
    return rules;
}

static uint64_t rules_in(const struct ps_genome *script)
{
    uint64_t rules = 0;
    for (size_t i = 0; i < script->count; i++)
        rules |= UINT64_C(1) << script->genes[i].rule;
    return rules;
}

static void count_kin(struct ps_profile *profile, const char *invariant, enum likeness likeness)
{
    for (struct ps_kin *kin = profile->kin; kin < profile->kin + PS_PROFILE_KIN; kin++) {
        if (kin->runs && strcmp(kin->invariant, invariant) != 0)
            continue;
        snprintf(kin->invariant, sizeof kin->invariant, "%s", invariant);
        kin->runs++;
        kin->plainer_runs += likeness == PLAINER;
        return;
    }
}

static bool encode(void *context, size_t index, struct ps_text *input)
{
    (void)index;
    ps_encode_all(grammar, &((struct survey *)context)->mutator.script, input);
    return true;
}

static void keep_relative(struct survey *survey)
{
    const struct ps_genome *ran = &survey->trial.script;
    if (ran->count > survey->relatives[0].count + MORE_OPS)
        return;
    size_t at = survey->relative_count < RELATIVES
                    ? survey->relative_count++
                    : 1 + (size_t)ps_random_to(&survey->mutator, RELATIVES - 2);
    ps_genome_copy(&survey->relatives[at], ran);
}

/* A run that passes says the more, the more it has in common with the one that fails. */
static void count_run(struct survey *survey, enum ps_outcome outcome)
{
    struct ps_profile *profile = survey->profile;
    const struct ps_facts *facts = survey->facts;
    uint32_t held = 0;
    for (uint32_t i = 0; i < profile->clue_count; i++)
        held += facts->all[i].run == facts->run;
    float likeness = (float)held / (float)profile->clue_count;
    float weight = outcome == PS_PASSES ? likeness * likeness * likeness : 1;
    profile->runs[outcome] += weight;
    for (uint32_t i = 0; i < profile->clue_count; i++)
        profile->clues[i].runs[outcome] += facts->all[i].run == facts->run ? weight : 0;
    uint64_t rules = outcome == PS_PASSES ? 0 : rules_in(&survey->trial.script);
    for (unsigned rule = 0; rule < grammar->rule_count; rule++)
        profile->failures_with[rule] += rules >> rule & 1;
}

static void run_script(struct survey *survey, enum likeness likeness)
{
    struct ps_profile *profile = survey->profile;
    const struct ps_fuzz_verdict *verdict = &survey->trial.verdict;
    enum ps_outcome outcome = PS_PASSES;
    if (ps_trial_search(&survey->trial, encode, survey, 0, 1) == 0)
        outcome = strcmp(verdict->invariant, profile->invariant) == 0 ? PS_FAILS_ALIKE
                                                                      : PS_FAILS_OTHERWISE;
    if (outcome == PS_FAILS_OTHERWISE && likeness != NEW_VALUES)
        count_kin(profile, verdict->invariant, likeness);
    if (outcome == PS_FAILS_ALIKE)
        keep_relative(survey);
    count_run(survey, outcome);
}

/* Each op is left out in turn, and replaced by each plainer one that names a thing as it does. */
static void run_plainer_scripts(struct survey *survey, double deadline)
{
    const struct ps_genome *own = &survey->relatives[0];
    struct ps_genome *script = &survey->mutator.script;
    for (size_t at = own->count; --at && ps_clock_seconds() < deadline;) {
        const struct ps_op_rule *rule = &grammar->rules[own->genes[at].rule];
        for (unsigned plainer = 0; plainer < own->genes[at].rule; plainer++) {
            const struct ps_op_rule *other = &grammar->rules[plainer];
            if (plainer && (other->setup || !other->weight || other->id != rule->id))
                continue;
            ps_genome_copy(script, own);
            if (plainer)
                ps_gene_recast(grammar, &script->genes[at], plainer);
            else
                ps_genome_remove(script, at, 1);
            run_script(survey, PLAINER);
        }
    }
}

static void change_value(struct ps_mutator *mutator, struct ps_gene *gene)
{
    const struct ps_op_rule *rule = &grammar->rules[gene->rule];
    if (!rule->arg_count)
        return;
    size_t which = (size_t)ps_random_to(mutator, rule->arg_count - 1);
    for (int tries = 0; tries < 3 && !(gene->given & PS_BIT(rule->args[which].key)); tries++)
        which = (size_t)ps_random_to(mutator, rule->arg_count - 1);
    const struct ps_arg_rule *arg = &rule->args[which];
    gene->values[which] = gene->given & PS_BIT(arg->key) && ps_chance(mutator, 60)
                              ? ps_value_nudge(mutator, arg, gene->values[which])
                              : ps_value_pick(mutator, gene, arg);
    gene->given |= PS_BIT(arg->key);
    ps_gene_mend(grammar, gene);
}

/* Leaves an op out, or puts a copy of it elsewhere under any of the first IDs. */
static void rearrange(struct ps_mutator *mutator, size_t at)
{
    struct ps_genome *script = &mutator->script;
    struct ps_gene gene = script->genes[at];
    if (grammar->rules[gene.rule].setup)
        return;
    if (ps_chance(mutator, 40))
        ps_genome_remove(script, at, 1);
    if (ps_chance(mutator, 25))
        return;
    if (gene.slot)
        gene.slot = (uint16_t)(1 + ps_random_to(mutator, script->count < 8 ? script->count : 8));
    *ps_genome_insert(script, 1 + (size_t)ps_random_to(mutator, script->count - 1), 1) = gene;
}

/* A far larger arena or count would take long, and say little. */
static void keep_cheap(struct ps_genome *script, const struct ps_genome *own)
{
    for (struct ps_gene *gene = script->genes; gene < script->genes + script->count; gene++) {
        const struct ps_op_rule *rule = &grammar->rules[gene->rule];
        for (unsigned i = 0; i < rule->arg_count; i++) {
            uint64_t most = rule->args[i].usual / 8;
            for (size_t at = 0; rule->args[i].costly && at < own->count; at++)
                if (own->genes[at].rule == gene->rule && own->genes[at].values[i] > most / 4)
                    most = own->genes[at].values[i] * 4;
            if (rule->args[i].costly && gene->values[i] > most)
                gene->values[i] = ps_arg_clamp(&rule->args[i], gene->values[i] % (most + 1));
        }
    }
}

static void run_mutant(struct survey *survey)
{
    struct ps_mutator *mutator = &survey->mutator;
    struct ps_genome *script = &mutator->script;
    size_t base =
        ps_chance(mutator, 40) ? 0 : (size_t)ps_random_to(mutator, survey->relative_count - 1);
    ps_genome_copy(script, &survey->relatives[base]);
    size_t at = (size_t)ps_random_to(mutator, script->count - 1);
    uint64_t way = ps_random_to(mutator, 9);
    if (way < 2 && at)
        rearrange(mutator, at);
    else if (way < 7)
        change_value(mutator, &script->genes[at]);
    else
        ps_mutate(mutator);
    keep_cheap(script, &survey->relatives[0]);
    run_script(survey, way < 2 && at ? SAME_VALUES : NEW_VALUES);
}

/* Returns the profile with its clues, of which none has been counted. */
static struct ps_profile *learn(struct survey *survey, const struct ps_text *input, bool hangs,
                                double deadline)
{
    struct ps_trial first = {.hang_ms = hangs ? PS_TRIAL_CONFIRM_HANG_MS : FIRST_HANG_MS,
                             .facts = survey->facts};
    survey->facts->learning = true;
    uint32_t count = ps_trial_run(&first, input) && first.script.count ? survey->facts->count : 0;
    survey->facts->learning = false;

    struct ps_profile *profile = ps_alloc(1, sizeof *profile + count * sizeof *profile->clues);
    memcpy(profile->invariant, first.verdict.invariant, sizeof profile->invariant);
    profile->steps = (uint32_t)first.verdict.step;
    profile->clue_count = count;
    profile->rules = rules_in(&first.script);
    profile->special_rules = profile->rules & special_rules();
    profile->runs[PS_FAILS_ALIKE] = 1;
    for (uint32_t i = 0; i < count; i++) {
        const struct ps_fact *fact = &survey->facts->all[i];
        size_t at = first.script.count - 1 - (profile->steps - fact->step);
        bool special =
            at < first.script.count && profile->special_rules >> first.script.genes[at].rule & 1;
        profile->clues[i] = (struct ps_clue){*fact, {[PS_FAILS_ALIKE] = 1}, special};
    }
    if (count) {
        ps_genome_copy(&survey->relatives[survey->relative_count++], &first.script);
        ps_trial_find_cause(&first, input, deadline);
        profile->accused = first.verdict.accused;
    }
    ps_trial_free(&first);
    return profile;
}

struct ps_profile *ps_profile_make(const struct ps_text *input, bool hangs, double seconds)
{
    struct survey survey = {.mutator = {.grammar = grammar}};
    survey.facts =
        mmap(NULL, sizeof *survey.facts, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (survey.facts == MAP_FAILED)
        ps_tool_die("cannot map memory for a trace: %s", strerror(errno));
    ps_trial_aim(input);
    survey.profile = learn(&survey, input, hangs, ps_clock_seconds() + seconds);
    survey.trial =
        (struct ps_trial){.hang_ms = hangs ? PS_GUARD_QUICK_HANG_MS : PS_TRIAL_CONFIRM_HANG_MS,
                          .wanted = &survey.wanted,
                          .most_ops = SIZE_MAX,
                          .facts = survey.facts};
    enum ps_trials trials = ps_runner.trials;
    if (trials == PS_TRIALS_ALL)
        ps_runner.trials = PS_TRIALS_UNLESS_MOST_FAIL;
    double start = ps_clock_seconds();
    if (survey.profile->clue_count)
        run_plainer_scripts(&survey, start + seconds / 3);
    for (unsigned runs = 0; survey.profile->clue_count && runs < RUNS; runs++) {
        if (ps_clock_seconds() > start + (runs < FEWEST_RUNS && !hangs ? 2 * seconds : seconds))
            break;
        run_mutant(&survey);
    }
    ps_runner.trials = trials;
    ps_trial_free(&survey.trial);
    ps_mutator_free(&survey.mutator);
    for (size_t i = 0; i < RELATIVES; i++)
        ps_genome_free(&survey.relatives[i]);
    munmap(survey.facts, sizeof *survey.facts);
    return survey.profile;
}
