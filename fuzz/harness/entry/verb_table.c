/* Finds the verb that a target binary is asked for. protocol.h says what each does. */
#include "core/heap/heap_ops.h"
#include "fuzz/harness/entry/verbs.h"
#include "fuzz/harness/protocol.h"
#include "fuzz/harness/runner/runner.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The keys that a plug-in has added to heap.init. Their limits are strings, which keep 64 bits. */
static void add_options(const struct ps_fuzz_target *target, struct ps_text *json)
{
    const struct ps_op_spec *init = target->parse ? NULL : &target->table->specs[PS_HEAP_INIT];
    bool is_heap = init && strcmp(init->name, ps_heap_op_names[PS_HEAP_INIT]) == 0;
    ps_text_json_key(json, "options");
    ps_text_add(json, "[");
    for (size_t i = 0; is_heap && i < init->arg_count; i++) {
        if (init->args[i].key < PS_HEAP_FIRST_OPTION)
            continue;
        ps_text_json_next(json);
        ps_text_add(json, "{");
        ps_text_json_string(json, "name", init->args[i].name);
        ps_text_printf(json, ",\"min\":\"%" PRIu64 "\",\"max\":\"%" PRIu64 "\"}", init->args[i].min,
                       init->args[i].max);
    }
    ps_text_add(json, "]");
}

static int describe(char **words)
{
    (void)words;
    const struct ps_fuzz_target *target = ps_runner.subject.target;
    struct ps_text json = {0};
    ps_text_printf(&json, "{\"protocol\":%d", PS_FUZZ_PROTOCOL);
    ps_text_json_string(&json, "name", target->name);
    ps_text_json_bool(&json, "scripts", !target->parse);
    ps_text_json_string(&json, "warning", target->warning ? target->warning : "");
    ps_text_json_number(&json, "threads", target->threads ? target->threads : 1);
    add_options(target, &json);
    printf("%s}\n", json.data);
    ps_text_free(&json);
    return PS_NOTHING_FAILED;
}

static const struct verb {
    const char *name;
    int (*main)(char **words);
    const char *usage;
    int words;
    bool repeats, needs_scripts;
} verbs[] = {
    {"describe", describe, "", 0, false, false},
    {"grammar", ps_verb_grammar, " OUT", 1, false, true},
    {"decode", ps_verb_decode, " INPUT", 1, false, true},
    {"encode", ps_verb_encode, " SCRIPT OUT...", 2, true, true},
    {"run", ps_verb_run, " FILE...", 1, true, false},
    {"shrink", ps_verb_shrink, " FILE DIR", 2, false, false},
    {"shrink-any", ps_verb_shrink_any, " FILE DIR", 2, false, false},
    {"group", ps_verb_group, " DIR KNOWN", 2, false, true},
    {"blame", ps_verb_blame, " DIR", 1, false, true},
    {"rank", ps_verb_rank, " DIR", 1, false, true},
};

static const struct verb *find_verb(int count, char **words)
{
    for (const struct verb *verb = verbs; count && verb < verbs + PS_COUNT(verbs); verb++) {
        int given = count - 1;
        if (strcmp(verb->name, words[0]) == 0 &&
            (verb->repeats ? given && given % verb->words == 0 : given == verb->words))
            return verb;
    }
    struct ps_text usage = {0};
    for (size_t i = 0; i < PS_COUNT(verbs); i++)
        ps_text_printf(&usage, "%s%s%s", i ? " | " : "", verbs[i].name, verbs[i].usage);
    ps_tool_die("usage: TARGET " PS_FUZZ_TOOL_FLAG " %s", usage.data);
}

double ps_tool_seconds(double usual)
{
    const char *milliseconds = getenv(PS_FUZZ_ENV_PATIENCE);
    return milliseconds ? (double)strtoul(milliseconds, NULL, 10) / 1000 : usual;
}

void ps_tool_main(int count, char **words)
{
    const struct ps_fuzz_target *target = ps_runner.subject.target;
    const struct verb *verb = find_verb(count, words);
    if (verb->needs_scripts && target->parse)
        ps_tool_die("%s takes plain bytes, not scripts", target->name);
    int status = PS_NOTHING_FAILED, at = 1;
    do
        status |= verb->main(words + at);
    while ((at += verb->words) < count);
    if (fflush(stdout) != 0)
        ps_tool_die("standard output: %s", strerror(errno));
    _exit(status);
}
