/* Each pass numbers the edits that it could make to the best script so far. A child tries them in
 * order until one fails, so an edit that loses the failure costs a run but no process.
 *
 * The best script may lean on the target's closing ops, which adapt to a smaller machine as written
 * ones cannot. Each round starts by writing them out, so that they can be shrunk in their turn.
 */
#include "fuzz/harness/examine/shrink.h"

#include "fuzz/harness/input/codec.h"
#include "fuzz/harness/input/values.h"

#include <string.h>

#define SHORT_ENOUGH 4 /* ops; at this length, guessing is not worth its time */
#define GUESSES 8000
#define WASTED_GUESSES 40 /* in crashes of other kinds, which take a process each */
#define LOWERINGS 80

struct shrinker {
    const struct ps_grammar *grammar;
    struct ps_trial trial;
    struct ps_fuzz_verdict wanted;
    struct ps_genome best, ran;        /* `ran` is `best` as it runs */
    bool refused[PS_TRIAL_MARKED_OPS]; /* the ops of `ran` that were */
    struct ps_mutator mutator;         /* its script is the candidate */
    bool edited;                       /* the candidate is no longer a copy of `best` */
    struct ps_text *bytes;             /* the best input of a parser */
    const struct pass *pass;
    double deadline;
};

struct pass {
    size_t per_op; /* edits for each op; 0 for GUESSES in all */
    bool shifts;   /* once an edit is kept, its number stands for another */
    /* Returns false, and changes nothing, if the number stands for no edit. */
    bool (*edit)(struct shrinker *shrinker, struct ps_genome *script, size_t index);
};

static const struct ps_op_rule *rule_of(const struct shrinker *shrinker, const struct ps_gene *gene)
{
    return &shrinker->grammar->rules[gene->rule];
}

/* A request of 0 bytes is a special case, so it stays in a script only where 1 will not do. */
static uint64_t rank(const struct ps_arg_rule *arg, uint64_t value)
{
    return arg->request && value < 2 ? !value : value;
}

/* Fewer ops come first, then plainer kinds, then fewer arguments, then smaller values. */
static bool is_simpler(const struct shrinker *shrinker, const struct ps_genome *a,
                       const struct ps_genome *b)
{
    if (a->count != b->count)
        return a->count < b->count;
    long kinds = 0, args = 0;
    int first_value = 0;
    for (const struct ps_gene *x = a->genes, *y = b->genes; x < a->genes + a->count; x++, y++) {
        kinds += x->rule - y->rule;
        args += __builtin_popcount(x->given) - __builtin_popcount(y->given);
        const struct ps_op_rule *rule = rule_of(shrinker, x);
        for (unsigned i = 0; !first_value && x->rule == y->rule && i < rule->arg_count; i++)
            if (x->values[i] != y->values[i])
                first_value =
                    rank(&rule->args[i], x->values[i]) < rank(&rule->args[i], y->values[i]) ? -1
                                                                                            : 1;
    }
    return (kinds ? kinds : args ? args : first_value) < 0;
}

/* Stretch `index` of `count` things: the halves, then the quarters and so on, each from the end.
 * Then every pair and triple, wherever it lies. */
static bool find_chunk(size_t count, size_t index, size_t *at, size_t *length)
{
    for (*length = count; *length; *length = *length > 1 ? (*length + 1) / 2 : 0) {
        size_t chunks = (count + *length - 1) / *length;
        if (index < chunks) {
            *at = (chunks - 1 - index) * *length;
            *length = *length < count - *at ? *length : count - *at;
            return true;
        }
        index -= chunks;
    }
    *length = 2 + index % 2;
    *at = index / 2;
    return *at + *length <= count;
}

static bool delete_chunk(struct shrinker *shrinker, struct ps_genome *script, size_t index)
{
    (void)shrinker;
    size_t at, length;
    if (!find_chunk(script->count - 1, index, &at, &length))
        return false;
    ps_genome_remove(script, 1 + at, length);
    return true;
}

/* All at once, since a slow allocator leaves little time to try them one by one. */
static bool delete_refused(struct shrinker *shrinker, struct ps_genome *script, size_t index)
{
    if (index)
        return false;
    ps_genome_copy(script, &shrinker->ran);
    for (size_t at = script->count; at--;)
        if (at && at < PS_TRIAL_MARKED_OPS && shrinker->refused[at])
            ps_genome_remove(script, at, 1);
    return true;
}

