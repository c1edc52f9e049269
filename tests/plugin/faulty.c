/* A small allocator that is correct unless the variable FAULT names one of the faults below, so
 * each faulty allocator and its correct twin differ in that alone, and one build serves them all.
 *
 * Chunks follow the heap's struct. Each has a 16-byte header, and is a multiple of 64 bytes long.
 */
#include <pagescope/plugin.h>

#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define UNIT ((size_t)64)
#define HEADER sizeof(struct chunk)
#define CLASSES 16

/* FAULT may list several, between commas. Looked up once for each use, to keep fuzzing fast. */
#define FAULT(name)                                                                                \
    __extension__({                                                                                \
        static int on = -1;                                                                        \
        on < 0 ? on = is_listed(name) : on;                                                        \
    })

struct chunk {
    size_t length, used;
};

struct heap {
    char *arena, *first, *end;
    char *rover; /* no chunk below this one is free */
    size_t live;
    bool large;
};

static unsigned requests[CLASSES];

static int is_listed(const char *name)
{
    const char *list = getenv("FAULT");
    for (size_t length; list && *list; list += length + (list[length] == ',')) {
        length = strcspn(list, ",");
        if (length == strlen(name) && strncmp(list, name, length) == 0)
            return 1;
    }
    return 0;
}

static struct chunk *chunk_of(void *block)
{
    return (struct chunk *)block - 1;
}

static struct chunk *next_of(struct chunk *chunk)
{
    return (struct chunk *)((char *)chunk + chunk->length);
}

static void set(struct chunk *chunk, size_t length, bool used)
{
    *chunk = (struct chunk){length, used};
}

static size_t length_for(size_t size)
{
    if (FAULT("size-truncated"))
        size = size > SIZE_MAX / 2 ? size : size & 0x7fffff;
    if (size > SIZE_MAX / 2 && !FAULT("size-wraps"))
        return SIZE_MAX;
    size_t length = (size + HEADER + UNIT - 1) / UNIT * UNIT;
    if (FAULT("class-too-small") && size == 1201)
        length -= UNIT;
    return length ? length : UNIT;
}

static void merge(const struct heap *heap, struct chunk *chunk)
{
    while (!FAULT("never-merges") && (char *)next_of(chunk) < heap->end && !next_of(chunk)->used)
        set(chunk, chunk->length + next_of(chunk)->length, chunk->used);
}

static void *carve(struct heap *heap, struct chunk *chunk, size_t length)
{
    size_t rest = chunk->length - length;
    set(chunk, length, true);
    if (rest)
        set(next_of(chunk), rest, false);
    if (rest && (char *)next_of(chunk) < heap->rover)
        heap->rover = (char *)next_of(chunk);
    return chunk + 1;
}

static void *faulty_init(void *arena, size_t size)
{
    size_t padding = -(uintptr_t)arena % UNIT, start = padding + 2 * UNIT - HEADER;
    if (FAULT("tiny-arena") && size >= 32 && size < 64)
        memset(arena, 0, 6000);
    if (size < start + UNIT)
        return NULL;
    struct heap *heap = (struct heap *)((char *)arena + padding);
    size_t length = (size - start) / UNIT * UNIT;
    if (FAULT("odd-size") && (size - start) % UNIT >= HEADER)
        length += UNIT;
    if (FAULT("odd-base"))
        memset((char *)arena + padding % 4 + size - 4, 0, 4);
    if (FAULT("underrun") && padding % 8)
        ((char *)arena)[-1] = 0;
    if (FAULT("overread") && ((volatile char *)arena)[size] == 42)
        return NULL;
    if (FAULT("shift") && (int)(size % 2 + 1) << 31 == 42)
        return NULL;
    size_t live = FAULT("assumes-zeros") ? heap->live : 0;
    char *first = (char *)arena + start;
    *heap = (struct heap){arena, first, first + length, first, live, size >= 1 << 20};
    set((struct chunk *)first, length, false);
    return heap;
}

/* Faults of `alloc` that have nothing to do with finding a chunk. */
static void misbehave(struct heap *heap, size_t size)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    if (FAULT("table") && size <= UINT32_MAX && (uint32_t)(size + 8) < size)
        requests[CLASSES + 1 + size % 2]++;
    while (FAULT("spins") && heap->live == 2 && size > 100)
        ((volatile unsigned *)requests)[0]++;
    if (FAULT("deadlock") && heap->live == 2 && pthread_mutex_lock(&lock) == 0)
        pthread_mutex_lock(&lock);
    if (FAULT("wild-pointer") && heap->live == 2)
        *(volatile char *)(size % 64 + 64) = 0;
    if (FAULT("exits") && heap->live == 2)
        exit(1);
    if (FAULT("posix-exit") && heap->live == 2)
        _exit(3);
    if (FAULT("c99-exit") && heap->live == 2)
        _Exit(3);
    assert(!FAULT("assertion") || heap->live < 3);
}

static void *faulty_alloc(void *handle, size_t size)
{
    struct heap *heap = handle;
    misbehave(heap, size);
    size_t length = length_for(size), wanted = length;
    if (FAULT("rounds-search") && length > 1024 && length < SIZE_MAX / 2 && heap->live)
        wanted = (length + 255) / 256 * 256;
    if (FAULT("wasteful") && size >= 1024 && size <= 2048 && heap->large)
        length = wanted = 400 << 10;
    for (struct chunk *chunk = (struct chunk *)heap->rover; (char *)chunk < heap->end;
         chunk = next_of(chunk)) {
        if (chunk->used) {
            heap->rover += (char *)chunk == heap->rover ? chunk->length : 0;
            continue;
        }
        merge(heap, chunk);
        if (chunk->length < wanted)
            continue;
        if ((FAULT("zero-size") && size == 0) || (FAULT("many-blocks") && heap->live == 300))
            return chunk + 1;
        heap->live++;
        char *block = carve(heap, chunk, length);
        return FAULT("misaligned") && size == 0 ? block + UNIT / 2 : block;
    }
    return NULL;
}

