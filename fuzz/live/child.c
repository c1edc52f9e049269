/* Has the judge apply each op that arrives, and tells what came of it. */
#include "fuzz/live/child.h"

#include "core/live/messages.h"
#include "fuzz/harness/runner/guard.h"
#include "fuzz/harness/trace/writes.h"
#include "fuzz/plugin/adapter.h"
#include "fuzz/plugin/blocks.h"
#include "fuzz/plugin/judge.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#define CLOCK_TRIALS 1000
#define PAGE_BYTES 4096
#define MAX_TOUCHED_BYTES (1 << 30)

/* Checking everything costs by the size of the heap, so it gets a share of the time that passes,
 * and may save up so much of it. */
#define FULL_CHECK_SHARE 32
#define FULL_CHECK_SAVINGS_NS 250000000

static struct {
    int socket;
    struct ps_queue requests, answers;
    struct ps_text answer, changes;
    struct ps_fuzz_verdict verdict;
    struct ps_op *op;        /* with no spec for the closing ones */
    struct ps_change stored; /* the stores that adjoin the latest, and are not put yet */
    int64_t saved_ns, last_ns, call_began_ns, clock_cost_ns;
} child = {.op = &(struct ps_op){0}, .saved_ns = FULL_CHECK_SAVINGS_NS};

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static void time_call(bool before)
{
    int64_t now = now_ns(), took = now - child.call_began_ns - child.clock_cost_ns;
    if (!before)
        ps_put_change(&child.changes,
                      (struct ps_change){PS_CHANGE_CALL, 0, took > 1 ? (uint64_t)took : 1, NULL});
    child.call_began_ns = now;
}

static void measure_clock(void)
{
    child.clock_cost_ns = INT64_MAX;
    for (int i = 0; i < CLOCK_TRIALS; i++) {
        int64_t before = now_ns();
        int64_t took = now_ns() - before;
        child.clock_cost_ns = took < child.clock_cost_ns ? took : child.clock_cost_ns;
    }
}

static void note_change(const struct ps_heap_change *change)
{
    static const enum ps_change_kind kinds[] = {
        [PS_BLOCK_CAME] = PS_CHANGE_BLOCK_CAME,
        [PS_BLOCK_WENT] = PS_CHANGE_BLOCK_WENT,
        [PS_SPACE_CAME] = PS_CHANGE_SPACE_CAME,
        [PS_SPACE_WENT] = PS_CHANGE_SPACE_WENT,
    };
    /* The blocks that go then are those of the judge's own trials. */
    bool starting = child.op->spec && child.op->spec->flags & PS_OP_SETUP;
    if (child.op->spec && !(starting && change->kind == PS_BLOCK_WENT))
        ps_put_change(&child.changes,
                      (struct ps_change){kinds[change->kind], (uint64_t)change->start,
                                         change->length, change->id});
}

static void put_stored(void)
{
    if (child.stored.length)
        ps_put_change(&child.changes, child.stored);
    child.stored.length = 0;
}

static void note_store(void *context, int64_t start, uint64_t length, uintptr_t pc)
{
    (void)context, (void)pc;
    struct ps_change *stored = &child.stored;
    uint64_t into = (uint64_t)start - stored->start;
    if (stored->length && into <= stored->length) {
        stored->length = into + length > stored->length ? into + length : stored->length;
        return;
    }
    put_stored();
    *stored = (struct ps_change){PS_CHANGE_METADATA, (uint64_t)start, length, NULL};
}

static void note_stores(void)
{
    ps_writes_take(note_store, NULL);
    put_stored();
}

/* The judge may try things out on heaps of its own first. Only the last one counts. */
static void before_op(const struct ps_op *op)
{
    if (!(op->spec->flags & PS_OP_SETUP))
        return;
    note_stores();
    ps_text_clear(&child.changes);
}

/* The first touch of a page is the host's cost, and would be most of an allocator's slowest calls.
 */
static void ready_arena(void)
{
    uint64_t length = MAX_TOUCHED_BYTES;
    volatile char *arena = (char *)ps_runner.subject.target->memory_at(0, &length);
    if (arena)
        ps_advise((uintptr_t)arena, (uintptr_t)arena + length, MADV_HUGEPAGE);
    for (size_t at = 0; arena && ps_judge.around_call && at < length; at += PAGE_BYTES)
        arena[at] = arena[at];
}

static void work(void)
{
    const struct ps_fuzz_target *target = ps_runner.subject.target;
    if (!child.op->spec) {
        target->end();
        return;
    }
    bool starting = child.op->spec->flags & PS_OP_SETUP;
    if (starting)
        target->begin(child.op);
    if (ps_fuzz_apply(child.op) && starting && !ps_judge.sized_by_system)
        ready_arena();
}

static void save_up(void)
{
    int64_t now = now_ns(), saved = child.saved_ns + (now - child.last_ns) / FULL_CHECK_SHARE;
    child.saved_ns = saved < FULL_CHECK_SAVINGS_NS ? saved : FULL_CHECK_SAVINGS_NS;
    child.last_ns = now;
}

