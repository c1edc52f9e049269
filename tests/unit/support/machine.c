#include "machine.h"

#include <pagescope/script.h>
#include <pagescope/views.h>

#include <stdio.h>
#include <string.h>

struct ps_machine *machine;
struct ps_result last;

#define FORMATTED(text, format)                                                                    \
    char text[2048];                                                                               \
    va_list args;                                                                                  \
    va_start(args, format);                                                                        \
    vsnprintf(text, sizeof(text), format, args);                                                   \
    va_end(args)

void parse_op(const char *line, struct ps_op *op)
{
    struct ps_error error = {0};
    if (ps_script_parse_line(&ps_machine_ops, line, strlen(line), op, &error) != PS_LINE_OP)
        fail_msg("'%s': %s", line, error.message);
}

bool attempt(const char *format, ...)
{
    FORMATTED(line, format);
    struct ps_op op;
    parse_op(line, &op);
    return ps_machine_apply(machine, &op, &last);
}

void assert_broken(const char *invariant)
{
    struct ps_violation violation = {"nothing", "", 0};
    bool sound = ps_machine_check(machine, &violation);
    assert_string_equal(violation.invariant, invariant ? invariant : "nothing");
    assert_int_equal(sound, !invariant);
}

uint64_t ok(const char *format, ...)
{
    FORMATTED(lines, format);
    for (char *rest = lines, *line; (line = strsep(&rest, "\n"));) {
        if (!attempt("%s", line))
            fail_msg("'%s' was refused: %s", line, last.reason);
        if (ps_machine_started(machine))
            assert_broken(NULL);
    }
    return ps_result_has(&last, PS_FIELD_PFN) ? last.values[PS_FIELD_PFN] : PS_NO_PFN;
}

void given(const char *format, ...)
{
    FORMATTED(lines, format);
    ps_machine_free(machine);
    machine = ps_machine_new();
    ok("%s", lines);
}

static void describe(struct ps_text *text)
{
    ps_view_structure(machine, text);
    struct ps_run run;
    for (uint64_t pfn = 0; ps_machine_run_at(machine, pfn, &run); pfn += run.pages)
        ps_text_printf(text, " %u %u %u %s", (unsigned)run.pages, run.state, run.type,
                       run.id ? run.id : "");
}

void refused(enum ps_status status, const char *format, ...)
{
    FORMATTED(line, format);
    struct ps_text before = {0}, after = {0};
    assert_true(ps_machine_start(machine, NULL));
    describe(&before);
    assert_false(attempt("%s", line));
    assert_string_equal(ps_status_name(last.status), ps_status_name(status));
    assert_non_null(last.reason);
    describe(&after);
    assert_string_equal(before.data, after.data);
    assert_broken(NULL);
    ps_text_free(&before);
    ps_text_free(&after);
}

uint64_t field(unsigned which)
{
    assert_true(ps_result_has(&last, which));
    return last.values[which];
}

uint64_t stat_of(enum ps_stat stat)
{
    uint64_t stats[PS_STAT_COUNT];
    ps_machine_stats(machine, stats);
    return stats[stat];
}

int free_machine(void **state)
{
    (void)state;
    ps_machine_free(machine);
    machine = NULL;
    return 0;
}

uint32_t random_below(uint32_t bound)
{
    static uint64_t state;
    state = state * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(state >> 33) % bound;
}
