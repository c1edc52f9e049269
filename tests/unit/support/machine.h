/* Drives a machine from script text, for tests that read like the scripts they run. */
#ifndef TESTS_UNIT_SUPPORT_MACHINE_H
#define TESTS_UNIT_SUPPORT_MACHINE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "core/machine/state.h"

/* Declares a cmocka test that has no state of its own. */
#define TEST(name) static void name(void **state __attribute__((unused)))

/* The machine under test, and the result of the last op. */
extern struct ps_machine *machine;
extern struct ps_result last;

/* Makes the machine anew and applies the lines, as `ok` does. */
void given(const char *format, ...) PS_PRINTF(1);

/* Applies lines that must all succeed, and checks the machine after each. Returns the last pfn. */
uint64_t ok(const char *format, ...) PS_PRINTF(1);

/* Applies one line, with no check. Returns whether it succeeded. */
bool attempt(const char *format, ...) PS_PRINTF(1);

/* Applies a line that must be refused for this cause, and must change nothing that a view shows. */
void refused(enum ps_status status, const char *format, ...) PS_PRINTF(2);

/* A field of the last result, which must have it. */
uint64_t field(unsigned which);
uint64_t stat_of(enum ps_stat stat);

/* Fails unless the machine's check names this invariant. NULL expects a sound machine. */
void assert_broken(const char *invariant);

void parse_op(const char *line, struct ps_op *op);

/* A group teardown. */
int free_machine(void **state);

/* The same sequence on every run, below `bound`. */
uint32_t random_below(uint32_t bound);

#endif
