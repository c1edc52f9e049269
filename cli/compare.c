/* `pagescope compare`: one workload on every page allocator and policy. */
#include "input.h"
#include "output.h"

#include <pagescope/compare.h>

#include <inttypes.h>
#include <time.h>
#include <unistd.h>

#define DEFAULT_SECONDS 60
#define LOG_INTERVAL_SECONDS 5

enum { OPTION_JSON, OPTION_TIME };

static const struct cli_option options[] = {
    [OPTION_JSON] = {.name = "--json", .help = "print one JSON object"},
    [OPTION_TIME] = {.name = "--time", .value = "60s", .help = "the most that it may take"},
};

static bool report_progress(void *context, const char *variant, uint64_t pages)
{
    time_t *due = context, now = time(NULL);
    if (now >= *due) {
        cli_progress("replaying: %s in %" PRIu64 " pages", variant, pages);
        *due = now + (isatty(STDERR_FILENO) ? 1 : LOG_INTERVAL_SECONDS);
    }
    return true;
}

static enum cli_exit compare(const char *file, struct ps_source *source, double seconds, bool json)
{
    time_t progress_due = time(NULL) + 2;
    struct ps_compare_options limits = {
        .seconds = seconds, .progress = report_progress, .context = &progress_due};
    struct ps_comparison *comparison;
    struct ps_error error;
    enum ps_read status = ps_compare(source, &limits, &comparison, &error);
    cli_progress_clear();
    if (status != PS_READ_OK) {
        cli_input_error(file, &error);
        return status == PS_READ_TOO_LARGE ? cli_error("--time allows more") : CLI_BAD_INPUT;
    }
    struct cli_output output;
    cli_output_open(&output, "-");
    (json ? ps_comparison_json : ps_comparison_print)(comparison, &output.text);
    if (json)
        ps_text_add(&output.text, "\n");
    ps_comparison_free(comparison);
    return cli_output_close(&output, CLI_OK);
}

static enum cli_exit compare_main(const struct cli_args *args)
{
    const char *path = args->operands[0];
    double seconds = DEFAULT_SECONDS;
    if (!cli_seconds(args, OPTION_TIME, &seconds))
        return CLI_BAD_INPUT;
    struct ps_source *source = cli_read_source(path, NULL);
    if (!source)
        return CLI_BAD_INPUT;
    enum cli_exit status = cli_has_ops(path, source) ? compare(cli_input_name(path), source,
                                                               seconds, args->values[OPTION_JSON])
                                                     : CLI_BAD_INPUT;
    ps_source_free(source);
    return status;
}

const struct cli_command cli_compare = {
    .name = "compare",
    .operands = "FILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Replay one workload on every page allocator and policy",
    .details = "FILE is a script, or any file that import reads; '-' is standard input.\n"
               "  failed allocs    requests refused for lack of memory, or as too large\n"
               "  waste            how much of all that was handed out was rounding\n"
               "  fragmentation    that field of stats, over all ops\n"
               "  smallest memory  the least that was found to run it with no failure",
    .options = options,
    .option_count = PS_COUNT(options),
    .main = compare_main,
};