/* Drops the optional arguments of every op, or else of one. */
static bool drop_args(struct shrinker *shrinker, struct ps_genome *script, size_t index)
{
    if (index > script->count)
        return false;
    for (size_t at = index ? index - 1 : 0; at < (index ? index : script->count); at++) {
        script->genes[at].given &= rule_of(shrinker, &script->genes[at])->always;
        ps_gene_mend(shrinker->grammar, &script->genes[at]);
    }
    return true;
}

/* Deletes what an op makes, with all that is done to it. */
static bool delete_thing(struct shrinker *shrinker, struct ps_genome *script, size_t at)
{
    uint16_t slot = script->genes[at].slot;
    if (!slot || rule_of(shrinker, &script->genes[at])->id != PS_ID_NEW)
        return false;
    for (size_t i = script->count; i-- > at;)
        if (script->genes[i].slot == slot)
            ps_genome_remove(script, i, 1);
    return true;
}

static uint16_t unused_slot(const struct ps_genome *script)
{
    bool used[PS_FUZZ_SLOTS] = {true};
    for (size_t i = 0; i < script->count; i++)
        used[script->genes[i].slot] = true;
    const bool *unused = memchr(used, false, sizeof used);
    return unused ? (uint16_t)(unused - used) : 0;
}

static bool use_plainer_op(struct shrinker *shrinker, struct ps_genome *script, size_t index)
{
    struct ps_gene *gene = &script->genes[index / PS_FUZZ_MAX_OPS];
    unsigned plainer = (unsigned)(index % PS_FUZZ_MAX_OPS);
    if (plainer >= gene->rule || shrinker->grammar->rules[plainer].setup)
        return false;
    if (shrinker->grammar->rules[plainer].id == PS_ID_NEW &&
        rule_of(shrinker, gene)->id != PS_ID_NEW)
        gene->slot = unused_slot(script);
    ps_gene_recast(shrinker->grammar, gene, plainer);
    return true;
}

/* The `way`th lower value to try: the least, some round ones, then ever closer to `value`. */
static uint64_t lower(const struct ps_arg_rule *arg, uint64_t value, size_t way)
{
    const size_t round_ways = LOWERINGS - 64;
    if (way < round_ways)
        return ps_arg_clamp(arg, way ? UINT64_C(1) << (way - 1) : 0);
    uint64_t step = (value - arg->min) >> 1 >> (way - round_ways);
    return step ? ps_arg_clamp(arg, value - step) : value;
}

/* Lowers one argument, alone or with every later one of the same value; or drops it. */
static bool lower_arg(struct shrinker *shrinker, struct ps_genome *script, size_t index)
{
    size_t way = index % LOWERINGS, place = index / LOWERINGS / 2;
    bool together = index / LOWERINGS % 2 == 0;
    struct ps_gene *gene = &script->genes[place / PS_FUZZ_MAX_ARGS];
    size_t which = place % PS_FUZZ_MAX_ARGS;
    const struct ps_arg_rule *arg = &rule_of(shrinker, gene)->args[which];
    if (which >= rule_of(shrinker, gene)->arg_count || !(gene->given & PS_BIT(arg->key)))
        return false;
    if (together && way == 0 && arg->percent < 100) {
        gene->given &= ~PS_BIT(arg->key);
        ps_gene_mend(shrinker->grammar, gene);
        return true;
    }
    uint64_t old = gene->values[which], value = lower(arg, old, way);
    if (rank(arg, value) >= rank(arg, old))
        return false;
    gene->values[which] = value;
    for (; together && arg->quantity && gene < script->genes + script->count; gene++) {
        const struct ps_op_rule *rule = rule_of(shrinker, gene);
        for (unsigned i = 0; i < rule->arg_count; i++) {
            if (rule->args[i].key == arg->key && gene->values[i] == old)
                gene->values[i] = ps_arg_clamp(&rule->args[i], value);
        }
    }
    return true;
}

