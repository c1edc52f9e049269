/* A bump allocator whose $TROUBLE keeps a campaign from testing much. One build serves them all. */
#include <pagescope/plugin.h>

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifndef MAX_ARENA
#define MAX_ARENA 0
#endif

static char *base, *top, *limit;
static size_t live;
static volatile size_t sink;

static bool has(const char *trouble)
{
    const char *chosen = getenv("TROUBLE");

    return chosen && strstr(chosen, trouble);
}

/* Only the processes that examine a failure have that variable. */
__attribute__((constructor)) static void get_stuck(void)
{
    if (has("stuck-reruns") && getenv("PAGESCOPE_PATIENCE"))
        pause();
}

/* No edge of its own is left once it is inlined. */
size_t room_left(void)
{
    return (size_t)(limit - top);
}

static void never_needed(void)
{
    sink = 0;
}

static void *start(void *arena, size_t size)
{
    if (has("a trouble that no test has"))
        never_needed();
    if (has("slow-init"))
        usleep(20000);
    base = top = arena;
    limit = base + size;
    live = 0;
    return has("refuses-arenas") ? NULL : arena;
}

/* Under an engine it ends the process once, so abruptly that no input is saved. */
static void vanish(void)
{
    FILE *first_time = getenv("PAGESCOPE_COUNTERS") ? fopen("vanished", "wx") : NULL;

    if (first_time && fclose(first_time) == 0)
        raise(SIGPWR);
}

static void *get(void *heap, size_t size)
{
    (void)heap;
    if (size == 64 && has("vanishes"))
        vanish();
    if (size == 0 || size > room_left() || has("refuses-requests"))
        return NULL;
    if (has("slow-reruns") && !getenv("PAGESCOPE_COUNTERS"))
        usleep(4000);
    if (has("shifts"))
        sink = (size_t)1 << (sink | 64);
    if (live == 40 && has("overlaps"))
        return base;
    live++;
    top += size;
    return top - size;
}

static void put(void *heap, void *block, size_t size)
{
    (void)heap;
    if (--live == 0)
        top = base;
    else if ((char *)block + size == top && !has("never-reuses"))
        top = block;
}

static bool check(void *heap)
{
    (void)heap;
    for (size_t i = has("slow-check") ? 200000 : 0; i; i--)
        sink = i;
    return true;
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "troubled",
    .max_arena = MAX_ARENA,
    .init = start,
    .alloc = get,
    .free = put,
    .check = check,
};
