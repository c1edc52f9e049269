/* Building a plug-in around child.c, and learning what it takes. */
#include "fuzz/live/live_plugin.h"

#include "fuzz/compile/build.h"
#include "fuzz/compile/traced.h"
#include "fuzz/live/plugin_worker.h"

#include <string.h>
#include <unistd.h>

#define ENTRY "ps_live_main"

static const struct flavour flavours[LIVE_BUILDS] = {
    [LIVE_CHECKED] = {.sanitizers = FLAVOUR_SANITIZERS, .entry = ENTRY},
    [LIVE_TRACED] = {.sanitizers = FLAVOUR_SANITIZERS,
                     .cflags = FLAVOUR_WORDS(TRACED_STORES_CFLAGS),
                     .ldflags = FLAVOUR_WORDS(TRACED_LDFLAGS),
                     .entry = ENTRY},
    [LIVE_BARE] = {.cflags = FLAVOUR_WORDS("-O2", "-fomit-frame-pointer"), .entry = ENTRY},
};

bool live_plugin_parse(struct live_plugin *plugin, const char *files, const char *cflags,
                       const char *prefix, const char *dir, struct ps_error *error)
{
    struct list words = {0};
    bool valid = true;
    do {
        size_t length = strcspn(files, ",");
        list_printf(&words, "%.*s", (int)length, files);
        const char *file = words.items[words.count - 1];
        valid = valid && (access(file, R_OK) == 0 || file_fail(error, "read", file));
        files += length;
    } while (*files++);

    plugin->dir = dir;
    pthread_mutex_init(&plugin->building, NULL);
    COPY_STRING(plugin->origin.plugin, path_name(words.items[0]));
    valid = valid &&
            subject_parse(&plugin->subject, (const char *const *)words.items, words.count, cflags,
                          NULL, error) &&
            subject_set_prefix(&plugin->subject, prefix, error) &&
            (subject_is_plugin(&plugin->subject) ||
             ps_fail(error, "'%s' is no source or object file", words.items[0]));
    list_free(&words);
    return valid;
}

void live_plugin_free(struct live_plugin *plugin)
{
    subject_ops_free(&plugin->ops);
    subject_free(&plugin->subject);
}

/* A campaign's binary comes first: it tells what is wrong with an adapter, and later shrinks. */
static bool build_tool_first(struct live_plugin *plugin, struct ps_error *error)
{
    const struct subject *subject = &plugin->subject;
    struct build build;
    if (!build_subject(subject, CAMPAIGN_LIBFUZZER, plugin->dir, &build, error))
        return false;
    COPY_STRING(plugin->tool.text, build_tool(&build));
    return subject_ops_learn(&plugin->ops, subject, plugin->tool.text, error) &&
           build_fingerprint(subject, plugin->dir, &plugin->origin.fingerprint, error);
}

static bool learn_origin(struct live_plugin *plugin, enum live_build build, struct ps_error *error)
{
    uint64_t greeting[GREETING_LENGTH];
    if (!plugin_worker_greeting(plugin, build, greeting, error))
        return false;
    plugin->origin.table = &plugin->ops.table.ops;
    plugin->origin.min_size = greeting[GREETING_MIN_SIZE];
    plugin->origin.max_size = greeting[GREETING_MAX_SIZE];
    plugin->origin.finds_own_memory = greeting[GREETING_OWN_MEMORY];
    plugin->origin.of_numbers = greeting[GREETING_NUMBERS];
    plugin->kinds = greeting[GREETING_KINDS];
    return true;
}

bool live_plugin_build(struct live_plugin *plugin, enum live_build build, struct ps_error *error)
{
    struct path *binary = &plugin->binaries[build];
    pthread_mutex_lock(&plugin->building);
    bool known = plugin->origin.table;
    bool built = binary->text[0] ||
                 ((known || build_tool_first(plugin, error)) &&
                  build_flavour(&plugin->subject, &flavours[build], plugin->dir, binary, error) &&
                  (known || learn_origin(plugin, build, error)));
    if (!built)
        binary->text[0] = '\0';
    pthread_mutex_unlock(&plugin->building);
    return built;
}

struct ps_driver *live_plugin_machine(const struct live_plugin *plugin, enum live_build build,
                                      struct ps_heap_setup setup)
{
    setup.origin = plugin->origin;
    setup.worker = plugin_worker_new(plugin, build);
    return ps_heap_machine_new(&setup);
}

static struct ps_driver *open_bare(const void *plugin, struct ps_heap_setup setup)
{
    return live_plugin_machine(plugin, LIVE_BARE, setup);
}

struct ps_heap_variant live_plugin_variant(const struct live_plugin *plugin)
{
    return (struct ps_heap_variant){plugin->origin.plugin, &plugin->origin, open_bare,
                                    .context = plugin};
}
