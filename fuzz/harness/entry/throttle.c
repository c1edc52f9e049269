/* Time is sampled by the watchdog's ticks, so an op costs no look at a clock. */
#include "fuzz/harness/entry/throttle.h"

#include "fuzz/harness/input/codec.h"
#include "fuzz/harness/protocol.h"

#define EXACT_MAGNITUDES 12 /* in bits; above them, several are one */
#define MAGNITUDES (EXACT_MAGNITUDES + 8)
#define LOWERING_BITS 3
#define EVIDENCE_US 10000
#define EVIDENCE_OPS 2000
#define SLOW_OP_NS 1000
#define SLOW_FACTOR 5
#define LATELY_US 200000
#define SLOW_SHARE 8 /* one part in so many */
#define HUNG_SHARE 50
#define EVIDENCE_FAILURES 32
#define FAILING_PERCENT 60
#define FAILING_PERIOD 32
#define HUNG_REQUESTS 4 /* that are avoided one by one; any more make their sorts slow */

/* A configuration's figures are those of its whole inputs, less their slow ops. */
struct sort {
    uint64_t offers, runs, failures, ops, spent_us;
    bool slow;
};

/* The input, or its op, that is running. */
struct meter {
    struct sort *sort; /* or NULL */
    uint64_t request, ops_before, us_before;
};

static struct {
    struct sort sorts[PS_FUZZ_MAX_OPS][MAGNITUDES];
    volatile uint64_t spent_us;
    uint64_t slow_us;
    struct sort lately; /* the latest inputs less their slow ops, and the time between them */
    bool trials_hang;
    uint64_t hung[HUNG_REQUESTS]; /* 0 where there are no more */

    struct meter config, op, rest;           /* the last is for `lately` */
    struct ps_gene genes[PS_FUZZ_MAX_INPUT]; /* as they ran */
    size_t count;
    bool changed;
    bool stays_slow;    /* its configuration, though it asks for as little as it can */
    unsigned lost_bits; /* of what its configuration asked for */
} throttle;

/* Sets `*request` to what it asks for each time, however often it does. */
static struct sort *sort_of(const struct ps_gene *gene, uint64_t *request)
{
    const struct ps_op_rule *rule = &ps_runner.subject.grammar.rules[gene->rule];
    uint64_t amount = *request = 0;
    for (unsigned i = 0; i < rule->arg_count; i++) {
        *request |= rule->args[i].request ? gene->values[i] : 0;
        amount |= rule->args[i].request || rule->args[i].costly ? gene->values[i] : 0;
    }
    int magnitude = amount ? 64 - __builtin_clzll(amount) : 0;
    if (magnitude > EXACT_MAGNITUDES)
        magnitude =
            EXACT_MAGNITUDES + (magnitude > 32 ? 7 : (magnitude - EXACT_MAGNITUDES + 3) / 4);
    return &throttle.sorts[gene->rule][magnitude];
}

/* Returns false if it asks for as little as it can. */
static bool lower(struct ps_gene *gene)
{
    const struct ps_op_rule *rule = &ps_runner.subject.grammar.rules[gene->rule];
    bool lowered = false;
    for (unsigned i = 0; i < rule->arg_count; i++) {
        const struct ps_arg_rule *arg = &rule->args[i];
        uint64_t value = gene->values[i], less = value >> LOWERING_BITS;
        if (!(arg->request || arg->costly) || !value)
            continue;
        gene->values[i] = ps_arg_clamp(arg, less >> 32 ? less % UINT32_MAX : less);
        lowered |= gene->values[i] < value;
    }
    return lowered;
}

/* So that an arena which was made smaller fills no sooner. */
static void scale_requests(struct ps_gene *gene)
{
    const struct ps_op_rule *rule = &ps_runner.subject.grammar.rules[gene->rule];
    for (unsigned i = 0; i < rule->arg_count; i++) {
        uint64_t *value = &gene->values[i];
        if (rule->args[i].request && *value)
            *value = ps_arg_clamp(&rule->args[i], ((*value - 1) >> throttle.lost_bits) + 1);
    }
}

static uint64_t ns_per_op(const struct sort *sort)
{
    return sort->spent_us * 1000 / (sort->ops + 1);
}

/* Not the mean, which is slow itself if most inputs are. */
static uint64_t quickest_inputs_ns(void)
{
    uint64_t least = UINT32_MAX;
    for (const struct sort *sort = throttle.sorts[0]; sort < throttle.sorts[0] + MAGNITUDES; sort++)
        if (sort->ops >= EVIDENCE_OPS && ns_per_op(sort) < least)
            least = ns_per_op(sort);
    return least;
}

static void count_time(unsigned microseconds)
{
    throttle.spent_us += microseconds;
}

static uint64_t reading(const struct meter *meter)
{
    return throttle.spent_us - meter->us_before;
}

static bool is_of_ops(const struct sort *sort)
{
    return sort >= throttle.sorts[1];
}

/* To hold back ops that beat what runs in their place would only leave the inputs empty. */
static bool is_a_drag(const struct sort *sort)
{
    return sort->slow && (!is_of_ops(sort) || ns_per_op(sort) > ns_per_op(&throttle.lately));
}

static void note_pace(void)
{
    struct sort *lately = &throttle.lately;
    lately->ops += ps_runner.ops - throttle.rest.ops_before;
    lately->spent_us += reading(&throttle.rest);
    throttle.rest.us_before = throttle.spent_us;
    if (lately->spent_us > LATELY_US) {
        lately->ops /= 2;
        lately->spent_us /= 2;
    }
}

