/* Ops as JSON: {"op":"page.alloc","id":"a","pages":6}.
 *
 * An ID is a string or a whole number. An argument is a number below 2^53, true or false, or a
 * string as a script would write it, such as "64M" or "0x1000". Unknown and repeated keys are
 * errors. Thread-safe, so long as nothing else in the process parses with cJSON.
 *
 * A source (source.h) reads the larger shapes: an array of ops, ops one after another, and, unless
 * it is `ops_only`, the keys of `machine` as an object with no "op", which may also have
 * "regions":[{"start","size","node"}].
 */
#ifndef PAGESCOPE_JSON_H
#define PAGESCOPE_JSON_H

#include <pagescope/op.h>

/* Reads one object, saved in any way that a source takes, as an op of `spec`: its "op" may be left
 * out, and an empty input is {}. On true the op is valid. O(length), with no source's set-up cost.
 */
bool ps_json_read_op(const struct ps_op_spec *spec, const void *bytes, size_t length,
                     struct ps_op *op, struct ps_error *error);

/* For a request that is not an op. Parses one JSON value with the same care, and returns a tree to
 * release with cJSON_Delete, or NULL. No object at its top level repeats a key. */
struct cJSON *ps_json_parse(const void *bytes, size_t length, struct ps_error *error);

#endif
