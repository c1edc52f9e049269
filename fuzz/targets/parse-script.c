/* Scripts: as one line, and as a file in any encoding. */
#include "fuzz/targets/parse.h"

static void parse(const uint8_t *bytes, size_t size)
{
    struct ps_error error = {0};
    struct ps_op op;
    enum ps_line line =
        ps_script_parse_line(&ps_machine_ops, (const char *)bytes, size, &op, &error);
    if (line == PS_LINE_OP)
        check_op(&op);
    else if (line == PS_LINE_BAD)
        check_error(&error);
    ps_source_free(check_source(bytes, size, true));
}

const struct ps_fuzz_target *ps_fuzz_target(struct ps_error *error)
{
    static const struct ps_fuzz_target target = {.name = "parse-script", .parse = parse};
    (void)error;
    return &target;
}
