/* `pagescope run`: applies a file's ops to a machine, and prints what each gave. */
#include "input.h"
#include "output.h"

#include <pagescope/machine.h>

#include <errno.h>
#include <stdio.h>

enum { OPTION_JSON, OPTION_CHECK, OPTION_QUIET };

static const struct cli_option options[] = {
    [OPTION_JSON] = {.name = "--json", .help = "print each result as a line of JSON"},
    [OPTION_CHECK] = {.name = "--check", .help = "check all invariants after every op"},
    [OPTION_QUIET] = {.name = "--quiet", .help = "print no results, only what fails the run"},
};

struct run {
    const char *file;
    bool json, check, quiet;
    struct ps_machine *machine;
    struct cli_output output;
};

static void print_result(struct run *run, const struct ps_op *op, const struct ps_result *result)
{
    if (run->quiet || run->output.failure)
        return;
    (run->json ? ps_result_json : ps_result_print)(op, result, &run->output.text);
    ps_text_add(&run->output.text, "\n");
}

/* Prints `file:line: message` after the results so far, and frees the message. */
static void report(struct run *run, uint64_t line, struct ps_text *message)
{
    struct ps_error error;
    ps_fail(&error, "%s", ps_text_string(message));
    error.line = line;
    ps_text_free(message);
    cli_output_flush(&run->output);
    cli_input_error(run->file, &error);
}

static bool check_invariants(struct run *run, uint64_t line)
{
    struct ps_violation violation;
    if (ps_machine_check(run->machine, &violation))
        return true;
    struct ps_text message = {0};
    ps_text_printf(&message, "invariant %s is broken after step ", violation.invariant);
    ps_text_number(&message, ps_machine_step(run->machine));
    if (violation.pfn != PS_NO_PFN) {
        ps_text_add(&message, ", at pfn ");
        ps_text_number(&message, violation.pfn);
    }
    ps_text_printf(&message, ": %s", violation.message);
    report(run, line, &message);
    return false;
}

/* A failed `expect` lets the run go on, to show them all. So does a closed pipe, so that the exit
 * status is still the script's. */
static enum cli_exit apply_all(struct run *run, struct ps_source *source)
{
    enum cli_exit status = CLI_OK;
    struct ps_op op;
    struct ps_result result;
    uint64_t line;
    while ((!run->output.failure || run->output.failure == EPIPE) &&
           ps_source_next(source, &op, &line)) {
        bool setup = op.spec->flags & PS_OP_SETUP;
        if (setup)
            result = (struct ps_result){0};
        else
            ps_machine_apply(run->machine, &op, &result);
        print_result(run, &op, &result);
        if (result.status == PS_EXPECT_FAILED) {
            struct ps_text message = {0};
            ps_result_message(&op, &result, &message);
            report(run, line, &message);
            status = CLI_FINDING;
        }
        if (run->check && !setup && !check_invariants(run, line))
            return CLI_FINDING;
        cli_output_drain(&run->output);
    }
    return status;
}

static enum cli_exit run_main(const struct cli_args *args)
{
    struct run run = {.file = cli_input_name(args->operands[0]),
                      .json = args->values[OPTION_JSON],
                      .check = args->values[OPTION_CHECK],
                      .quiet = args->values[OPTION_QUIET]};
    struct ps_source *source = cli_read_source(args->operands[0], NULL);
    if (!source)
        return CLI_BAD_INPUT;
    if (!ps_source_op_count(source))
        fprintf(stderr, "%s: warning: there is no op in it\n", run.file);
    struct ps_error error;
    enum cli_exit status;
    run.machine = ps_source_start_machine(source, &error);
    if (run.machine) {
        cli_output_open(&run.output, "-");
        status = cli_output_close(&run.output, apply_all(&run, source));
        ps_machine_free(run.machine);
    } else {
        status = cli_input_error(run.file, &error);
    }
    ps_source_free(source);
    return status;
}

const struct cli_command cli_run = {
    .name = "run",
    .operands = "FILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Apply a script, or any file that import reads",
    .details = "FILE is read to its end before any op is applied; '-' is standard input.\n"
               "A refused op is a result like any other. A failed expect or a broken invariant\n"
               "makes the exit status 1.",
    .options = options,
    .option_count = PS_COUNT(options),
    .main = run_main,
};
