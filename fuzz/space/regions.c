/* Each region is one extent of the space. The first starts at the space's origin. */
#include "fuzz/space/regions.h"

#include <inttypes.h>

#define MOST_REGIONS 16
#define ROOM_ABOVE (32 * PS_MIB)
#define WHOLLY_DENSE (256 * PS_MIB) /* at most; a larger arena is sparse but for its start */
#define DENSE_START (4 * PS_MIB)
#define FILLED_END_BYTES (32 * PS_KIB)
#define CANARY_BYTES 64
#define CANARY_BYTE 0xc5
#define CANARY_WORD (UINT64_MAX / 0xff * CANARY_BYTE)

static struct {
    struct ps_region_limits limits;
    struct ps_zone zone; /* all zeros for numbers */
    uint64_t floor, ceiling;
    unsigned char fill;
    struct ps_stretch canaries[2 * MOST_REGIONS];
    size_t canary_count;
} regions;

static void add_canary(uint64_t start, uint64_t end)
{
    regions.canaries[regions.canary_count++] = (struct ps_stretch){start, end, {NULL}};
    ps_fill(start, end, CANARY_BYTE);
}

static void set_canaries(void)
{
    uint64_t previous_end = 0;
    regions.canary_count = 0;
    PS_EACH_STRETCH(region, &ps_space.extents) {
        const struct ps_stretch *next = ps_stretches_above(&ps_space.extents, region->end);
        add_canary(ps_max(previous_end, region->start - CANARY_BYTES), region->start);
        add_canary(region->end,
                   ps_min(region->end + CANARY_BYTES, next ? next->start : UINT64_MAX));
        previous_end = region->end;
    }
}

PS_UNCHECKED static bool check_canary(uint64_t start, uint64_t end)
{
    uint64_t changed = end - start < CANARY_BYTES;
    for (uint64_t i = 0; end - start == CANARY_BYTES && i < CANARY_BYTES; i += sizeof changed)
        changed |= *(const ps_any_word *)ps_bytes_at(start + i) ^ CANARY_WORD;
    if (!changed)
        return true;
    while (start < end && *ps_bytes_at(start) == CANARY_BYTE)
        start++;
    while (start < end && *ps_bytes_at(end - 1) == CANARY_BYTE)
        end--;
    return start == end || ps_space_trespass("writes at", start, end - start);
}

static bool check(void)
{
    for (size_t i = 0; i < regions.canary_count; i++)
        if (!check_canary(regions.canaries[i].start, regions.canaries[i].end))
            return false;
    return true;
}

static void grant(uint64_t start, uint64_t end, bool joined)
{
    ps_space_add(start, end, joined);
    if (!ps_space.has_memory)
        return;
    ps_zone_open(&regions.zone, start, end);
    ps_fill_ends(start, end, FILLED_END_BYTES, regions.fill);
    set_canaries();
}

void ps_regions_add(uint64_t start, uint64_t size)
{
    grant(start, start + size, false);
}

void ps_regions_withdraw(uint64_t start, uint64_t size)
{
    ps_space_remove(start, start + size);
    if (!ps_space.has_memory)
        return;
    ps_zone_close(&regions.zone, start, start + size);
    set_canaries();
}

static void open_first(const struct ps_opening *opening)
{
    ps_space_clear();
    if (ps_space.has_memory) {
        ps_space.origin = regions.zone.base + opening->offset;
        ps_zone_reset(&regions.zone, ps_space.origin, ps_space.origin + opening->size);
    }
    regions.fill = opening->fill;
    ps_regions_add(ps_space.origin, ps_space.given = opening->size);
}

bool ps_regions_may_resize(uint64_t size)
{
    const struct ps_stretch *next = ps_stretches_above(&ps_space.extents, ps_space.origin + 1);
    return size >= regions.limits.min_size && size <= regions.limits.max_size &&
           (!next || ps_space.origin + size <= next->start);
}

void ps_regions_resize(uint64_t size)
{
    uint64_t before = ps_space.given;
    ps_space.given = size;
    if (size > before)
        grant(ps_space.origin + before, ps_space.origin + size, true);
    else if (size < before)
        ps_regions_withdraw(ps_space.origin + size, before - size);
}

/* The end of the region that a new one is to follow, and how far that one may reach. */
static bool find_gap(enum ps_heap_where where, uint64_t *start, uint64_t *end)
{
    PS_EACH_STRETCH(region, &ps_space.extents) {
        const struct ps_stretch *next = ps_stretches_above(&ps_space.extents, region->end);
        *start = region->end;
        *end = next ? next->start : regions.ceiling;
        if (where == PS_HEAP_BETWEEN ? next && *end - *start >= regions.limits.min_size : !next)
            return true;
    }
    return false;
}

bool ps_regions_find_room(enum ps_heap_where where, uint64_t gap, uint64_t *size, uint64_t *start)
{
    const struct ps_region_limits *limits = &regions.limits;
    uint64_t end = 0;
    if (ps_space.extents.count == MOST_REGIONS || *size < limits->min_size ||
        *size > limits->max_size)
        return false;
    if (where == PS_HEAP_BELOW) {
        end = ps_stretches_above(&ps_space.extents, 0)->start;
        *start = ps_round_down(end - gap - *size, limits->align);
        return gap < end - regions.floor && *size <= end - regions.floor - gap;
    }
    if (!find_gap(where, start, &end) || gap >= end - *start)
        return false;
    *start = ps_min(end, ps_round_up(*start + gap, limits->align));
    if (where == PS_HEAP_BETWEEN && end - *start >= limits->min_size)
        *size = ps_min(*size, end - *start);
    return *size <= end - *start;
}

static bool guards(uint64_t address)
{
    return ps_zone_surrounds(&regions.zone, address);
}

static struct ps_phrase name(uint64_t at)
{
    const struct ps_stretch *region = ps_stretches_meet(&ps_space.extents, at, at + 1);
    if (ps_space.extents.count > 1 && !region)
        return ps_phrase("all %zu regions", ps_space.extents.count);
    if (ps_space.extents.count > 1)
        return ps_phrase("the region of %s at %s",
                         ps_space_amount(region->end - region->start).text,
                         ps_space_where(region->start).text);
    return ps_space.has_memory ? ps_phrase("the %" PRIu64 "-byte arena", ps_space.total)
                               : ps_phrase("the range of %s", ps_space_amount(ps_space.total).text);
}

bool ps_regions_supply(const struct ps_region_limits *limits, struct ps_error *error)
{
    static const struct ps_supply supply = {open_first, check, guards, name, NULL};
    uint64_t size = limits->max_offset + limits->max_size;
    if (limits->has_more)
        size += ps_max(ROOM_ABOVE, ps_min(limits->max_size, 4 * limits->min_size));
    ps_space.supply = &supply;
    ps_space.has_memory = limits->has_memory;
    regions.limits = *limits;
    regions.zone.margin = CANARY_BYTES;
    if (limits->has_memory &&
        !ps_zone_reserve(&regions.zone, size,
                         limits->max_size > WHOLLY_DENSE ? DENSE_START : UINT64_MAX, error))
        return false;
    regions.floor = limits->has_memory ? regions.zone.base - PS_ZONE_BELOW : 0;
    regions.ceiling = regions.zone.base + size;
    return true;
}
