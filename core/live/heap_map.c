/* Both the gaps and the drawing are stretches that each change paints over. */
#include "core/live/heap_map.h"

#include <stdlib.h>

/* A drawn stretch's tag is its state, above its number in the timeline. A gap's is PS_RUN_FREE. */
#define FRESH UINT32_MAX

struct ps_fresh_run {
    uint64_t start;
    const char *id;
};

static enum ps_run_state state_of(const struct ps_stretch *stretch)
{
    return (enum ps_run_state)(stretch->tag >> 32);
}

void ps_heap_map_free(struct ps_heap_map *map)
{
    ps_stretches_free(&map->gaps);
    ps_stretches_free(&map->drawn);
    free(map->fresh);
}

static void put(struct ps_heap_map *map, struct ps_stretches *set, uint64_t start, uint64_t end,
                enum ps_run_state state, const char *id)
{
    ps_stretches_put(set, (struct ps_stretch){start, end, .tag = (uint64_t)state << 32 | FRESH});
    if (set != &map->drawn)
        return;
    map->fresh =
        ps_grow(map->fresh, &map->fresh_capacity, map->fresh_count + 1, sizeof *map->fresh);
    map->fresh[map->fresh_count++] = (struct ps_fresh_run){start, id};
}

/* Gives [start, end) a state, or with PS_RUN_ABSENT takes it off the map. All but blocks join
 * their like on either side. */
static void paint(struct ps_heap_map *map, struct ps_stretches *set, uint64_t start, uint64_t end,
                  enum ps_run_state state, const char *id)
{
    bool joins = state == PS_RUN_FREE || state == PS_RUN_RESERVED;
    for (const struct ps_stretch *met = ps_stretches_visit(set, end - !joins); met;) {
        struct ps_stretch old = *met;
        bool joined = joins && state_of(&old) == state && old.end >= start;
        if (joined) {
            start = ps_min(old.start, start);
            end = ps_max(old.end, end);
        }
        bool last = old.start < start || (old.start == start && (joined || !joins));
        if (old.start < end && old.end > start) {
            if ((uint32_t)old.tag != FRESH)
                ps_timeline_end(map->timeline, (uint32_t)old.tag);
            if (old.start < start)
                put(map, set, old.start, start, state_of(&old), NULL);
            else if (!last || state == PS_RUN_ABSENT)
                ps_stretches_remove(set, old.start);
            if (old.end > end)
                put(map, set, end, old.end, state_of(&old), NULL);
        }
        met = last || old.start == 0 ? NULL : ps_stretches_below(set, old.start - 1);
    }
    if (state != PS_RUN_ABSENT)
        put(map, set, start, end, state, id);
}

static void paint_pending(struct ps_heap_map *map)
{
    const struct ps_stretch *each, *end = map->pending + map->pending_count;
    uint64_t starts[PS_FORESEEN] = {0};
    for (each = map->pending; each < end; each++)
        starts[each - map->pending] = each->start;
    ps_stretches_foresee(&map->gaps, starts, map->pending_count);
    for (each = map->pending; each < end; each++)
        paint(map, &map->gaps, each->start, each->end, (enum ps_run_state)each->tag, NULL);
    map->pending_count = 0;
}

void ps_heap_map_count(struct ps_heap_map *map, const struct ps_change *change)
{
    if (change->kind == PS_CHANGE_BLOCK_CAME) {
        map->used_bytes += change->length;
        map->live_blocks++;
    } else if (change->kind == PS_CHANGE_BLOCK_WENT) {
        map->used_bytes -= change->length;
        map->live_blocks--;
    }
    bool opens = change->kind == PS_CHANGE_BLOCK_WENT || change->kind == PS_CHANGE_SPACE_CAME;
    if (change->length && change->kind < PS_CHANGE_METADATA)
        map->pending[map->pending_count++] =
            (struct ps_stretch){change->start, change->start + change->length,
                                .tag = opens ? PS_RUN_FREE : PS_RUN_ABSENT};
    if (map->pending_count == PS_FORESEEN)
        paint_pending(map);
}

struct ps_figures ps_heap_map_figures(struct ps_heap_map *map)
{
    paint_pending(map);
    uint64_t free_bytes = map->gaps.units, largest = ps_stretches_longest(&map->gaps);
    return (struct ps_figures){
        .used_pages = map->used_bytes,
        .free_pages = free_bytes,
        .free_blocks = map->gaps.count,
        .largest_free = largest,
        .fragmentation = (uint8_t)(free_bytes ? 100 * (free_bytes - largest) / free_bytes : 0),
    };
}

/* Marks only what is free, so that a store into a block does not take its name away. */
static void mark_metadata(struct ps_heap_map *map, uint64_t start, uint64_t end)
{
    const struct ps_stretch *old;
    while (end > start && (old = ps_stretches_below(&map->drawn, end - 1))) {
        uint64_t from = ps_max(old->start, start), to = ps_min(old->end, end);
        end = old->start;
        if (state_of(old) == PS_RUN_FREE && from < to)
            paint(map, &map->drawn, from, to, PS_RUN_RESERVED, NULL);
    }
}

/* The latest come first: of two at one place, that is the one which stands. */
static void add_fresh_runs(struct ps_heap_map *map)
{
    while (map->fresh_count) {
        const struct ps_fresh_run *fresh = &map->fresh[--map->fresh_count];
        const struct ps_stretch *found = ps_stretches_below(&map->drawn, fresh->start);
        if (!found || found->start != fresh->start || (uint32_t)found->tag != FRESH)
            continue;
        struct ps_stretch now = *found;
        struct ps_run run = {
            .pfn = now.start,
            .pages = now.end - now.start,
            .state = state_of(&now),
            .type = state_of(&now) == PS_RUN_FREE ? PS_TYPE_BUDDY : PS_TYPE_MISC,
            .id = fresh->id && fresh->id[0] ? fresh->id : NULL,
        };
        if (run.state == PS_RUN_RESERVED)
            run.id = "metadata";
        now.tag = (uint64_t)run.state << 32 | ps_timeline_add(map->timeline, &run);
        ps_stretches_put(&map->drawn, now);
    }
}

void ps_heap_map_draw(struct ps_heap_map *map, struct ps_cursor changes,
                      struct ps_timeline *timeline)
{
    static const enum ps_run_state states[PS_CHANGE_METADATA] = {
        [PS_CHANGE_BLOCK_CAME] = PS_RUN_USED,
        [PS_CHANGE_BLOCK_WENT] = PS_RUN_FREE,
        [PS_CHANGE_SPACE_CAME] = PS_RUN_FREE,
        [PS_CHANGE_SPACE_WENT] = PS_RUN_ABSENT,
    };
    map->timeline = timeline;
    for (struct ps_change change; ps_take_change(&changes, &change);) {
        uint64_t end = change.start + change.length;
        if (change.kind == PS_CHANGE_METADATA)
            mark_metadata(map, change.start, end);
        else if (change.kind < PS_CHANGE_METADATA && change.length)
            paint(map, &map->drawn, change.start, end, states[change.kind], change.id);
    }
    add_fresh_runs(map);
}
