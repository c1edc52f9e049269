/* Lines of source, from the stacks that the sanitizers print and from addresses. */
#ifndef FUZZ_HARNESS_RUNNER_STACK_H
#define FUZZ_HARNESS_RUNNER_STACK_H

#include "fuzz/harness/runner/runner.h"

struct ps_line {
    char function[128];
    char file[512]; /* as seen from the working directory, if it lies below that */
    unsigned number;
};

/* The line of the code under test that returns to `pc`. The first call starts the symbolizer,
 * which later children share. */
bool ps_line_at(uintptr_t pc, struct ps_line *line);

/* That line, then those of the calls that were inlined there, outwards; and their count. One that
 * is not the user's has no number. */
size_t ps_lines_at(uintptr_t pc, struct ps_line *lines, size_t most);

/* Adds `text`, with words in place of each PS_FUZZ_CODE. */
void ps_name_code(const char *text, struct ps_text *out);

/* Gives the innermost frames of the code under test in a report's first stack, and their count. */
size_t ps_stack_lines(const char *report, struct ps_line *lines, size_t most);

/* Adds to the verdict's message the innermost of those, if the report has one and the message does
 * not name a line yet. A crash is then told from others by that function. */
void ps_stack_locate(const char *report, struct ps_fuzz_verdict *verdict);

/* Adds the report without the frames of the harness, the engine and the C library. */
void ps_stack_tidy(const char *report, struct ps_text *out);

#endif
