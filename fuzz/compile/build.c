/* Links a subject with the harness, in a flavour. */
#include "fuzz/compile/build.h"

#include "fuzz/compile/binary.h"
#include "fuzz/compile/cache.h"
#include "fuzz/compile/i386.h"
#include "fuzz/compile/isolate.h"
#include "fuzz/compile/objects.h"
#include "fuzz/compile/toolchain.h"
#include "fuzz/harness/wraps.h"
#include "os/hash.h"

#include <stdio.h>
#include <string.h>

#define HARNESS_MANIFEST "harness-sources.txt"

const char *const campaign_engine_names[] = {"libfuzzer", "afl", "both"};

static const struct flavour engine_flavours[ENGINES] = {
    [ENGINE_LIBFUZZER] = {.sanitizers = FLAVOUR_SANITIZERS,
                          .cflags = FLAVOUR_WORDS("-fsanitize=fuzzer-no-link")},
    [ENGINE_AFL] = {.wrapper = "afl-clang-fast",
                    .wrapper_advice =
                        "install AFL++ ('apt install afl++'), or use --engine libfuzzer",
                    .sanitizers = FLAVOUR_SANITIZERS},
    [ENGINE_RACES] = {.sanitizers = "thread",
                      .cflags = FLAVOUR_WORDS("-fsanitize=fuzzer-no-link"),
                      .quiet = true},
};

/* What is linked besides the subject. The harness takes the data that lies between the two markers
 * for a plug-in's globals. */
struct harness {
    struct list markers, libraries;
};

static void find_harness(const struct recipe *recipe, struct harness *harness)
{
    const char *folder = recipe->libraries.text;

    LIST_ADD(&harness->markers, PATH_IN(folder, "ps_globals_begin.o"),
             PATH_IN(folder, "ps_globals_end.o"));
    LIST_ADD(&harness->libraries, PATH_IN(folder, "libpagescope-harness.a"),
             PATH_IN(folder, "libpagescope.a"));
}

/* Few need it in 32 bits, so that one is built at its first use, and cached. */
static bool compile_harness(struct recipe *recipe, const struct flavour *flavour,
                            struct harness *harness, struct ps_error *error)
{
    struct list markers = {0}, sources = {0}, objects = {0};
    struct ps_text manifest = {0};
    struct path archive = {0};

    LIST_ADD(&markers, "fuzz/space/globals_begin.c", "fuzz/space/globals_end.c");
    bool ok = file_read(PATH_IN(recipe->libraries.text, HARNESS_MANIFEST), &manifest, error) &&
              list_split(&sources, ps_text_string(&manifest), error) &&
              objects_compile_own(recipe, flavour, &markers, NULL, &harness->markers, error) &&
              objects_compile_own(recipe, flavour, &sources, NULL, &objects, error) &&
              objects_pack(recipe, &objects, HASH_START, &archive, error);
    /* For its 64-bit counters, and for fuzz/harness/entry/wide_inodes.c. */
    LIST_ADD(&harness->libraries, archive.text, "-latomic",
             "-Wl,-u,__wrap_stat,--wrap=readdir,--wrap=stat");
    list_free(&markers);
    list_free(&sources);
    list_free(&objects);
    ps_text_free(&manifest);
    return ok;
}

static void add_link_flags(const struct flavour *flavour, struct list *argv)
{
    /* Where vm.mmap_rnd_bits is 32, a PIE may be loaded where older ASans keep their heap. */
    LIST_ADD(argv, "-no-pie", "-Qunused-arguments", "-pthread");
    if (flavour->sanitizers)
        list_printf(argv, "-fsanitize=%s", flavour->sanitizers);
    list_add(argv, PS_COMPARISON_WRAPS);
    if (flavour->sanitizers && strstr(flavour->sanitizers, "address"))
        list_add(argv, PS_ASAN_WRAPS);
    if (flavour->entry)
        list_printf(argv, "-Wl,-u,%s,--defsym=main=%s", flavour->entry, flavour->entry);
    else
        LIST_ADD(argv, "-fsanitize=fuzzer", "-Wl,-u,LLVMFuzzerTestOneInput");
    if (flavour->ldflags)
        list_add_all(argv, flavour->ldflags);
}

