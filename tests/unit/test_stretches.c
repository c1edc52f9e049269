/* The ordered set of stretches, against an array with an entry for each unit. */
#include "core/base/stretches.h"

#include "support/machine.h"

#define UNITS 40000

static uint64_t starts[UNITS]; /* 1 more than the start of the stretch that holds each; or 0 */

static uint64_t roll(uint64_t below)
{
    static uint64_t state;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (state >> 33) % below;
}

static void assert_agrees(const struct ps_stretches *set, uint64_t start, uint64_t end)
{
    uint64_t first = start, held = 0;
    while (first < end && !starts[first])
        first++;
    for (uint64_t at = start; at < end; at++)
        held += starts[at] != 0;
    const struct ps_stretch *met = ps_stretches_meet(set, start, end);
    assert_int_equal(met ? met->start + 1 : 0, first < end ? starts[first] : 0);
    assert_int_equal(ps_stretches_cover(set, start, end), held == end - start);
}

static void cut(struct ps_stretches *set, uint64_t start, uint64_t end)
{
    uint64_t gone = 0, upper = starts[end];
    for (uint64_t at = start; at < end; starts[at++] = 0)
        gone += starts[at] != 0;
    for (uint64_t at = end; upper && starts[at] == upper; at++)
        starts[at] = end + 1;
    assert_int_equal(ps_stretches_cut(set, start, end), gone);
}

static void assert_sums_agree(struct ps_stretches *set)
{
    uint64_t units = 0, longest = 0;
    for (uint64_t at = 0; at < UNITS; at++) {
        units += starts[at] != 0;
        longest = ps_max(longest, starts[at] ? at + 2 - starts[at] : 0);
    }
    assert_int_equal(set->units, units);
    assert_int_equal(ps_stretches_longest(set), longest);
}

static void it_agrees_with_the_array_as_it_fills_and_empties(void **state)
{
    (void)state;
    static struct ps_stretches set;
    size_t most = 0;
    for (unsigned step = 0; step < 60000; step++) {
        bool filling = step % 30000 < 25000;
        uint64_t start = roll(UNITS - 400), end = start + 1 + roll(filling ? 4 : 300);
        assert_agrees(&set, start, end);
        bool apart = !ps_stretches_meet(&set, start, end);
        assert_int_equal(ps_stretches_add_apart(&set, (struct ps_stretch){start, end, {NULL}}),
                         apart);
        for (uint64_t at = start; apart && at < end; at++)
            starts[at] = start + 1;
        cut(&set, start, end);
        for (uint64_t at = start; filling && at < end; at++)
            starts[at] = start + 1;
        if (filling)
            ps_stretches_add(&set, start, end, NULL);
        if (step % 500 == 0)
            assert_sums_agree(&set);
        most = set.count > most ? set.count : most;
    }
    assert_true(most > 10000 && set.count < 100);
    ps_stretches_free(&set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_agrees_with_the_array_as_it_fills_and_empties)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