static void work_with(enum ps_scrutiny scrutiny)
{
    /* The closing ops check everything once, and must not do so for each block that they free. */
    bool full = scrutiny == PS_SCRUTINY_FULL && child.saved_ns > 0 && child.op->spec;

    ps_judge.around_call = scrutiny == PS_SCRUTINY_TIMED ? time_call : NULL;
    ps_fuzz_checks = full                             ? PS_FUZZ_CHECKS_ALL
                     : scrutiny < PS_SCRUTINY_TOUCHED ? PS_FUZZ_CHECKS_OFF
                                                      : PS_FUZZ_CHECKS_TOUCHED;
    int64_t began = full ? now_ns() : 0;
    ps_guard_call(work);
    if (full)
        child.saved_ns -= now_ns() - began;
}

static enum ps_status status_of(const struct ps_heap_outcome *outcome)
{
    if (ps_fuzz_failed())
        return PS_BROKEN;
    if (outcome->dropped != PS_OK)
        return outcome->dropped;
    return outcome->refused && !outcome->placed ? PS_NO_MEMORY : PS_OK;
}

struct request {
    struct ps_op op;
    enum ps_scrutiny scrutiny;
};

static void answer(struct request *request)
{
    const struct ps_heap_outcome *outcome = &ps_judge.outcome;
    ps_text_clear(&child.changes);
    child.op = &request->op;
    work_with(request->scrutiny);
    note_stores();

    ps_text_clear(&child.answer);
    ps_put_answer(&child.answer,
                  &(struct ps_answer){status_of(outcome), outcome->blocks, outcome->placed,
                                      (uint64_t)outcome->start, outcome->usable});
    if (ps_fuzz_failed()) {
        ps_put_string(&child.answer, child.verdict.invariant);
        ps_put_string(&child.answer, child.verdict.message);
    } else {
        ps_text_append(&child.answer, ps_text_string(&child.changes), child.changes.length);
    }
    ps_queue_put(&child.answers, &child.answer);
}

/* In a large heap the judge would mostly wait for memory, so it hears of some ops at a time. */
static void answer_all(void)
{
    static struct request requests[PS_FORESEEN];
    const char *ids[PS_FORESEEN] = {0};
    size_t count;
    do {
        struct ps_cursor bytes;
        for (count = 0; count < PS_FORESEEN && ps_queue_take(&child.requests, &bytes); count++) {
            struct ps_op *op = &requests[count].op;
            requests[count].scrutiny = ps_take_request(&bytes, ps_runner.subject.target->table, op);
            ids[count] = op->spec ? op->id : "";
        }
        save_up();
        ps_groups_foresee(ids, count);
        for (size_t i = 0; i < count && !ps_fuzz_failed(); i++)
            answer(&requests[i]);
    } while (count && !ps_fuzz_failed());
}

static void greet(void)
{
    uint64_t numbers[GREETING_LENGTH] = {
        [GREETING_MIN_SIZE] = ps_judge.min_size,
        [GREETING_MAX_SIZE] = ps_judge.max_size,
        [GREETING_OWN_MEMORY] = ps_judge.sized_by_system,
        [GREETING_NUMBERS] = ps_judge.numbers,
    };
    for (unsigned kind = 0; kind < PS_HEAP_KINDS; kind++)
        numbers[GREETING_KINDS] |= (uint64_t)ps_adapter_has((enum ps_heap_kind)kind) << kind;
    for (size_t i = 0; i < GREETING_LENGTH; i++)
        ps_put_number(&child.answer, numbers[i]);
    ps_queue_put(&child.answers, &child.answer);
}

/* A machine may stand idle for days, and the watchdog's ticks would wake it all that time. So the
 * first of them that cuts a wait short holds back the rest. */
static bool read_requests(void)
{
    enum ps_received got = ps_queue_receive(&child.requests, child.socket, -1);
    if (got == PS_RECEIVED_SIGNAL) {
        sigset_t tick, before;
        sigemptyset(&tick);
        sigaddset(&tick, SIGVTALRM);
        pthread_sigmask(SIG_BLOCK, &tick, &before);
        while (got == PS_RECEIVED_SIGNAL)
            got = ps_queue_receive(&child.requests, child.socket, -1);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    }
    return got == PS_RECEIVED_BYTES;
}

int ps_live_main(int argc, char **argv)
{
    (void)argc, (void)argv;
    /* The thread that started it may end before the machine does. */
    prctl(PR_SET_PDEATHSIG, 0);
    child.socket = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);

    struct ps_error error;
    ps_judge.live = true;
    ps_runner.watcher = (struct ps_watcher){.verdict = &child.verdict, .before_op = before_op};
    if (!ps_runner_load(&error))
        ps_tool_die("%s", error.message);
    ps_judge.on_change = note_change;
    ps_writes_watch();
    measure_clock();
    ps_guard_install();
    greet();
    while (ps_queue_send(&child.answers, child.socket) && !ps_fuzz_failed() && read_requests())
        answer_all();
    _exit(0);
}