/* The harness reads the symbol table, and the layout of the data. */
static bool spoils_binary(const char *word)
{
    static const char *const flags[] = {"-s", "-Wl,-s", "-Wl,--strip-all", "-Wl,--gc-sections"};

    for (size_t i = 0; i < PS_COUNT(flags); i++)
        if (strcmp(word, flags[i]) == 0)
            return true;
    return false;
}

static bool link_binary(struct recipe *recipe, const struct flavour *flavour,
                        const struct list *words, const struct harness *harness,
                        struct path *binary, struct ps_error *error)
{
    struct cache_job job = {
        .command.cwd = recipe->cwd,
        .doing = "link the target",
        .quiet = flavour->quiet,
        .inputs = HASH_START,
    };
    struct list *argv = &job.command.argv;
    bool plugin = subject_is_plugin(recipe->subject);

    if (!toolchain_linker(flavour, &job.command, error))
        return false;
    add_link_flags(flavour, argv);
    size_t first_input = argv->count;
    /* A member of an archive goes where it is first wanted, which must be between the markers. */
    if (plugin)
        LIST_ADD(argv, "-Wl,-u,ps_plugin", harness->markers.items[0], "-Wl,--start-group");
    for (size_t i = 0; i < words->count; i++)
        if (!spoils_binary(words->items[i]))
            list_add(argv, words->items[i]);
    if (plugin)
        LIST_ADD(argv, "-Wl,--end-group", harness->markers.items[1]);
    list_extend(argv, &harness->libraries);
    list_extend(argv, &recipe->ldflags);
    for (size_t i = first_input; i < argv->count; i++)
        if (!string_starts(argv->items[i], recipe->cache.text)) /* whose name is its hash */
            job.inputs = hash_file(job.inputs, PATH_IN(recipe->cwd, argv->items[i]));
    LIST_ADD(argv, "-o", CACHE_PRODUCT);

    bool ok = cache_make(recipe->cache.text, &job, 1, &recipe->steps, error);
    *binary = job.product;
    command_free(&job.command);
    return ok;
}

static bool make_binary(struct recipe *recipe, const struct flavour *flavour, struct path *binary,
                        struct ps_error *error)
{
    struct harness harness = {0};
    struct list words = {0};
    bool ok = objects_compile(recipe, flavour, &words, error);

    list_extend(&words, &recipe->link_words);
    ok = ok &&
         (!subject_is_plugin(recipe->subject) || isolate_plugin(recipe, flavour, &words, error));
    if (subject_is_32_bit(recipe->subject))
        ok = ok && compile_harness(recipe, flavour, &harness, error);
    else
        find_harness(recipe, &harness);
    ok = ok && link_binary(recipe, flavour, &words, &harness, binary, error);
    list_free(&words);
    list_free(&harness.markers);
    list_free(&harness.libraries);
    return ok;
}

static bool prepare(struct recipe *recipe, const char *dir, struct ps_error *error)
{
    return subject_sources(recipe->subject, &recipe->sources, error) &&
           home_libraries(&recipe->libraries, error) && cache_open(dir, &recipe->cache, error) &&
           recipe_plan(recipe, error) && (!subject_is_32_bit(recipe->subject) || i386_check(error));
}

static void clear_up(struct recipe *recipe)
{
    if (recipe->steps)
        cache_trim(recipe->cache.text);
    recipe_free(recipe);
}

bool build_flavour(const struct subject *subject, const struct flavour *flavour, const char *dir,
                   struct path *binary, struct ps_error *error)
{
    struct recipe recipe = {.subject = subject};
    bool ok = prepare(&recipe, dir, error) && make_binary(&recipe, flavour, binary, error);