/* Returns the time, if that sort is a drag. */
static uint64_t charge(struct meter *meter)
{
    struct sort *sort = meter->sort;
    uint64_t microseconds = reading(meter);
    if (!sort)
        return 0;
    meter->sort = NULL;
    sort->ops += ps_runner.ops - meter->ops_before;
    if (!microseconds)
        return 0;
    sort->spent_us += microseconds;
    sort->slow = sort->spent_us >= EVIDENCE_US && ns_per_op(sort) > SLOW_OP_NS &&
                 ns_per_op(sort) > SLOW_FACTOR * quickest_inputs_ns();
    return is_a_drag(sort) ? microseconds : 0;
}

static void count_slow_op(uint64_t microseconds)
{
    throttle.slow_us += microseconds;
    throttle.config.us_before += microseconds;
}

static void end_op(void)
{
    if (throttle.op.sort && throttle.op.sort->slow) {
        throttle.rest.ops_before += ps_runner.ops - throttle.op.ops_before;
        throttle.rest.us_before += reading(&throttle.op);
    }
    count_slow_op(charge(&throttle.op));
}

static bool has_hung(uint64_t request)
{
    for (size_t i = 0; i < HUNG_REQUESTS && throttle.hung[i]; i++)
        if (throttle.hung[i] == request)
            return true;
    return false;
}

/* A hang at one size says nothing of the sizes near it, or of the arena, even if the target's own
 * trials came upon it. And the long wait for the first hang is no reason to hold back the rest. */
static void note_hang(bool in_trial)
{
    struct meter *op = &throttle.op;
    const uint64_t quick_us = UINT64_C(1000) * PS_THROTTLE_HANG_MS;
    uint64_t waited_us = reading(op->sort ? op : &throttle.config);
    throttle.spent_us -= waited_us > quick_us ? waited_us - quick_us : 0;
    for (size_t i = 0; op->sort && i < HUNG_REQUESTS && !has_hung(op->request); i++)
        if (!throttle.hung[i])
            throttle.hung[i] = op->request;
    if (op->sort && has_hung(op->request)) {
        count_slow_op(reading(op));
        op->sort = NULL;
    } else if (in_trial) {
        count_slow_op(reading(&throttle.config));
        throttle.trials_hang = true;
    }
}

static bool has_no_time_to_hang(void)
{
    return throttle.slow_us > throttle.spent_us / HUNG_SHARE;
}

static bool is_over_its_share(const struct sort *sort, uint64_t request)
{
    if (is_of_ops(sort) && has_hung(request))
        return has_no_time_to_hang();
    return is_a_drag(sort) && throttle.slow_us > throttle.spent_us / SLOW_SHARE;
}

static bool would_fail(struct sort *sort)
{
    return sort->failures >= EVIDENCE_FAILURES &&
           sort->failures * 100 > sort->runs * FAILING_PERCENT && ++sort->offers % FAILING_PERIOD;
}

static const struct ps_gene *vet(const struct ps_gene *offered)
{
    end_op();
    if (offered->rule == 0)
        throttle.count = throttle.lost_bits = throttle.changed = 0;
    if (throttle.count == PS_COUNT(throttle.genes))
        return offered;
    struct ps_gene *gene = &throttle.genes[throttle.count];
    *gene = *offered;
    if (throttle.lost_bits)
        scale_requests(gene);
    uint64_t request;
    struct sort *sort = sort_of(gene, &request);
    while (is_over_its_share(sort, request) && lower(gene)) {
        sort = sort_of(gene, &request);
        throttle.changed = true;
        if (gene->rule == 0 && throttle.lost_bits < 32)
            throttle.lost_bits += LOWERING_BITS;
    }
    if (!gene->rule) {
        throttle.stays_slow = is_over_its_share(sort, request);
        throttle.rest.ops_before = ps_runner.ops;
    } else if (is_over_its_share(sort, request) || would_fail(sort)) {
        throttle.changed = true;
        return NULL;
    }
    throttle.count++;
    sort->runs++;
    *(gene->rule ? &throttle.op : &throttle.config) =
        (struct meter){sort, request, ps_runner.ops, throttle.spent_us};
    return gene;
}

void ps_throttle_start(void)
{
    ps_runner.watcher.vet = vet;
    ps_runner.watcher.before_end = end_op;
    ps_runner.trials =
        throttle.trials_hang && has_no_time_to_hang() ? PS_TRIALS_NONE : PS_TRIALS_UNLESS_MOST_FAIL;
    ps_guard.on_time = count_time;
}

void ps_throttle_settle(const struct ps_fuzz_verdict *verdict)
{
    if (throttle.op.sort)
        throttle.op.sort->failures += verdict->failure != PS_FAILED_NOT;
    if (verdict->failure == PS_FAILED_HANG && throttle.config.sort)
        note_hang(verdict->in_trial);
    end_op();
    if (throttle.config.sort)
        note_pace();
    /* Time that cannot be saved must not use up the share of the slow ops. */
    uint64_t slow_us = charge(&throttle.config);
    throttle.slow_us += throttle.stays_slow ? 0 : slow_us;
}

const uint8_t *ps_throttle_input(const uint8_t *bytes, size_t *size)
{
    static uint8_t ran[16 * PS_FUZZ_MAX_INPUT];
    if (!throttle.changed)
        return bytes;
    struct ps_genome script = {.genes = throttle.genes, .count = throttle.count};
    *size = ps_encode(&ps_runner.subject.grammar, &script, ran, sizeof ran);
    return ran;
}
