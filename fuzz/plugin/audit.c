/* Asks the allocator, within a budget of time, and holds the answers against the model. */
#include "fuzz/plugin/audit.h"

#include "fuzz/plugin/heap.h"
#include "fuzz/plugin/safety.h"
#include "fuzz/threads/races.h"

#include <inttypes.h>
#include <time.h>

#define EARLY_AUDITS 4
#define AUDIT_PERIOD 64
#define TIME_SHARE 8     /* an audit is paid off once this many times its cost has passed */
#define CREDIT_NS 300000 /* that may be owed */
#define QUICK_AUDIT_NS 20000
#define SLOW_AUDIT_NS 50000 /* on average, to be worth a word */

static struct {
    uint64_t ops;
    uint64_t empty_total, space_changes; /* what free_total said with no live block, and when */
    bool knows_empty;
    uint64_t paid_at_ns, last_cost_ns, usual_cost_ns;
} audit;

static uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

void ps_audit_begin(void)
{
    audit.ops = 0;
    audit.space_changes = ps_space.changes;
    audit.knows_empty = ps_adapter.free_total && !ps_blocks.live;
    if (audit.knows_empty)
        audit.empty_total = ps_adapter.free_total(ps_heap.handle);
}

/* One that finds its own memory may set its heap up late, so its total may rise; and what it takes
 * from the system makes a new beginning. */
static bool is_back(uint64_t total)
{
    if (ps_shape.own_memory &&
        (audit.space_changes != ps_space.changes || total > audit.empty_total))
        audit.knows_empty = false;
    if (!audit.knows_empty) {
        audit.empty_total = total;
        audit.space_changes = ps_space.changes;
        audit.knows_empty = true;
    }
    return total == audit.empty_total;
}

static bool check_total(void)
{
    uint64_t total = ps_adapter.free_total(ps_heap.handle);
    uint64_t not_live = ps_space.total - ps_min(ps_blocks.live_units, ps_space.total);
    if (total > not_live)
        return ps_fuzz_fail("heap.free_total",
                            "free_total says %" PRIu64 ", but what is not live comes to only %s",
                            total, ps_space_amount(not_live).text);
    if (ps_blocks.live || is_back(total))
        return true;
    /* Not in a live heap, whose placements must not depend on when it is audited. */
    if (ps_adapter.compact) {
        if (ps_judge.live || !ps_heap_compact() ||
            is_back(total = ps_adapter.free_total(ps_heap.handle)))
            return !ps_fuzz_failed();
    }
    return ps_fuzz_fail("heap.free_total",
                        "with every block freed, free_total says %" PRIu64 ", and not the %" PRIu64
                        " that it began with",
                        total, audit.empty_total);
}

static bool check_own(void)
{
    ps_fuzz_judging = true;
    bool sound = !ps_adapter.check || ps_adapter.check(ps_heap.handle);
    ps_fuzz_judging = false;
    return sound || ps_fuzz_fail("heap.check", "the allocator's own check finds the heap unsound");
}

static bool within_budget(void)
{
    uint64_t start_ns = now_ns();
    if (audit.paid_at_ns > start_ns + CREDIT_NS) {
        ps_fuzz_counters.slow_checks += audit.usual_cost_ns > SLOW_AUDIT_NS;
        return true;
    }
    bool sound = check_own() && (!ps_adapter.free_total || !ps_blocks.live || check_total());
    /* One that seems slow all at once has more likely waited for a core. */
    audit.last_cost_ns = ps_min(now_ns() - start_ns, 4 * audit.last_cost_ns + QUICK_AUDIT_NS);
    audit.usual_cost_ns = (63 * audit.usual_cost_ns + audit.last_cost_ns) / 64;
    audit.paid_at_ns = ps_max(audit.paid_at_ns, start_ns) + TIME_SHARE * audit.last_cost_ns;
    return sound;
}

bool ps_audit(bool now)
{
    bool due = audit.ops < EARLY_AUDITS || audit.ops % AUDIT_PERIOD == 0;
    audit.ops++;
    /* This one may compact, so every run of a script must have it. */
    if (ps_adapter.free_total && !ps_blocks.live && !check_total())
        return false;
    /* The locks that it takes would order threads, and so hide their races. */
    if (ps_races_watched())
        return true;
    if (ps_fuzz_checks == PS_FUZZ_CHECKS_ALL || (now && ps_judge.live))
        return check_own() && (!ps_adapter.free_total || !ps_blocks.live || check_total());
    if (ps_judge.live || !(now || due) || !(ps_adapter.check || ps_adapter.free_total))
        return true;
    return within_budget();
}
