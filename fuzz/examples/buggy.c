/* A free-list allocator with one bug, of a kind that gets past review and unit tests. To find it:
 *
 *     pagescope fuzz fuzz/examples/buggy.c --stop-on-finding
 *
 * Free chunks are listed in address order. A request takes the tail of the first one that fits, and
 * a freed chunk joins the neighbours that it touches. The answer is at the end of this file.
 */
#include <pagescope/plugin.h>

#include <string.h>

struct chunk {
    size_t units;       /* its length in chunk headers, its own included */
    struct chunk *next; /* while it is free */
};

#define UNIT sizeof(struct chunk)

static size_t units_for(size_t bytes)
{
    return 1 + bytes / UNIT + (bytes % UNIT != 0 || bytes == 0);
}

/* The heap is the head of the list: a chunk of no length. */
static void *list_init(void *arena, size_t size)
{
    struct chunk *head = arena;
    if (size < 3 * UNIT)
        return NULL;
    head[0] = (struct chunk){0, &head[1]};
    head[1] = (struct chunk){size / UNIT - 1, NULL};
    return head;
}

static void *list_alloc(void *heap, size_t size)
{
    size_t units = units_for(size);
    for (struct chunk *before = heap, *chunk; (chunk = before->next); before = chunk) {
        if (chunk->units < units)
            continue;
        chunk->units -= units;
        if (chunk->units == 0)
            before->next = chunk->next;
        chunk += chunk->units;
        chunk->units = units;
        return chunk + 1;
    }
    return NULL;
}

static struct chunk *last_free_below(void *heap, const struct chunk *chunk)
{
    struct chunk *before = heap;
    while (before->next && before->next < chunk)
        before = before->next;
    return before;
}

static void join_next(struct chunk *chunk)
{
    if (chunk + chunk->units == chunk->next) {
        chunk->units += chunk->next->units;
        chunk->next = chunk->next->next;
    }
}

static void list_free(void *heap, void *block, size_t size)
{
    (void)size;
    struct chunk *chunk = (struct chunk *)block - 1, *before = last_free_below(heap, chunk);
    chunk->next = before->next;
    before->next = chunk;
    join_next(chunk);
    join_next(before);
}

static void *list_realloc(void *heap, void *block, size_t old_size, size_t size)
{
    struct chunk *chunk = (struct chunk *)block - 1, *before = last_free_below(heap, chunk);
    struct chunk *after = before->next;
    size_t units = units_for(size);
    if (units <= chunk->units)
        return block;

    /* Grow in place, if the chunk that follows is free and makes up the difference. */
    if (after == chunk + chunk->units && chunk->units + after->units >= size / UNIT + 1) {
        before->next = after->next;
        chunk->units += after->units;
        return block;
    }
    void *moved = list_alloc(heap, size);
    if (moved) {
        memcpy(moved, block, old_size);
        list_free(heap, block, old_size);
    }
    return moved;
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "buggy",
    .base_align = UNIT,
    .align = UNIT,
    .promises = PS_COALESCES | PS_REUSES,
    .init = list_init,
    .alloc = list_alloc,
    .free = list_free,
    .realloc = list_realloc,
};

/* The answer: list_realloc compares with `size / UNIT + 1`, which rounds down. It means `units`. */
