/* A bump allocator with things that could hide a bug, or keep it from being understood. It is
 * correct unless the variable OBSTACLES names some of them.
 */
#include <pagescope/plugin.h>

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Looked up once for each use, to keep fuzzing fast. */
#define HAS(name)                                                                                  \
    __extension__({                                                                                \
        static int on = -1;                                                                        \
        on < 0 ? on = is_listed(name) : on;                                                        \
    })

struct node {
    int tag;
    struct node *link;
};

static char *top, *limit, *scratch;
static _Alignas(8) char table[16];
static volatile size_t seventeen = 17, sink;

static int is_listed(const char *name)
{
    const char *list = getenv("OBSTACLES");
    return list && strstr(list, name);
}

static void work(size_t rounds)
{
    for (size_t i = 0; i < rounds; i++)
        sink += i;
}

/* How often a size of each number of bits was asked for, in a file for a test to read. */
static uint32_t asked[65];

__attribute__((destructor)) static void tell_sizes(void)
{
    FILE *file = HAS("tells-sizes") ? fopen("sizes", "w") : NULL;
    if (file) {
        fwrite(asked, sizeof asked, 1, file);
        fclose(file);
    }
}

static void *start(void *arena, size_t size)
{
    if (HAS("overflows") && !scratch)
        scratch = malloc(16);
    if (HAS("slow-arenas") && size > 4096)
        work(500000);
    top = arena;
    limit = top + size;
    return arena;
}

static void give_up(void)
{
    if (HAS("aborts"))
        printf("\033[31mblock is below the minimum\033[0m\n\n");
    if (HAS("aborts-with-stack"))
        fputs("CHECK failed\n    #0 0x1234 in check\n    #1 0x5678 in _start\n", stderr);
    if (HAS("old-panic"))
        fputs("thread '<unnamed>' panicked at 'it's full', src/heap.rs:7:5\nnote: run with more\n",
              stderr);
    if (HAS("new-panic"))
        fputs("thread '<unnamed>' panicked at src/heap.rs:7:5:\nit's full\nstack backtrace:\n"
              "   0: unwind\nthread '<unnamed>' panicked at core.rs:1:1:\ncannot unwind\n",
              stderr);
    abort();
}

static void *get(void *heap, size_t size)
{
    (void)heap;
    asked[64 - __builtin_clzll(size | 1)]++;
    if (HAS("offsetof"))
        sink = (size_t) & ((struct node *)0)->link;
    if (HAS("misaligns"))
        sink = *(uint32_t *)(table + seventeen % 2);
    if (HAS("overflows") && size == 64)
        memset(table, 0, seventeen);
    if ((HAS("aborts") || HAS("panic")) && size == 24)
        give_up();
    if (HAS("slow-requests") && size > 1000)
        work(100000);
    while (HAS("hangs") && size == 128) {
        void *volatile more = malloc(64);
        free(more);
    }
    for (int i = 0; HAS("mallocs") && i < 50; i++) {
        void *volatile more = malloc(size % 256);
        free(more);
    }
    if (size == 0 || size > (size_t)(limit - top))
        return NULL;
    char *block = top;
    top += HAS("overlaps") && size > 99 ? size - 1 : size;
    return HAS("by-chance") && size == 40 && getpid() % 3 ? limit : block;
}

static void put(void *heap, void *block, size_t size)
{
    (void)heap, (void)block;
    if (HAS("misaligns"))
        *(uint16_t *)(table + seventeen % 2) = 0;
    if (HAS("overflows") && size == 32)
        memset(scratch, 0, seventeen);
}

static bool check(void *heap)
{
    work(HAS("slow-check") ? 50000 : 0);
    return heap;
}

static bool resize(void *heap, size_t size)
{
    (void)heap, (void)size;
    return HAS("crashes") && *(volatile bool *)(sink % 2 + 16);
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "obstacles",
    .init = start,
    .alloc = get,
    .free = put,
    .resize = resize,
    .check = check,
};
