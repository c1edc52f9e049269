/* Kernel files. What a memory map or a trace becomes must be a script that a machine takes. */
#include "fuzz/targets/parse.h"

#include <pagescope/machine.h>

#include <cJSON.h>

#define MOST_PAGES_TO_REPLAY (1 << 16)

static void check_summary(const struct ps_source *source)
{
    struct ps_text text = {0};
    ps_source_summary_json(source, &text);
    cJSON *summary = ps_json_parse(text.data, text.length, NULL);
    if (!cJSON_IsObject(summary))
        ps_fuzz_fail("parse.summary", "the summary is not a JSON object: %s", text.data);
    cJSON_Delete(summary);
    ps_source_summary(source, &text);
    ps_text_free(&text);
}

/* A map may be read and summarised, and yet be more than a machine can hold. */
static bool is_past_limits(const struct ps_machine *machine, const struct ps_op *op, size_t regions)
{
    uint64_t pages = op->values[PS_KEY_SIZE] / ps_machine_config(machine)->page_size + 1;
    return regions > PS_MAX_REGIONS || ps_machine_configured_pages(machine) + pages > PS_MAX_PAGES;
}

/* Memory may run out, and a block that was refused is then unknown. Nothing else may go wrong. */
static void check_replay(struct ps_source *source)
{
    struct ps_machine *machine = ps_machine_new();
    bool ran_out = false;
    size_t regions = 0;
    for (struct ps_op op; ps_source_next(source, &op, NULL);) {
        struct ps_result result;
        if (!(op.spec->flags & PS_OP_SETUP) &&
            ps_machine_configured_pages(machine) > MOST_PAGES_TO_REPLAY)
            break;
        if (ps_op_kind(&op) == PS_OP_REGION && is_past_limits(machine, &op, ++regions))
            break;
        if (ps_machine_apply(machine, &op, &result))
            continue;
        ran_out |= result.status == PS_NO_MEMORY;
        if (!ran_out)
            ps_fuzz_fail("parse.replay", "its %s is refused: %s", op.spec->name, result.reason);
    }
    ps_machine_free(machine);
}

static void parse(const uint8_t *bytes, size_t size)
{
    struct ps_source *source = check_source(bytes, size, false);
    if (!source)
        return;
    check_summary(source);
    if (ps_source_format(source) != PS_FORMAT_SCRIPT && ps_source_format(source) != PS_FORMAT_JSON)
        check_replay(source);
    ps_source_free(source);
}

const struct ps_fuzz_target *ps_fuzz_target(struct ps_error *error)
{
    static const struct ps_fuzz_target target = {.name = "parse-kernel", .parse = parse};
    (void)error;
    return &target;
}
