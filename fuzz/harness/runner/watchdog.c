/* Ends an op that never returns.
 *
 * Only time that the process spends running or asleep counts, never time in which it waits for a
 * core. And an op is left only from its own code, if it ever gets there: a jump out of malloc or
 * out of a sanitizer's report leaves a lock held, which ends the process some inputs later.
 */
#include "fuzz/harness/runner/way_out.h"
#include "fuzz/harness/sanitizer.h"

#include <signal.h>
#include <sys/resource.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#define TICK_US 5000
#define TICKS_A_LIMIT 3   /* at least */
#define HASTY_TICK_US 100 /* while waiting for a safe place */
#define HASTY_TICKS 200
#define DEFAULT_HANG_MS 1000

/* From the linker: pairs of an address and flags, and the ends of the program's code. */
extern PS_WEAK const uintptr_t __start___sancov_pcs[], __stop___sancov_pcs[];
extern const char __executable_start[], _etext[];

static struct {
    timer_t timer;
    uintptr_t first_pc, last_pc; /* of the code under test; 0 if that is not known */
    uint64_t ops, cpu_us, stuck_us;
    long sleeps;
    unsigned hasty_ticks;
    long period_us;
} watchdog;

uintptr_t ps_interrupted_pc(const void *context)
{
    const mcontext_t *machine = &((const ucontext_t *)context)->uc_mcontext;
#if defined __x86_64__
    return (uintptr_t)machine->gregs[REG_RIP];
#elif defined __i386__
    return (uintptr_t)machine->gregs[REG_EIP];
#elif defined __aarch64__
    return (uintptr_t)machine->pc;
#else
    return (void)machine, 0;
#endif
}

bool ps_is_under_test(uintptr_t pc)
{
    const uintptr_t last_block_bytes = 256;
    return watchdog.first_pc && pc >= watchdog.first_pc && pc < watchdog.last_pc + last_block_bytes;
}

/* The sanitizers and the engine are linked in before the code under test, and the harness after. */
static bool is_safe_to_leave(uintptr_t pc)
{
    return pc >= (watchdog.first_pc ? watchdog.first_pc : (uintptr_t)__executable_start) &&
           pc < (uintptr_t)_etext;
}

static void set_period(long microseconds)
{
    struct timespec period = {.tv_nsec = microseconds * 1000};
    if (microseconds != watchdog.period_us)
        timer_settime(watchdog.timer, 0, &(struct itimerspec){period, period}, NULL);
    watchdog.period_us = microseconds;
}

/* Since the last tick. It is capped, since a virtual machine may count stolen time as its own. */
static unsigned time_spent(bool *slept)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    uint64_t cpu_us = (uint64_t)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000 +
                      (uint64_t)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
    uint64_t spent_us = cpu_us - watchdog.cpu_us;
    uint64_t tick_us = watchdog.hasty_ticks ? TICK_US : (uint64_t)watchdog.period_us;
    *slept = usage.ru_nvcsw != watchdog.sleeps && spent_us < tick_us / 10;
    watchdog.cpu_us = cpu_us;
    watchdog.sleeps = usage.ru_nvcsw;
    return (unsigned)(*slept || spent_us > tick_us ? tick_us : spent_us);
}

static void start_afresh(void)
{
    long fine_us = 1000L * (long)ps_guard.hang_ms / TICKS_A_LIMIT;
    set_period(fine_us && fine_us < TICK_US ? fine_us : TICK_US);
    watchdog.ops = ps_runner.ops;
    watchdog.stuck_us = watchdog.hasty_ticks = 0;
}

static void on_tick(int number, siginfo_t *info, void *context)
{
    (void)info;
    pid_t runner = ps_guard.runner;
    if (runner && runner != gettid()) {
        tgkill(getpid(), runner, number);
        return;
    }
    bool slept;
    unsigned spent_us = time_spent(&slept);
    if (ps_guard.on_time)
        ps_guard.on_time(spent_us);
    if (!ps_guard_is_armed() || watchdog.ops != ps_runner.ops) {
        start_afresh();
        return;
    }
    unsigned limit_ms = ps_guard.hang_ms ? ps_guard.hang_ms : ps_runner.subject.target->hang_ms;
    watchdog.stuck_us += spent_us;
    if (watchdog.stuck_us / 1000 < (limit_ms ? limit_ms : DEFAULT_HANG_MS))
        return;
    if (!slept && !is_safe_to_leave(ps_interrupted_pc(context)) &&
        watchdog.hasty_ticks < HASTY_TICKS) {
        if (!watchdog.hasty_ticks++)
            set_period(HASTY_TICK_US);
        return;
    }
    start_afresh();
    ps_guard.spent = true; /* it may hold a lock of its own */
    ps_guard_record(PS_FAILED_HANG, "hang", NULL, 0, "the call never returns");
    ps_guard_report("Hang", "the call never returns");
    ps_guard_leave();
}

void ps_watchdog_start(void)
{
    for (const uintptr_t *pc = __start___sancov_pcs; pc != __stop___sancov_pcs; pc += 2) {
        if (*pc && (!watchdog.first_pc || *pc < watchdog.first_pc))
            watchdog.first_pc = *pc;
        if (*pc > watchdog.last_pc)
            watchdog.last_pc = *pc;
    }
    struct sigaction tick = {.sa_sigaction = on_tick, .sa_flags = SA_RESTART | SA_SIGINFO};
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGVTALRM};
    event._sigev_un._tid = gettid();
    sigaction(SIGVTALRM, &tick, NULL);
    watchdog.period_us = 0; /* a fork has its parent's, but not the timer */
    if (timer_create(CLOCK_MONOTONIC, &event, &watchdog.timer) == 0)
        set_period(TICK_US);
}
