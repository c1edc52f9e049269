/* What the parsers' targets share: whatever is read must be valid, and must survive being written
 * and read again. */
#ifndef FUZZ_TARGETS_PARSE_H
#define FUZZ_TARGETS_PARSE_H

#include "fuzz/harness/target.h"

#include <pagescope/json.h>
#include <pagescope/script.h>
#include <pagescope/source.h>

#include <string.h>

static inline bool ops_are_equal(const struct ps_op *a, const struct ps_op *b)
{
    if (a->spec != b->spec || a->given != b->given || strcmp(a->id, b->id) != 0 ||
        strcmp(a->text, b->text) != 0)
        return false;
    for (size_t i = 0; i < a->spec->arg_count; i++)
        if (a->values[a->spec->args[i].key] != b->values[a->spec->args[i].key])
            return false;
    return true;
}

static inline void check_op(const struct ps_op *op)
{
    struct ps_text line = {0}, json = {0};
    struct ps_error error;
    struct ps_op again;
    if (!ps_op_validate(op, &error)) {
        ps_fuzz_fail("parse.valid", "an invalid op was read: %s", error.message);
        return;
    }
    ps_op_print(op, &line);
    if (ps_script_parse_line(&ps_machine_ops, line.data, line.length, &again, &error) !=
            PS_LINE_OP ||
        !ops_are_equal(op, &again))
        ps_fuzz_fail("parse.round_trip", "'%s' does not read back the same", line.data);
    ps_op_json(op, &json);
    if (!ps_json_read_op(op->spec, json.data, json.length, &again, &error) ||
        !ops_are_equal(op, &again))
        ps_fuzz_fail("parse.round_trip", "%s does not read back the same", json.data);
    ps_text_free(&line);
    ps_text_free(&json);
}

static inline void check_error(const struct ps_error *error)
{
    if (!error->message[0])
        ps_fuzz_fail("parse.error", "the input was rejected with no cause");
}

/* Returns the source, rewound, or NULL if the input was rejected. */
static inline struct ps_source *check_source(const void *bytes, size_t size, bool ops_only)
{
    /* Small limits keep an input fast, however far it inflates, and are reached. */
    struct ps_source_options options = {
        .ops_only = ops_only, .max_bytes = 1 << 16, .max_ops = 1000, .max_pages = 1 << 16};
    struct ps_source *source;
    struct ps_error error = {0};
    if (ps_source_read_memory(bytes, size, &options, &source, &error) != PS_READ_OK) {
        check_error(&error);
        return NULL;
    }
    uint64_t count = 0;
    for (struct ps_op op; ps_source_next(source, &op, NULL); count++)
        check_op(&op);
    if (count != ps_source_op_count(source))
        ps_fuzz_fail("parse.count", "the source gave another number of ops than it counted");
    ps_source_rewind(source);
    return source;
}

#endif