/* Halves the machine and every request at once, which keeps how full it gets. */
static bool halve_all(struct shrinker *shrinker, struct ps_genome *script, size_t index)
{
    for (size_t at = 0; index == 0 && at < script->count; at++) {
        struct ps_gene *gene = &script->genes[at];
        const struct ps_op_rule *rule = rule_of(shrinker, gene);
        for (unsigned i = 0; i < rule->arg_count; i++)
            if (rule->args[i].quantity && gene->values[i] > 1)
                gene->values[i] = ps_arg_clamp(&rule->args[i], gene->values[i] / 2);
    }
    return index == 0;
}

/* Deletes ops and mutates the rest. It gets past a script in which every op is needed as it stands,
 * such as one that takes ten requests to fill what a larger one or a smaller machine would. */
static bool guess(struct shrinker *shrinker, struct ps_genome *script, size_t index)
{
    struct ps_mutator *mutator = &shrinker->mutator;
    mutator->random = index * GUESSES + script->count;
    if (script->count <= SHORT_ENOUGH)
        return false;
    for (uint64_t cuts = 1 + ps_random_to(mutator, 1); cuts && script->count > 2; cuts--) {
        size_t at = 1 + ps_random_to(mutator, script->count - 2);
        size_t more = ps_chance(mutator, 60) ? 0 : ps_random_scale(mutator, script->count - at - 1);
        if (more || ps_chance(mutator, 30) || !delete_thing(shrinker, script, at))
            ps_genome_remove(script, at, 1 + more);
    }
    ps_mutate(mutator);
    return true;
}

static const struct pass passes[] = {
    {1, false, delete_refused},
    {5, true, delete_chunk},
    {1, true, delete_thing},
    {2, false, drop_args},
    {PS_FUZZ_MAX_OPS, false, use_plainer_op},
    {1, true, halve_all},
    {PS_FUZZ_MAX_ARGS * 2 * LOWERINGS, false, lower_arg},
};
static const struct pass guessing = {0, false, guess};

static bool make_script(void *context, size_t index, struct ps_text *input)
{
    struct shrinker *shrinker = context;
    struct ps_genome *script = &shrinker->mutator.script;
    if (shrinker->edited)
        ps_genome_copy(script, &shrinker->best);
    shrinker->edited = shrinker->pass->edit(shrinker, script, index);
    if (!shrinker->edited || !is_simpler(shrinker, script, &shrinker->best))
        return false;
    if (shrinker->pass == &guessing && script->count == shrinker->best.count)
        return false;
    ps_encode_all(shrinker->grammar, script, input);
    return ps_clock_seconds() < shrinker->deadline;
}

/* The first candidate from `index` on that fails as the original did, and in no more ops. */
static size_t next_success(struct shrinker *shrinker, ps_candidate_maker *make, size_t index,
                           size_t end)
{
    shrinker->trial.most_ops = shrinker->ran.count;
    for (unsigned wasted = 0; index < end && ps_clock_seconds() < shrinker->deadline;) {
        size_t failed = ps_trial_search(&shrinker->trial, make, shrinker, index, end);
        bool same = failed < end && ps_trial_succeeded(&shrinker->trial);
        if (same && (failed == index || !shrinker->trial.careful))
            return failed;
        if (!same && shrinker->pass == &guessing && ++wasted == WASTED_GUESSES)
            break;
        index = failed + !same;
    }
    return end;
}

static void take_run(struct shrinker *shrinker, const struct ps_trial *trial)
{
    ps_genome_copy(&shrinker->ran, &trial->script);
    memcpy(shrinker->refused, trial->refused, sizeof shrinker->refused);
}

static bool run_pass(struct shrinker *shrinker, const struct pass *pass)
{
    struct ps_text input = {0};
    bool improved = false;
    shrinker->pass = pass;
    for (size_t index = 0;; index += !pass->shifts) {
        size_t end = pass->per_op ? pass->per_op * shrinker->best.count : GUESSES;
        shrinker->edited = true;
        index = next_success(shrinker, make_script, index, end);
        if (index >= end || !make_script(shrinker, index, &input))
            break;
        ps_decode(shrinker->grammar, (uint8_t *)input.data, input.length, &shrinker->best);
        take_run(shrinker, &shrinker->trial);
        if (shrinker->ran.count < shrinker->best.count)
            ps_genome_copy(&shrinker->best, &shrinker->ran);
        improved = true;
        if (pass == &guessing)
            break;
    }
    ps_text_free(&input);
    return improved;
}

