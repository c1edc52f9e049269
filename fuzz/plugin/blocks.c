/* Keeps the blocks by ID and by position. Their records are reused, so a run allocates nothing. */
#include "fuzz/plugin/blocks.h"

#include "fuzz/plugin/judge.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define FORESEEN_BYTES 256 /* of a block; the processor finds the rest by itself */
#define MANY_GROUPS 4096   /* fewer are in the caches anyway */
#define SLAB_BLOCKS 1024

struct ps_blocks ps_blocks;

static struct ps_chunks pool;

static struct {
    struct ps_heap_block **slabs, *spare;
    size_t slab_count, capacity, used;
} records;

/* The groups whose IDs name no slot, which only a live heap has. */
static struct {
    struct ps_group **chains, *spare;
    size_t chain_count, count;
} named;

/* A trace counts its IDs up, and this puts those in chains that lie side by side. */
static struct ps_group **chain_of(const char *id)
{
    uint64_t hash = 0;
    for (; *id; id++)
        hash = hash * (*id >= '0' && *id <= '9' ? 10 : 1000003) + (unsigned char)*id;
    return &named.chains[hash & (named.chain_count - 1)];
}

static void chain(struct ps_group **head, struct ps_group *group)
{
    group->next = *head;
    *head = group;
}

static void add_chains(void)
{
    struct ps_group **old = named.chains;
    size_t old_count = named.chain_count;
    named.chain_count = old_count ? 4 * old_count : 1024;
    named.chains = ps_alloc(named.chain_count, sizeof(struct ps_group *));
    for (size_t i = 0; i < old_count; i++) {
        for (struct ps_group *group; (group = old[i]); chain(chain_of(group->id), group))
            old[i] = group->next;
    }
    free(old);
}

/* Not strcmp and strcpy, on which the sanitizers and the engines spend much time. */
static bool is_same(const char *a, const char *b)
{
    while (*a && *a == *b)
        a++, b++;
    return *a == *b;
}

static struct ps_group *name_group(struct ps_group *group, const char *id)
{
    for (volatile char *to = group->id; (*to++ = *id); id++)
        continue;
    return group;
}

static struct ps_group *find_named(struct ps_group *const *head, const char *id)
{
    struct ps_group *group = *head;
    while (group && !is_same(group->id, id))
        group = group->next;
    return group;
}

static struct ps_group *named_group(const char *id)
{
    if (2 * named.count >= named.chain_count)
        add_chains();
    struct ps_group **head = chain_of(id), *group = find_named(head, id);
    if (group)
        return group;
    if (!named.spare)
        chain(&named.spare, ps_chunks_take(&pool, sizeof *group));
    named.spare = (group = named.spare)->next;
    named.count++;
    chain(head, group);
    group->first = NULL;
    group->busy = false;
    return name_group(group, id);
}

struct ps_group *ps_group_of(const char *id)
{
    unsigned slot = ps_fuzz_slot(id);
    if (!slot && id[0])
        return named_group(id);
    if (slot >= ps_blocks.slot_end)
        ps_blocks.slot_end = slot + 1;
    struct ps_group *group = &ps_blocks.slots[slot];
    return group->id[0] ? group : name_group(group, id);
}

const struct ps_group *ps_group_find(const char *id)
{
    if (ps_fuzz_slot(id) || !id[0])
        return ps_group_of(id);
    return named.count ? find_named(chain_of(id), id) : NULL;
}

/* Each loop misses the cache for many blocks at once, and has what the next needs. */
static void foresee_places(const struct ps_heap_block *const *blocks, size_t count)
{
    uint64_t ats[PS_FORESEEN] = {0};
    for (size_t line = 0; line < sizeof **blocks + PS_CACHE_LINE_BYTES; line += PS_CACHE_LINE_BYTES)
        for (size_t i = 0; i < count; i++)
            __builtin_prefetch((const char *)blocks[i] + line);
    for (size_t i = 0; i < count; i++)
        ats[i] = blocks[i]->at;
    for (uint64_t line = 0; ps_space.has_memory && line <= FORESEEN_BYTES;
         line += PS_CACHE_LINE_BYTES)
        for (size_t i = 0; i < count; i++)
            __builtin_prefetch(ps_bytes_at(ats[i] + ps_min(line, blocks[i]->span)));
    for (size_t i = 0; ps_space.has_memory && i < count; i++)
        __builtin_prefetch(ps_shadow_of(ats[i]));
    ps_stretches_foresee(&ps_blocks.by_position, ats, count);
}

void ps_groups_foresee(const char *const *ids, size_t count)
{
    struct ps_group *const *heads[PS_FORESEEN];
    const struct ps_heap_block *blocks[PS_FORESEEN];
    size_t found = 0;
    if (named.count < MANY_GROUPS)
        return;
    for (size_t i = 0; i < count; i++)
        heads[i] = chain_of(ids[i]);
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(heads[i]);
    for (size_t i = 0; i < count; i++) {
        const struct ps_group *group = *heads[i] ? *heads[i] : ps_blocks.slots;
        __builtin_prefetch(group);
        __builtin_prefetch(group->id + sizeof(uint64_t));
    }
    for (size_t i = 0; i < count; i++) {
        const struct ps_group *group = find_named(heads[i], ids[i]);
        if (group && group->first)
            blocks[found++] = group->first;
    }
    foresee_places(blocks, found);
}

