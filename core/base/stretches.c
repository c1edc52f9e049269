/* A B+ tree, since among a million stretches a binary one would miss the cache twenty times a call.
 * A node goes only when it is empty. An inner node has an item for each child, with its first
 * start, and in `end` the length of its longest stretch. That is STALE until it is asked for.
 */
#include "core/base/stretches.h"

#include "core/base/move.h"

#define FANOUT 32
#define STALE 0

struct ps_stretch_node {
    unsigned count;
    struct ps_stretch items[FANOUT];
};

static struct ps_stretch_node *take_node(struct ps_stretches *set)
{
    struct ps_stretch_node *node = set->spares;
    if (!node)
        return ps_chunks_take(&set->nodes, sizeof *node);
    set->spares = node->items->child;
    node->count = 0;
    return node;
}

static void spare_node(struct ps_stretches *set, struct ps_stretch_node *node)
{
    node->items->child = set->spares;
    set->spares = node;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree is high
static void spare_tree(struct ps_stretches *set, struct ps_stretch_node *node, unsigned level)
{
    for (unsigned i = 0; level && i < node->count; i++)
        spare_tree(set, node->items[i].child, level - 1);
    spare_node(set, node);
}

void ps_stretches_clear(struct ps_stretches *set)
{
    if (set->root)
        spare_tree(set, set->root, set->height);
    set->root = NULL;
    set->units = set->way.end = set->count = set->height = 0;
}

void ps_stretches_free(struct ps_stretches *set)
{
    ps_chunks_free(&set->nodes);
    *set = (struct ps_stretches){0};
}

/* The place of the last start at or below `at`, or else 0. */
static unsigned place_of(const struct ps_stretch_node *node, uint64_t at)
{
    const struct ps_stretch *item = node->items;
    for (unsigned left = node->count; left > 1; left -= left / 2)
        item += item[left / 2].start <= at ? left / 2 : 0;
    return (unsigned)(item - node->items);
}

/* The nodes of the two lowest levels are too many for the caches, if there are levels above them.
 * All of a node is fetched at once, since a search would miss its lines one after another. */
static inline void fetch(const struct ps_stretches *set, unsigned level,
                         const struct ps_stretch_node *node)
{
    if (level > 1 || set->height < 2)
        return;
#pragma GCC unroll 16
    for (size_t line = 0; line < sizeof *node; line += PS_CACHE_LINE_BYTES)
        __builtin_prefetch((const char *)node + line);
}

void ps_stretches_foresee(const struct ps_stretches *set, const uint64_t *ats, size_t count)
{
    const struct ps_stretch_node *nodes[PS_FORESEEN] = {0};
    for (unsigned level = set->height; level && set->height > 1; level--) {
        for (size_t i = 0; i < count; i++) {
            const struct ps_stretch_node *node = level == set->height ? set->root : nodes[i];
            nodes[i] = node->items[place_of(node, ats[i])].child;
        }
        for (size_t line = 0; level <= 2 && line < sizeof **nodes; line += PS_CACHE_LINE_BYTES)
            for (size_t i = 0; i < count; i++)
                __builtin_prefetch((const char *)nodes[i] + line);
    }
}

static bool is_on_way(const struct ps_stretches *set, uint64_t at)
{
    return at < set->way.end && at >= set->way.at[0].node->items->start;
}

const struct ps_stretch *ps_stretches_below(const struct ps_stretches *set, uint64_t at)
{
    bool near = is_on_way(set, at);
    const struct ps_stretch_node *node = near ? set->way.at[0].node : set->root;
    if (!node || node->items->start > at)
        return NULL;
    for (unsigned level = near ? 0 : set->height; level; level--)
        node = node->items[place_of(node, at)].child;
    return &node->items[place_of(node, at)];
}

const struct ps_stretch *ps_stretches_above(const struct ps_stretches *set, uint64_t at)
{
    const struct ps_stretch *later = NULL; /* the nearest branch that lies wholly above */
    const struct ps_stretch_node *node = set->root;
    for (unsigned level = set->height; node; level--) {
        const struct ps_stretch *item = &node->items[place_of(node, at)];
        const struct ps_stretch *next = item + (item->start < at);
        if (next < node->items + node->count) {
            if (!level)
                return next;
            later = next;
        }
        node = level ? item->child : NULL;
    }
    return later ? ps_stretches_below(set, later->start) : NULL;
}

/* Finds the leaf in which a stretch at `start` is about to change. Returns the last that starts at
 * or below there, or else the first; NULL in an empty set. */
static struct ps_stretch *descend(struct ps_stretches *set, uint64_t start)
{
    struct ps_stretch_way *way = &set->way;
    if (!set->root)
        set->root = take_node(set);
    if (!set->height || !is_on_way(set, start)) {
        struct ps_stretch_node *node = set->root;
        uint64_t end = set->height ? UINT64_MAX : 0;
        for (unsigned level = set->height; level; level--) {
            unsigned place = way->at[level].place = place_of(node, start);
            way->at[level].node = node;
            node->items[place].end = STALE;
            end = place + 1 < node->count ? node->items[place + 1].start : end;
            node = node->items[place].child;
            fetch(set, level - 1, node);
        }
        way->at[0].node = node;
        way->end = end;
    }
    way->at[0].place = place_of(way->at[0].node, start);
    return set->count ? &way->at[0].node->items[way->at[0].place] : NULL;
}

const struct ps_stretch *ps_stretches_visit(struct ps_stretches *set, uint64_t at)
{
    const struct ps_stretch *near = set->count ? descend(set, at) : NULL;
    return near && near->start <= at ? near : NULL;
}

static void renew_starts(const struct ps_stretches *set, unsigned level)
{
    const struct ps_stretch_way *way = &set->way;
    for (; level < set->height; level++)
        way->at[level + 1].node->items[way->at[level + 1].place].start =
            way->at[level].node->items->start;
}

/* Moves the items from a place on, which are then the last of `to`. */
static void move(struct ps_stretch_node *to, unsigned to_place, const struct ps_stretch_node *from,
                 unsigned from_place)
{
    unsigned count = from->count - from_place;
    ps_move(&to->items[to_place], &from->items[from_place], count * sizeof *to->items);
    to->count = to_place + count;
}

static void insert(struct ps_stretch_node *node, unsigned place, struct ps_stretch item)
{
    move(node, place + 1, node, place);
    node->items[place] = item;
}

static void adopt(struct ps_stretch_node *parent, unsigned place, struct ps_stretch_node *child)
{
    insert(parent, place, (struct ps_stretch){child->items->start, STALE, .child = child});
}

/* A heap fills upwards, and would leave every node half empty if all were split in the middle. */
static void split_full_nodes(struct ps_stretches *set)
{
    struct ps_stretch_way *way = &set->way;
    for (unsigned level = 0; way->at[level].node->count == FANOUT; level++) {
        struct ps_stretch_node *lower = way->at[level].node, *upper = take_node(set);
        unsigned kept = way->at[level].place == FANOUT - 2 ? FANOUT - FANOUT / 8 : FANOUT / 2;
        move(upper, 0, lower, kept);
        lower->count = kept;
        way->end = 0;
        if (level == set->height) {
            way->at[++set->height].node = set->root = take_node(set);
            way->at[set->height].place = 0;
            adopt(set->root, 0, lower);
        }
        // NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): `descend` has set it
        adopt(way->at[level + 1].node, way->at[level + 1].place + 1, upper);
    }
}

/* The way leads to its start, which no other has. */
static void add_new(struct ps_stretches *set, struct ps_stretch stretch)
{
    const struct ps_stretch_way *way = &set->way;
    struct ps_stretch_node *leaf = way->at[0].node;
    unsigned place = way->at[0].place;
    place += leaf->count && leaf->items[place].start < stretch.start;
    set->units += stretch.end - stretch.start;
    set->count++;
    insert(leaf, place, stretch);
    if (!place)
        renew_starts(set, 0);
    split_full_nodes(set);
}

void ps_stretches_put(struct ps_stretches *set, struct ps_stretch stretch)
{
    struct ps_stretch *near = descend(set, stretch.start);
    if (!near || near->start != stretch.start) {
        add_new(set, stretch);
        return;
    }
    set->units += stretch.end - near->end;
    *near = stretch;
}

static uint64_t next_start(const struct ps_stretches *set, const struct ps_stretch *near)
{
    const struct ps_stretch_node *leaf = set->way.at[0].node;
    if (near + 1 < leaf->items + leaf->count)
        return near[1].start;
    return set->height ? set->way.end : UINT64_MAX;
}

bool ps_stretches_add_apart(struct ps_stretches *set, struct ps_stretch stretch)
{
    const struct ps_stretch *near = descend(set, stretch.start);
    if (near && ((near->start < stretch.end && near->end > stretch.start) ||
                 next_start(set, near) < stretch.end))
        return false;
    add_new(set, stretch);
    return true;
}

void ps_stretches_remove(struct ps_stretches *set, uint64_t start)
{
    struct ps_stretch_way *way = &set->way;
    const struct ps_stretch *found = ps_stretches_visit(set, start);
    if (!found || found->start != start)
        return;
    set->units -= found->end - start;
    if (--set->count == 0) {
        ps_stretches_clear(set);
        return;
    }
    unsigned level = 0;
    for (; level < set->height && way->at[level].node->count == 1; way->end = 0)
        spare_node(set, way->at[level++].node);
    move(way->at[level].node, way->at[level].place, way->at[level].node, way->at[level].place + 1);
    if (!way->at[level].place)
        renew_starts(set, level);
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree is high
static uint64_t longest_in(struct ps_stretch_node *node, unsigned level)
{
    uint64_t longest = 0;
    for (struct ps_stretch *item = node->items; item < node->items + node->count; item++) {
        if (level && item->end == STALE)
            item->end = longest_in(item->child, level - 1);
        longest = ps_max(longest, level ? item->end : item->end - item->start);
    }
    return longest;
}

uint64_t ps_stretches_longest(struct ps_stretches *set)
{
    set->way.end = 0; /* or a change along it would not make these stale again */
    return set->root ? longest_in(set->root, set->height) : 0;
}

const struct ps_stretch *ps_stretches_meet(const struct ps_stretches *set, uint64_t start,
                                           uint64_t end)
{
    const struct ps_stretch *last = start < end ? ps_stretches_below(set, end - 1) : NULL;
    if (!last || last->end <= start)
        return NULL;
    const struct ps_stretch *first = ps_stretches_below(set, start);
    return first && first->end > start ? first : ps_stretches_above(set, start);
}

bool ps_stretches_cover(const struct ps_stretches *set, uint64_t start, uint64_t end)
{
    for (const struct ps_stretch *next; (next = ps_stretches_below(set, start));
         start = next->end) {
        if (next->end >= end)
            return true;
        if (next->end <= start)
            break;
    }
    return false;
}

void ps_stretches_extend(struct ps_stretches *set, uint64_t start, uint64_t end, const void *owner)
{
    const struct ps_stretch *lower = ps_stretches_below(set, start);
    bool joins = lower && lower->end == start && lower->owner == owner;
    ps_stretches_add(set, joins ? lower->start : start, end, owner);
}

uint64_t ps_stretches_cut(struct ps_stretches *set, uint64_t start, uint64_t end)
{
    uint64_t gone = 0;
    for (const struct ps_stretch *met; (met = ps_stretches_meet(set, start, end));) {
        struct ps_stretch whole = *met;
        if (whole.start < start)
            ps_stretches_put(set, (struct ps_stretch){whole.start, start, .tag = whole.tag});
        else
            ps_stretches_remove(set, whole.start);
        if (whole.end > end)
            ps_stretches_put(set, (struct ps_stretch){end, whole.end, .tag = whole.tag});
        gone += ps_min(whole.end, end) - ps_max(whole.start, start);
    }
    return gone;
}
