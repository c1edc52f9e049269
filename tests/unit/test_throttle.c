/* What the throttle lets through, in a simulated engine whose clock is exact. */
#include "fuzz/harness/entry/throttle.h"

#include <setjmp.h>
#include <stdarg.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#define SMALL_ARENA 4096 /* the least there is */
#define LARGE_ARENA (1 << 20)
#define INPUTS 5000

enum { INIT, ALLOC, COMPACT, RULES };

struct ps_runner ps_runner;
struct ps_guard ps_guard;

struct tally {
    uint64_t runs[RULES], spent_us[RULES];
};

static struct tally tally;

static void offer(uint16_t rule, uint64_t value, unsigned microseconds, unsigned checked_ops)
{
    if (!ps_runner.watcher.vet(&(struct ps_gene){.rule = rule, .values = {value}}))
        return;
    ps_guard.on_time(microseconds);
    ps_runner.ops += checked_ops;
    tally.runs[rule]++;
    tally.spent_us[rule] += microseconds;
}

static void begin_input(uint64_t arena, unsigned microseconds)
{
    ps_throttle_start();
    offer(INIT, arena, microseconds, 1);
}

static void end_input(void)
{
    ps_runner.watcher.before_end();
    ps_throttle_settle(&(struct ps_fuzz_verdict){0});
}

static void run_quick_input(void)
{
    begin_input(LARGE_ARENA, 1);
    offer(ALLOC, 2000, 300, 1000);
    end_input();
}

/* In a process of its own, since a throttle never forgets. */
static struct tally simulate(void (*engine)(void))
{
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        struct ps_op_rule *rules = ps_runner.subject.grammar.rules;
        rules[INIT].arg_count = rules[ALLOC].arg_count = 1;
        rules[INIT].args[0] = (struct ps_arg_rule){
            .min = SMALL_ARENA, .max = LARGE_ARENA, .multiple = 1, .costly = true};
        rules[ALLOC].args[0] =
            (struct ps_arg_rule){.max = LARGE_ARENA, .multiple = 1, .request = true};
        engine();
        _exit(write(ends[1], &tally, sizeof tally) != sizeof tally);
    }
    close(ends[1]);
    struct tally told;
    assert_int_equal(read(ends[0], &told, sizeof told), sizeof told);
    close(ends[0]);
    assert_int_equal(waitpid(child, NULL, 0), child);
    return told;
}

/* Each request takes ten times what those of the first inputs did, but less than a start does. */
static void run_slow_requests(void)
{
    for (int i = 0; i < 3; i++)
        run_quick_input();
    for (int i = 0; i < INPUTS; i++) {
        begin_input(SMALL_ARENA, 40);
        for (int request = 0; request < 20; request++)
            offer(ALLOC, 1, 3, 1);
        end_input();
    }
}

static void ops_are_not_held_back_until_inputs_are_empty(void **state)
{
    (void)state;
    assert_in_range(simulate(run_slow_requests).runs[ALLOC], 19 * INPUTS, 21 * INPUTS);
}

static void run_slow_starts_and_compactions(void)
{
    for (int i = 0; i < INPUTS; i++) {
        run_quick_input();
        begin_input(SMALL_ARENA, 300);
        offer(COMPACT, 0, 500, 1);
        end_input();
    }
}

static void a_slow_op_has_its_share_beside_a_start_that_cannot_be_quicker(void **state)
{
    (void)state;
    struct tally told = simulate(run_slow_starts_and_compactions);
    uint64_t all_us = told.spent_us[INIT] + told.spent_us[ALLOC] + told.spent_us[COMPACT];
    assert_in_range(told.spent_us[COMPACT], all_us / 32, all_us / 7);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ops_are_not_held_back_until_inputs_are_empty),
        cmocka_unit_test(a_slow_op_has_its_share_beside_a_start_that_cannot_be_quicker),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