static struct ps_heap_block *record_at(size_t index)
{
    return &records.slabs[index / SLAB_BLOCKS][index % SLAB_BLOCKS];
}

size_t ps_blocks_foresee(size_t cursor)
{
    const char *ids[PS_FORESEEN] = {0};
    size_t count = 0;
    for (; cursor < records.used && count < PS_FORESEEN; cursor++)
        if (record_at(cursor)->live)
            __builtin_prefetch(ids[count++] = record_at(cursor)->group->id);
    ps_groups_foresee(ids, count);
    return cursor;
}

void ps_group_let_go(struct ps_group *group)
{
    if (group->first || group->busy ||
        (uintptr_t)group - (uintptr_t)ps_blocks.slots < sizeof ps_blocks.slots)
        return;
    struct ps_group **link = chain_of(group->id);
    while (*link != group)
        link = &(*link)->next;
    *link = group->next;
    chain(&named.spare, group);
    named.count--;
}

struct ps_heap_block *ps_block_new(struct ps_group *group, uint32_t place)
{
    struct ps_heap_block *block = records.spare;
    if (block) {
        records.spare = block->next;
    } else {
        if (records.used == records.slab_count * SLAB_BLOCKS) {
            records.slabs = ps_grow(records.slabs, &records.capacity, records.slab_count + 1,
                                    sizeof(struct ps_heap_block *));
            records.slabs[records.slab_count++] =
                ps_chunks_take(&pool, SLAB_BLOCKS * sizeof *block);
        }
        block = record_at(records.used++);
    }
    block->group = group;
    block->next = NULL;
    block->place = place;
    block->live = block->placed = block->shown = block->plain = block->realloc_refused = false;
    ps_blocks.asked++;
    return block;
}

void ps_block_delete(struct ps_heap_block *block)
{
    ps_block_hide(block, block->at, block->span);
    block->next = records.spare;
    records.spare = block;
}

struct ps_heap_block *ps_blocks_next(size_t *cursor)
{
    while (*cursor < records.used) {
        struct ps_heap_block *block = record_at(*cursor);
        if (++*cursor % SLAB_BLOCKS == 0 && ps_judge.live)
            ps_fuzz_count(); /* a walk over a million blocks is no hang */
        if (block->live)
            return block;
    }
    return NULL;
}

void ps_blocks_clear(void)
{
    struct ps_heap_block *block;
    for (size_t cursor = 0; ps_judge.on_change && (block = ps_blocks_next(&cursor));)
        ps_block_hide(block, block->at, block->span);
    for (unsigned slot = 0; slot < ps_blocks.slot_end; slot++) {
        ps_blocks.slots[slot].first = NULL;
        ps_blocks.slots[slot].busy = false;
    }
    for (size_t i = 0; named.count; i++) {
        for (struct ps_group *group; (group = named.chains[i]); named.count--) {
            named.chains[i] = group->next;
            chain(&named.spare, group);
        }
    }
    ps_stretches_clear(&ps_blocks.by_position);
    ps_blocks.live = ps_blocks.live_units = ps_blocks.slot_end = 0;
    records.used = 0;
    records.spare = NULL;
}

void ps_block_set_live(struct ps_heap_block *block, bool live)
{
    block->live = live;
    ps_blocks.live += live ? 1 : UINT64_MAX;
    ps_blocks.live_units += live ? block->span : -block->span;
    if (!live && block->placed)
        ps_stretches_remove(&ps_blocks.by_position, block->at);
    block->placed &= live;
}

bool ps_block_place(struct ps_heap_block *block)
{
    struct ps_stretch place = {block->at, block->at + ps_max(block->span, 1), {block}};
    block->placed = ps_stretches_add_apart(&ps_blocks.by_position, place);
    return block->placed;
}

const struct ps_heap_block *ps_blocks_meet(uint64_t at, uint64_t length)
{
    const struct ps_stretch *met =
        ps_stretches_meet(&ps_blocks.by_position, at, at + ps_max(length, 1));
    return met ? met->owner : NULL;
}

void ps_blocks_unplace_all(void)
{
    struct ps_heap_block *block;
    for (size_t cursor = 0; (block = ps_blocks_next(&cursor));)
        block->placed = false;
    ps_stretches_clear(&ps_blocks.by_position);
}

static void tell(const struct ps_heap_block *block, bool came, uint64_t at, uint64_t span)
{
    struct ps_phrase name;
    if (block->place)
        name = ps_block_name(block);
    ps_judge.on_change(&(struct ps_heap_change){came ? PS_BLOCK_CAME : PS_BLOCK_WENT,
                                                ps_space_place(at), ps_max(span, 1),
                                                block->place ? name.text : block->group->id});
}

void ps_block_show(struct ps_heap_block *block)
{
    if ((block->shown = ps_judge.on_change))
        tell(block, true, block->at, block->span);
}

void ps_block_hide(struct ps_heap_block *block, uint64_t at, uint64_t span)
{
    if (block->shown)
        tell(block, false, at, span);
    block->shown = false;
}

struct ps_phrase ps_block_name(const struct ps_heap_block *block)
{
    return block->place ? ps_phrase("%s.%" PRIu32, block->group->id, block->place)
                        : ps_phrase("%s", block->group->id);
}
