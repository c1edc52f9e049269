/* A correct allocator with every optional call and every promise: boundary tags and size bins.
 *
 *     pagescope fuzz fuzz/examples/tags.c
 *
 * 1. Chunks tile the arena, from the heap's own struct up to a used chunk of no length.
 * 2. Each chunk knows its length and that of the one before, and no two free chunks touch.
 * 3. A free chunk is in the bin for the highest bit of its length.
 *
 * So a request fails only if no free chunk holds it.
 */
#include <pagescope/plugin.h>

#include <stdint.h>
#include <string.h>

#define ALIGN ((size_t)16)
#define HEADER offsetof(struct chunk, next)
#define MIN_CHUNK (2 * ALIGN)
#define BINS 27 /* for lengths from 2^5 up to 2^32 */

struct chunk {
    uint32_t length, length_before; /* in bytes, with the header */
    bool used;
    _Alignas(16) struct chunk *next; /* the block starts here; a free chunk has its links in it */
    struct chunk **link;             /* what points to this chunk */
};

struct heap {
    _Alignas(16) char *arena;
    struct chunk *end;
    struct chunk *bins[BINS];
};

static struct chunk *at(const void *base, ptrdiff_t offset)
{
    return (struct chunk *)((char *)base + offset);
}

static struct chunk *after(const struct chunk *chunk)
{
    return at(chunk, chunk->length);
}

static struct chunk *before(const struct chunk *chunk)
{
    return at(chunk, -(ptrdiff_t)chunk->length_before);
}

static struct chunk *chunk_of(void *block)
{
    return at(block, -(ptrdiff_t)HEADER);
}

static size_t bin_of(size_t length)
{
    return BINS - 1 - (size_t)__builtin_clz((uint32_t)length);
}

/* The length of a chunk that holds `size` bytes, or 0 if none can. */
static size_t length_for(size_t size)
{
    if (size > UINT32_MAX / 2)
        return 0;
    return size <= ALIGN ? MIN_CHUNK : HEADER + (size + ALIGN - 1) / ALIGN * ALIGN;
}

static void set_length(struct chunk *chunk, size_t length)
{
    chunk->length = (uint32_t)length;
    after(chunk)->length_before = chunk->length;
}

static void unlist(struct chunk *chunk)
{
    *chunk->link = chunk->next;
    if (chunk->next)
        chunk->next->link = chunk->link;
    chunk->used = true;
}

static void absorb_next(struct chunk *chunk)
{
    unlist(after(chunk));
    set_length(chunk, chunk->length + after(chunk)->length);
}

/* The first chunk has a length_before of 0, so the one before it is itself, and still used. */
static void release(struct heap *heap, struct chunk *chunk)
{
    if (!after(chunk)->used)
        absorb_next(chunk);
    if (!before(chunk)->used) {
        size_t length = chunk->length;
        chunk = before(chunk);
        unlist(chunk);
        set_length(chunk, chunk->length + length);
    }
    chunk->used = false;
    chunk->link = &heap->bins[bin_of(chunk->length)];
    chunk->next = *chunk->link;
    if (chunk->next)
        chunk->next->link = &chunk->next;
    *chunk->link = chunk;
}

/* Cuts a used chunk in two used ones, and returns the second. */
static struct chunk *split(struct chunk *chunk, size_t length)
{
    size_t rest = chunk->length - length;
    set_length(chunk, length);
    after(chunk)->used = true;
    set_length(after(chunk), rest);
    return after(chunk);
}

static void *trim(struct heap *heap, struct chunk *chunk, size_t length)
{
    if (chunk->length - length >= MIN_CHUNK)
        release(heap, split(chunk, length));
    return at(chunk, HEADER);
}

static struct chunk *take(struct heap *heap, size_t length)
{
    for (size_t bin = length ? bin_of(length) : BINS; bin < BINS; bin++) {
        for (struct chunk *chunk = heap->bins[bin]; chunk; chunk = chunk->next) {
            if (chunk->length >= length) {
                unlist(chunk);
                return chunk;
            }
        }
    }
    return NULL;
}

