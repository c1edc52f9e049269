/* `pagescope ops`: the op reference as Markdown, straight from the tables. */
#include "cli.h"

#include <pagescope/ops.h>
#include <pagescope/result.h>

#include <stdio.h>

static void add_values(const struct ps_arg_spec *arg, struct ps_text *out)
{
    static const char *const words[] = {[PS_ARG_BOOL] = "`true`, `false`",
                                        [PS_ARG_NAME] = "a word",
                                        [PS_ARG_BYTES] = "hexadecimal"};
    if (arg->type == PS_ARG_CHOICE) {
        for (uint64_t i = arg->min; i <= arg->max; i++)
            if (arg->choices[i])
                ps_text_printf(out, "%s`%s`", i == arg->min ? "" : ", ", arg->choices[i]);
    } else if (words[arg->type]) {
        ps_text_add(out, words[arg->type]);
    } else {
        ps_text_add(out, arg->flags & PS_ARG_POWER_OF_TWO ? "a power of two, " : "");
        ps_arg_print(arg, arg->min, out);
        ps_text_add(out, " to ");
        if (arg->max > 1U << 20 && !(arg->max & (arg->max - 1)))
            ps_text_printf(out, "2^%d", __builtin_ctzll(arg->max));
        else
            ps_arg_print(arg, arg->max, out);
    }
}

static void add_op(const struct ps_op_spec *spec, struct ps_text *out)
{
    static const char *const ids[] = {[PS_ID_NONE] = "",
                                      [PS_ID_NEW] = " [ID]",
                                      [PS_ID_LIVE] = " ID",
                                      [PS_ID_OR_ARGS] = " ID | KEYS"};
    ps_text_printf(out, "## `%s%s`\n\n%s\n\n", spec->name, ids[spec->id], spec->help);
    if (spec->arg_count == 0)
        return;
    ps_text_add(out, "| Key | Values | Default | Meaning |\n| --- | --- | --- | --- |\n");
    for (const struct ps_arg_spec *arg = spec->args; arg < spec->args + spec->arg_count; arg++) {
        ps_text_printf(out, "| `%s` | ", arg->name);
        add_values(arg, out);
        ps_text_add(out, arg->flags & PS_ARG_REQUIRED ? " | required" : " | ");
        if (arg->flags & PS_ARG_HAS_DEFAULT)
            ps_arg_print(arg, arg->fallback, out);
        ps_text_printf(out, " | %s |\n", arg->help);
    }
    ps_text_add(out, "\n");
}

static void add_reference(struct ps_text *out)
{
    ps_text_add(out, "# Op reference\n\n"
                     "This is what `pagescope ops` prints; `make docs` renews it. See "
                     "[Scripts](scripts.md) for\n"
                     "the syntax and for refusals.\n\n");
    for (size_t i = 0; i < ps_machine_ops.count; i++)
        add_op(&ps_machine_ops.specs[i], out);
    ps_text_add(out, "## Fields of results\n\n| Field | Meaning |\n| --- | --- |\n");
    for (size_t i = 0; i < PS_FIELD_COUNT; i++)
        ps_text_printf(out, "| `%s` | %s |\n", ps_fields[i].name, ps_fields[i].help);
}

static enum cli_exit ops(const struct cli_args *args)
{
    struct ps_text out = {0};
    if (args->operand_count) {
        struct ps_error error;
        const struct ps_op_spec *spec = ps_op_find(&ps_machine_ops, args->operands[0], &error);
        if (!spec)
            return cli_error("%s", error.message);
        add_op(spec, &out);
    } else {
        add_reference(&out);
    }
    fputs(out.data, stdout);
    ps_text_free(&out);
    return CLI_OK;
}

const struct cli_command cli_ops = {
    .name = "ops",
    .operands = "[OP]",
    .max_operands = 1,
    .summary = "Describe one op of the script language, or all of them",
    .main = ops,
};
