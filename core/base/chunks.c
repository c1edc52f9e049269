/* Each chunk is as large as all before it, up to a limit. */
#include "core/base/chunks.h"

#include "core/base/host.h"

#include <pagescope/text.h>

#include <string.h>

#define HUGE_PAGE_BYTES ((size_t)2 << 20)
#define LARGEST_CHUNK_BYTES (8 * HUGE_PAGE_BYTES)

struct ps_chunk {
    struct ps_chunk *next;
    struct ps_host_memory memory; /* which it lies in */
    size_t size, dirty;           /* of its bytes: all, and those that were ever taken */
    _Alignas(max_align_t) char bytes[];
};

static struct ps_chunk *new_chunk(struct ps_chunks *pool, size_t least)
{
    struct ps_host_memory memory;
    size_t whole = pool->total < LARGEST_CHUNK_BYTES ? pool->total : LARGEST_CHUNK_BYTES;
    least += sizeof(struct ps_chunk);
    whole = whole > least ? whole : least;
    whole += whole > HUGE_PAGE_BYTES ? -whole % HUGE_PAGE_BYTES : 0;
    if (!ps_host_get(&memory, whole, PS_HOST_DENSE))
        memory = (struct ps_host_memory){ps_alloc(1, whole), whole, false};
    struct ps_chunk *chunk = memory.bytes;
    *chunk = (struct ps_chunk){.memory = memory, .size = whole - sizeof *chunk};
    pool->total += whole;
    return chunk;
}

void *ps_chunks_take(struct ps_chunks *pool, size_t bytes)
{
    bytes += -bytes % _Alignof(max_align_t);
    while (!pool->current || bytes > pool->current->size - pool->used) {
        struct ps_chunk **next = pool->current ? &pool->current->next : &pool->first;
        if (!*next)
            *next = new_chunk(pool, bytes);
        pool->current = *next;
        pool->used = 0;
    }
    struct ps_chunk *chunk = pool->current;
    char *record = chunk->bytes + pool->used;
    if (pool->used < chunk->dirty)
        memset(record, 0, bytes);
    pool->used += bytes;
    chunk->dirty = pool->used > chunk->dirty ? pool->used : chunk->dirty;
    return record;
}

void ps_chunks_clear(struct ps_chunks *pool)
{
    pool->current = NULL;
}

void ps_chunks_free(struct ps_chunks *pool)
{
    while (pool->first) {
        struct ps_host_memory memory = pool->first->memory;
        pool->first = pool->first->next;
        ps_host_put(&memory);
    }
    *pool = (struct ps_chunks){0};
}
