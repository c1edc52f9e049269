/* An input as clean lines of UTF-8. This is the one place that undoes what editors, terminals and
 * mail do to a file: encodings, byte-order marks, line ends, quoting, colours and odd spaces.
 */
#ifndef CORE_FORMATS_LINES_H
#define CORE_FORMATS_LINES_H

#include "input.h"

#define PS_LINE_MAX_BYTES ((size_t)64 << 20)

struct ps_lines {
    char *text; /* ends in a NUL, with no space around it; holds until the next line */
    size_t length;
    uint64_t number;
    bool unterminated; /* the input ended before its newline */
    bool again;        /* set it to have the same line once more */

    struct ps_input *input;
    unsigned unit_bytes; /* 1, 2 or 4, for UTF-8, -16 or -32 */
    bool big_endian, after_cr;
    struct ps_text decoded;
    size_t next_offset;
};

void ps_lines_open(struct ps_lines *lines, struct ps_input *input);
void ps_lines_close(struct ps_lines *lines);

/* Moves to the next line that is not blank, or returns false at the end. */
bool ps_lines_next(struct ps_lines *lines);

/* Adds all that is left, with each line on the line that its number says. */
void ps_lines_join(struct ps_lines *lines, struct ps_text *out);

/* If the line opens with a shell prompt, returns the command after it, which may be empty. */
const char *ps_prompt_command(const char *line);

/* Whether the line is a code fence or a bare prompt, which often come along with pasted text. */
bool ps_is_paste_frame(const char *line);

#endif
