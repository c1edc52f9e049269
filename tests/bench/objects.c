/* The allocs and frees of a zsmalloc recording, on zsmalloc under a policy or on `malloc`. */
#include "measure.h"

#include "core/machine/state.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#define MAX_OBJECTS 65536
#define PASSES 20

struct step {
    uint16_t object, size; /* a size of 0 frees */
};

static struct step steps[2 * MAX_OBJECTS];
static size_t step_count;
static uint64_t objects[MAX_OBJECTS];
static struct ps_zs_pool pool;

static void read_steps(const char *path)
{
    gzFile file = gzopen(path, "r");
    require(file, path);
    for (char line[64]; gzgets(file, line, sizeof line) && step_count < PS_COUNT(steps);) {
        if (line[0] != 'a' && line[0] != 'f')
            continue;
        char *rest;
        uint16_t object = (uint16_t)strtoul(strchr(line, ' '), &rest, 10);
        steps[step_count++] = (struct step){object, (uint16_t)strtoul(rest, NULL, 10)};
    }
    gzclose(file);
}

static inline bool step_zsmalloc(struct step step)
{
    uint64_t *handle = &objects[step.object];
    return (step.size ? ps_zs_malloc(&pool, step.size, handle) : ps_zs_free(&pool, *handle)) ==
           PS_OK;
}

static inline bool step_malloc(struct step step)
{
    if (step.size)
        return (objects[step.object] = (uintptr_t)malloc(step.size)) != 0;
    free((void *)(uintptr_t)objects[step.object]);
    return true;
}

/* The recording begins by filling the pool. A first pass, which is not timed, measures the memory
 * at that point, with every object written. */
static inline __attribute__((always_inline)) void run(bool (*apply)(struct step),
                                                      const struct ps_machine *machine)
{
    uint64_t before = resident_bytes(), stats[PS_STAT_COUNT];
    size_t at = 0;
    bool ok = true;
    for (; steps[at].size; at++) {
        ok &= apply(steps[at]);
        if (!machine && ok)
            memset((void *)(uintptr_t)objects[steps[at].object], 1, steps[at].size);
    }
    if (machine)
        ps_machine_stats(machine, stats);
    uint64_t pages = machine ? stats[PS_STAT_USED_PAGES] : (resident_bytes() - before) / 4096;
    for (; at < step_count; at++)
        ok &= apply(steps[at]);

    double start = now_ns();
    for (unsigned pass = 0; pass < PASSES; pass++)
        for (size_t i = 0; i < step_count; i++)
            ok &= apply(steps[i]);
    double elapsed = now_ns() - start;
    require(ok, "every call succeeds");
    printf("{\"ns\":%.3f,\"pages\":%llu}\n", elapsed / PASSES / (double)step_count,
           (unsigned long long)pages);
}

void measure_objects(char **words)
{
    read_steps(words[1]);
    memset(objects, 0, sizeof objects);
    if (strcmp(words[0], "malloc") == 0) {
        run(step_malloc, NULL);
        return;
    }
    /* The machine only lends its page allocator; the calls that are timed are zsmalloc's own. */
    char line[128];
    snprintf(line, sizeof line, "machine memory=1G zs_policy=%s", words[0]);
    struct ps_machine *machine = machine_from(line);
    ps_machine_ready_pages(machine);
    machine->pages.observer.changed = NULL;
    ps_zs_create_pool(&machine->zsmalloc, &pool, "bench");
    run(step_zsmalloc, machine);
    ps_machine_free(machine);
}
