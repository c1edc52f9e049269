/* Script lines: `OP [ID] key=value ...`, with `#` for comments. ps_op_print writes them. */
#ifndef PAGESCOPE_SCRIPT_H
#define PAGESCOPE_SCRIPT_H

#include <pagescope/op.h>

enum ps_line {
    PS_LINE_OP,    /* `op` is set, and valid */
    PS_LINE_BLANK, /* nothing but space or a comment */
    PS_LINE_BAD,   /* `error` has the cause; its line number is the caller's to set */
};

/* Parses one line of UTF-8, which need not end in a NUL. O(length). */
enum ps_line ps_script_parse_line(const struct ps_op_table *table, const char *line, size_t length,
                                  struct ps_op *op, struct ps_error *error);

#endif