/* A long script may hold two faults with one symptom, and lose the rarer as it shrinks. So the
 * failure keeps its site at first, and may move only once that has gained all that it can. */
static bool release_site(struct shrinker *shrinker)
{
    if (!shrinker->wanted.site)
        return false;
    shrinker->wanted.site = 0;
    ps_trial_free(&shrinker->trial); /* its child has a copy */
    return true;
}

static void run_round(struct shrinker *shrinker)
{
    for (bool improved = true; improved;) {
        improved = false;
        for (size_t i = 0; i < PS_COUNT(passes); i++)
            improved |= run_pass(shrinker, &passes[i]);
        improved = improved || run_pass(shrinker, &guessing) || release_site(shrinker);
    }
}

/* Calls the things a, b, c, in the order in which they appear. */
static void rename_slots(struct ps_genome *script)
{
    uint16_t names[PS_FUZZ_SLOTS] = {0}, next = 0;
    for (struct ps_gene *gene = script->genes; gene < script->genes + script->count; gene++) {
        if (gene->slot && !names[gene->slot])
            names[gene->slot] = ++next;
        gene->slot = names[gene->slot];
    }
}

static void shrink_script(struct shrinker *shrinker, struct ps_text *input)
{
    struct ps_genome before = {0};
    do {
        ps_genome_copy(&before, &shrinker->ran);
        ps_genome_copy(&shrinker->best, &shrinker->ran);
        run_round(shrinker);
        /* The target's own trials may do without every op, which then leaves none to lower. */
        if (shrinker->best.count < shrinker->ran.count &&
            !is_simpler(shrinker, &shrinker->ran, &before)) {
            ps_genome_copy(&shrinker->best, &shrinker->ran);
            run_pass(shrinker, &passes[PS_COUNT(passes) - 1]);
        }
    } while (is_simpler(shrinker, &shrinker->ran, &before));

    rename_slots(&before);
    ps_encode_all(shrinker->grammar, &before, input);
    ps_genome_free(&before);
}

static bool make_bytes(void *context, size_t index, struct ps_text *input)
{
    const struct shrinker *shrinker = context;
    const struct ps_text *best = shrinker->bytes;
    size_t at, length;
    if (!find_chunk(best->length, index, &at, &length))
        return false;
    ps_text_clear(input);
    ps_text_append(input, best->data, at);
    ps_text_append(input, best->data + at + length, best->length - at - length);
    return ps_clock_seconds() < shrinker->deadline;
}

static void shrink_bytes(struct shrinker *shrinker, struct ps_text *input)
{
    shrinker->bytes = input;
    for (size_t before = SIZE_MAX; input->length < before;) {
        before = input->length;
        for (size_t index = 0;;) {
            struct ps_text shorter = {0};
            index = next_success(shrinker, make_bytes, index, 5 * input->length);
            if (!make_bytes(shrinker, index, &shorter)) {
                ps_text_free(&shorter);
                break;
            }
            ps_text_free(input);
            *input = shorter;
        }
    }
}

bool ps_shrink(const struct ps_trial *found, bool careful, double deadline, struct ps_text *input)
{
    const struct ps_grammar *grammar = &ps_runner.subject.grammar;
    struct shrinker shrinker = {
        .grammar = grammar,
        .trial = {.careful = careful,
                  .deadline = deadline,
                  .seek = found->seek,
                  .hang_ms = found->hang_ms,
                  .wanted = &shrinker.wanted},
        .wanted = found->verdict,
        .mutator = {.grammar = grammar},
        .deadline = deadline,
    };
    if (ps_runner.subject.target->parse) {
        shrink_bytes(&shrinker, input);
    } else {
        take_run(&shrinker, found);
        shrink_script(&shrinker, input);
    }
    ps_genome_free(&shrinker.best);
    ps_genome_free(&shrinker.ran);
    ps_trial_free(&shrinker.trial);
    ps_mutator_free(&shrinker.mutator);
    return ps_clock_seconds() < deadline;
}