    clear_up(&recipe);
    return ok;
}

bool build_fingerprint(const struct subject *subject, const char *dir, uint64_t *fingerprint,
                       struct ps_error *error)
{
    struct recipe recipe = {.subject = subject};
    bool ok = prepare(&recipe, dir, error);

    *fingerprint = hash_string(hash_list(HASH_START, &subject->cflags), subject->prefix);
    ok = ok && objects_hash_code(&recipe, fingerprint, error);
    for (size_t i = 0; ok && i < recipe.link_words.count; i++)
        *fingerprint = hash_file(*fingerprint, PATH_IN(recipe.cwd, recipe.link_words.items[i]));
    clear_up(&recipe);
    return ok;
}

static bool describe(const char *binary, struct build *build, struct ps_error *error)
{
    cJSON *description = tool_describe(binary, error);
    unsigned threads = (unsigned)record_number(description, "threads");

    build->takes_scripts = record_bool(description, "scripts");
    build->threads = threads > 1 ? threads : 0;
    COPY_STRING(build->warning, record_string(description, "warning"));
    cJSON_Delete(description);
    return description != NULL;
}

/* Only a binary can say whether its plug-in has threads, so such a one is built twice. */
static bool build_engine(struct recipe *recipe, enum engine engine, struct build *build,
                         struct ps_error *error)
{
    struct flavour flavour = engine_flavours[engine];
    struct path *binary = &build->binaries[engine];

    flavour.scheduled = build->threads;
    if (!make_binary(recipe, &flavour, binary, error) || !describe(binary->text, build, error))
        return false;
    if (flavour.scheduled || !build->threads)
        return true;
    if (subject_is_32_bit(recipe->subject) && !i386_check_threads(error))
        return false;
    flavour.scheduled = flavour.quiet = true;
    return make_binary(recipe, &flavour, binary, error);
}

static void add_warning(struct build *build, const char *warning)
{
    size_t length = strlen(build->warning);

    snprintf(build->warning + length, sizeof build->warning - length, "%s%s", length ? "; " : "",
             warning);
}

/* Schedules are explored without the sanitizer too, so its lack is only a warning. */
static void build_races(struct recipe *recipe, struct build *build)
{
    struct build alone = {.threads = build->threads};
    struct ps_error error;
    bool narrow = subject_is_32_bit(recipe->subject);

    if (!narrow && build_engine(recipe, ENGINE_RACES, &alone, &error)) {
        build->binaries[ENGINE_RACES] = alone.binaries[ENGINE_RACES];
        return;
    }
    add_warning(
        build,
        path_printf("%s, so a data race is found only where it does harm",
                    narrow ? "there is no ThreadSanitizer for -m32"
                           : "ThreadSanitizer does not run here (try 'sysctl vm.mmap_rnd_bits=28')")
            .text);
}

bool build_subject(const struct subject *subject, enum campaign_engines engines, const char *dir,
                   struct build *build, struct ps_error *error)
{
    struct recipe recipe = {.subject = subject};

    *build = (struct build){0};
    if (engines != CAMPAIGN_LIBFUZZER && subject_is_32_bit(subject))
        return ps_fail(error, "AFL++ cannot fuzz a target built with -m32: use --engine libfuzzer");
    bool ok = prepare(&recipe, dir, error);
    for (enum engine engine = 0; ok && engine < ENGINE_RACES; engine++)
        if (engines == CAMPAIGN_BOTH || engine == (enum engine)engines)
            ok = build_engine(&recipe, engine, build, error);
    if (ok && build->threads)
        build_races(&recipe, build);
    if (recipe.leaks_out)
        add_warning(build, "an object was built with -fcommon or -flto, which hides its globals "
                           "from the checks and can cause false findings: build it without");
    build->steps = recipe.steps;
    clear_up(&recipe);
    return ok;
}