static void faulty_free(void *handle, void *block, size_t size)
{
    struct heap *heap = handle;
    struct chunk *chunk = chunk_of(block);
    if (FAULT("free-clears-too-much") && size > 256 && (char *)next_of(chunk) + UNIT < heap->end)
        ((char *)next_of(chunk))[HEADER + 5] = 0;
    set(chunk, chunk->length, false);
    heap->live -= !(FAULT("miscounts") && size == 7);
    if ((char *)chunk < heap->rover)
        heap->rover = (char *)chunk;
}

static void *faulty_aligned_alloc(void *heap, size_t align, size_t size)
{
    if (align <= UNIT || (FAULT("ignores-large-align") && align > 4096))
        return faulty_alloc(heap, size);
    char *block =
        size > SIZE_MAX / 4 || align > SIZE_MAX / 4 ? NULL : faulty_alloc(heap, size + align);
    size_t lead = -(uintptr_t)block % align;
    if (lead) {
        set(chunk_of(block + lead), chunk_of(block)->length - lead, true);
        set(chunk_of(block), lead, true);
        ((struct heap *)heap)->live++;
        faulty_free(heap, block, 0);
    }
    return lead ? block + lead : block;
}

static void *faulty_calloc(void *heap, size_t count, size_t size)
{
    if (count && size > SIZE_MAX / count && !FAULT("calloc-overflow"))
        return NULL;
    size_t bytes = count * size;
    void *block = faulty_alloc(heap, bytes);
    return block ? memset(block, 0, FAULT("calloc-dirty") ? bytes & ~(size_t)7 : bytes) : NULL;
}

static void *faulty_realloc(void *handle, void *block, size_t old_size, size_t size)
{
    struct heap *heap = handle;
    struct chunk *chunk = chunk_of(block), *first = (struct chunk *)heap->first;
    size_t length = length_for(size);
    if (length <= chunk->length) {
        /* As if the free chunk at the start were the one before this. */
        if (FAULT("shrink-overwrites") && length < chunk->length && !first->used &&
            next_of(first) < chunk && next_of(first)->used)
            memset(next_of(first) + 1, 0, 8);
        return carve(heap, chunk, length);
    }
    void *moved = faulty_alloc(heap, size);
    if (moved)
        memcpy(moved, block, FAULT("realloc-short-copy") ? (uint16_t)old_size : old_size);
    if (!moved && FAULT("realloc-empties"))
        memset(block, 0, old_size);
    if (moved || FAULT("realloc-frees"))
        faulty_free(heap, block, 0);
    return moved;
}

static size_t faulty_usable_size(void *heap, void *block)
{
    (void)heap;
    size_t length = chunk_of(block)->length;
    if (FAULT("usable-too-small") && length > 512)
        return length - 2 * HEADER;
    return length - HEADER + (FAULT("usable-too-large") && length == 256 ? 2 * HEADER : 0);
}

static bool faulty_resize(void *handle, size_t size)
{
    struct heap *heap = handle;
    size_t start = (size_t)(heap->first - heap->arena);
    char *end = size < start ? heap->first : heap->first + (size - start) / UNIT * UNIT;
    char *top = heap->first; /* where the last used chunk ends */
    struct chunk *last = NULL;
    for (struct chunk *chunk = (struct chunk *)top; (char *)chunk < heap->end;
         chunk = next_of(chunk))
        if (chunk->used)
            top = (char *)next_of(last = chunk);
    if (size < start || (end < top && !(FAULT("shrink-cuts") && end > heap->first)))
        return false;
    if (FAULT("shrink-forgets") && last && end == top && end < heap->end)
        last->used = false, heap->live--;
    /* Takes the last word for a free chunk's footer, without asking whether that chunk is free. */
    if (FAULT("grow-trusts-data") && last && top == heap->end && end > top &&
        ((size_t *)top)[-1] == 8)
        ((size_t *)top)[-1] = (size_t)(end - top) + 8;
    if (end > top)
        set((struct chunk *)top, (size_t)(end - top), false);
    heap->end = end;
    heap->rover = heap->first;
    return true;
}

static bool faulty_check(void *handle)
{
    const struct heap *heap = handle;
    size_t live = 0;
    if (!FAULT("miscounts") && !FAULT("assumes-zeros") && getenv("FAULT"))
        return true; /* so that the model has to see the fault for itself */
    for (struct chunk *chunk = (struct chunk *)heap->first; (char *)chunk < heap->end;
         chunk = next_of(chunk))
        live += chunk->used;
    return live == heap->live;
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "faulty",
    .align = UNIT,
    .promises = PS_COALESCES | PS_REUSES,
    .min_fill = 70,
    .init = faulty_init,
    .alloc = faulty_alloc,
    .free = faulty_free,
    .aligned_alloc = faulty_aligned_alloc,
    .calloc = faulty_calloc,
    .realloc = faulty_realloc,
    .usable_size = faulty_usable_size,
    .resize = faulty_resize,
    .check = faulty_check,
};