static void *tags_alloc(void *heap, size_t size)
{
    struct chunk *chunk = take(heap, length_for(size));
    return chunk ? trim(heap, chunk, length_for(size)) : NULL;
}

static void tags_free(void *heap, void *block, size_t size)
{
    (void)size;
    release(heap, chunk_of(block));
}

static void *tags_aligned_alloc(void *heap, size_t align, size_t size)
{
    if (align <= ALIGN)
        return tags_alloc(heap, size);
    size_t length = length_for(size);
    struct chunk *lead =
        length && align <= UINT32_MAX / 4 ? take(heap, MIN_CHUNK + align + length) : NULL;
    if (!lead)
        return NULL;
    struct chunk *chunk = split(lead, MIN_CHUNK + -((uintptr_t)lead + MIN_CHUNK + HEADER) % align);
    release(heap, lead);
    return trim(heap, chunk, length);
}

static void *tags_calloc(void *heap, size_t count, size_t size)
{
    void *block = count && size > SIZE_MAX / count ? NULL : tags_alloc(heap, count * size);
    return block ? memset(block, 0, count * size) : NULL;
}

static void *tags_realloc(void *heap, void *block, size_t old_size, size_t size)
{
    struct chunk *chunk = chunk_of(block);
    size_t length = length_for(size);
    if (!length)
        return NULL;
    if (!after(chunk)->used && chunk->length + after(chunk)->length >= length)
        absorb_next(chunk);
    if (chunk->length >= length)
        return trim(heap, chunk, length);
    void *moved = tags_alloc(heap, size);
    if (moved) {
        memcpy(moved, block, old_size);
        release(heap, chunk);
    }
    return moved;
}

static size_t tags_usable_size(void *heap, void *block)
{
    (void)heap;
    return chunk_of(block)->length - HEADER;
}

/* Everything from the end of the last used chunk up to the new end becomes one free chunk. */
static bool tags_resize(void *handle, size_t size)
{
    struct heap *heap = handle;
    struct chunk *last = before(heap->end)->used ? heap->end : before(heap->end);
    size_t start = (size_t)((char *)last - heap->arena);
    if (size < start + MIN_CHUNK + HEADER || size > UINT32_MAX)
        return false;
    if (!last->used)
        unlist(last);
    set_length(last, (size - start - HEADER) / ALIGN * ALIGN);
    heap->end = after(last);
    heap->end->length = 0;
    heap->end->used = true;
    release(heap, last);
    return true;
}

static void *tags_init(void *arena, size_t size)
{
    size_t padding = -(uintptr_t)arena % ALIGN;
    if (size < padding + sizeof(struct heap) + HEADER)
        return NULL;
    struct heap *heap = (struct heap *)at(arena, (ptrdiff_t)padding);
    *heap = (struct heap){.arena = arena, .end = at(heap, sizeof *heap)};
    heap->end->length = heap->end->length_before = 0;
    heap->end->used = true;
    return tags_resize(heap, size) ? heap : NULL;
}

static bool tags_check(void *handle)
{
    const struct heap *heap = handle;
    size_t free_chunks = 0;
    for (const struct chunk *chunk = at(heap, sizeof *heap); chunk != heap->end;
         chunk = after(chunk)) {
        if (chunk->length < MIN_CHUNK || after(chunk) > heap->end ||
            before(after(chunk)) != chunk || (!chunk->used && !after(chunk)->used))
            return false;
        free_chunks += !chunk->used;
    }
    for (size_t bin = 0; bin < BINS; bin++)
        for (const struct chunk *chunk = heap->bins[bin]; chunk; chunk = chunk->next)
            if (chunk->used || bin_of(chunk->length) != bin || free_chunks-- == 0)
                return false;
    return free_chunks == 0;
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "tags",
    .align = ALIGN,
    .promises = PS_COALESCES | PS_REUSES,
    .min_fill = 85,
    .init = tags_init,
    .alloc = tags_alloc,
    .free = tags_free,
    .aligned_alloc = tags_aligned_alloc,
    .calloc = tags_calloc,
    .realloc = tags_realloc,
    .usable_size = tags_usable_size,
    .resize = tags_resize,
    .check = tags_check,
};
