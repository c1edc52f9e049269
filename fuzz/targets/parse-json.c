/* JSON in each way that the server reads it: as one op, as any value, and as a source. */
#include "fuzz/targets/parse.h"

#include <cJSON.h>

static void parse(const uint8_t *bytes, size_t size)
{
    static const enum ps_op_kind kinds[] = {PS_OP_MACHINE, PS_OP_PAGE_ALLOC, PS_OP_ZS_WRITE};
    for (size_t i = 0; i < PS_COUNT(kinds); i++) {
        struct ps_error error = {0};
        struct ps_op op;
        if (ps_json_read_op(ps_op_spec(kinds[i]), bytes, size, &op, &error))
            check_op(&op);
        else
            check_error(&error);
    }
    struct ps_error error = {0};
    cJSON *value = ps_json_parse(bytes, size, &error);
    if (!value)
        check_error(&error);
    cJSON_Delete(value);
    ps_source_free(check_source(bytes, size, false));
}

const struct ps_fuzz_target *ps_fuzz_target(struct ps_error *error)
{
    static const struct ps_fuzz_target target = {.name = "parse-json", .parse = parse};
    (void)error;
    return &target;
}
