/* The ledger of what an allocator holds from the system.
 *
 * Addresses rise through a run and are used again only once a zone is spent, so that a use after
 * giving back meets closed memory.
 */
#include "fuzz/space/system.h"

#include "core/base/move.h"
#include "fuzz/harness/sanitizer.h"
#include "fuzz/harness/target.h"
#include "fuzz/space/globals.h"

#include <pagescope/plugin.h>

#include <errno.h>
#include <inttypes.h>
#include <sys/mman.h>

#pragma weak ps_plugin

#define ZONE_BYTES (UINTPTR_MAX > UINT32_MAX ? 96 * PS_GIB : 128 * PS_MIB)
#define SMALL_BYTES (4 * PS_MIB) /* at most; more is quicker to open by the page */
#define DRAWN_STATIC_BYTES 256   /* a smaller variable joins the space once a block lies in it */

enum { BREAK, SMALL, LARGE, ZONES };

_Thread_local struct ps_system_requests ps_system_requests;
struct ps_holdings ps_holdings;
const char ps_by_sbrk[] = "sbrk", ps_by_mmap[] = "mmap", ps_by_malloc[] = "malloc";

static struct {
    struct ps_zone zones[ZONES];
    uint64_t next[ZONES];
    uint64_t limit, static_bytes;
    struct ps_error trouble; /* with reserving the zones */
    bool loaded;
} ledger = {.limit = UINT64_MAX};

/* As the constructors left it. */
static struct {
    struct ps_stretches held, usable, pages; /* a page's owner is its copy */
    struct ps_stretches arrays;
    uint64_t next[ZONES], break_end;
} at_start;

bool ps_system_answers(void)
{
    static const uint64_t dense_bytes[ZONES] = {8 * PS_MIB, 256 * PS_MIB, 0};
    const struct ps_plugin *volatile plugin = &ps_plugin;
    if (ps_holdings.break_start)
        return true;
    if (!plugin || plugin->abi < 2 || plugin->memory != PS_MEMORY_OWN || ledger.trouble.message[0])
        return false;
    for (size_t i = 0; i < ZONES; i++) {
        ledger.zones[i].zeroed = true;
        if (!ps_zone_reserve(&ledger.zones[i], ZONE_BYTES, dense_bytes[i], &ledger.trouble))
            return false;
        ledger.next[i] = ledger.zones[i].base;
    }
    ps_holdings.break_start = ps_holdings.break_end = ledger.zones[BREAK].base;
    ps_space.has_memory = true;
    return true;
}

static struct ps_zone *zone_of(uint64_t address)
{
    for (struct ps_zone *zone = ledger.zones; zone < ledger.zones + ZONES; zone++)
        if (address >= zone->base && address <= zone->end)
            return zone;
    return NULL;
}

bool ps_system_has(uint64_t start, uint64_t bytes)
{
    const struct ps_zone *zone = zone_of(start);
    return zone && bytes <= zone->end - start;
}

static bool refuse(void)
{
    ps_system_requests.refused = true;
    errno = ENOMEM;
    return false;
}

bool ps_system_grants(uint64_t bytes)
{
    uint64_t usable = ps_space.total - ledger.static_bytes;
    return (++ps_system_requests.made != ps_system_requests.failing &&
            bytes <= ps_min(ledger.limit - ps_min(usable, ledger.limit), ZONE_BYTES)) ||
           refuse();
}

uint64_t ps_system_find_room(uint64_t bytes, uint64_t align, uint64_t guard_bytes)
{
    size_t which = bytes <= SMALL_BYTES && align <= SMALL_BYTES ? SMALL : LARGE;
    const struct ps_zone *zone = &ledger.zones[which];
    uint64_t at = ledger.next[which];
    if (which == LARGE)
        align = guard_bytes = ps_max(align, ps_page_bytes());
    for (unsigned laps = 0; laps < 2 && bytes <= ZONE_BYTES && align <= ZONE_BYTES;) {
        at = ps_round_up(at + guard_bytes, align);
        const struct ps_stretch *met =
            ps_stretches_meet(&ps_holdings.held, at - guard_bytes, at + bytes + guard_bytes);
        if (at + bytes > zone->end) {
            at = zone->base;
            laps++;
        } else if (met) {
            at = met->end;
        } else {
            ledger.next[which] = at + bytes;
            return at;
        }
    }
    refuse();
    return 0;
}

void ps_system_hold(uint64_t start, uint64_t end, const char *how)
{
    ps_stretches_extend(&ps_holdings.held, start, end, how);
}

bool ps_system_protect(uint64_t start, uint64_t end, int protection)
{
    if (protection == PROT_NONE)
        ps_zone_close(zone_of(start), start, end);
    else if (!ps_zone_open(zone_of(start), start, end))
        return refuse();
    ps_space_remove(start, end);
    if (protection & PROT_WRITE)
        ps_space_add(start, end, true);
    return true;
}

void ps_system_zero(uint64_t start, uint64_t end)
{
    ps_zone_zero(zone_of(start), start, end);
}

void ps_system_release(uint64_t start, uint64_t end)
{
    ps_system_protect(start, end, PROT_NONE);
    ps_stretches_cut(&ps_holdings.held, start, end);
    /* A long trace would otherwise keep all that it ever touched. */
    uint64_t first = ps_round_up(start, ps_page_bytes()),
             last = ps_round_down(end, ps_page_bytes());
    if (first < last && first >= zone_of(start)->dense_end)
        ps_system_zero(first, last);
}

bool ps_system_not_held(uint64_t start, uint64_t end, const char *call)
{
    const struct ps_stretch *part = ps_stretches_meet(&ps_holdings.held, start, end);
    if (!ledger.loaded)
        return false;
    struct ps_phrase what = ps_phrase("which the allocator does not hold");
    if (part)
        what = ps_phrase("but what the allocator holds there is %s at %#" PRIx64 ", from %s",
                         ps_space_amount(part->end - part->start).text, part->start,
                         (const char *)part->owner);
    ps_fuzz_fail("heap.give_back", "%s is called on %s%s%#" PRIx64 ", %s", call,
                 end - start > 1 ? ps_space_amount(end - start).text : "",
                 end - start > 1 ? " at " : "", start, what.text);
    ps_space_mark(start, end - start, NULL);
    return false;
}

bool ps_system_may_lose(uint64_t start, uint64_t end, const char *call)
{
    return !ledger.loaded || ps_space.may_lose(start, end, call);
}

static void add_static(const struct ps_stretch *variable)
{
    ps_space_add(variable->start, variable->end, false);
    ledger.static_bytes += variable->end - variable->start;
}

static void widen(uint64_t at)
{
    const struct ps_stretch *variable = ps_stretches_meet(&ps_globals, at, at + 1);
    if (variable && !ps_space_holds(at, 1))
        add_static(variable);
}

static void open_afresh(const struct ps_opening *opening)
{
    ps_space_clear();
    ps_stretches_clear(&ps_holdings.held);
    for (size_t i = 0; i < ZONES; i++) {
        ps_zone_reset(&ledger.zones[i], 0, 0);
        ledger.next[i] = at_start.next[i];
    }
    ps_holdings.break_end = at_start.break_end;
    ps_holdings.fill = opening->fill;
    ledger.limit = opening->size;
    ledger.static_bytes = 0;
    PS_EACH_STRETCH(array, &at_start.arrays)
        add_static(array);
    PS_EACH_STRETCH(held, &at_start.held) {
        ps_system_hold(held->start, held->end, held->owner);
    }
    PS_EACH_STRETCH(usable, &at_start.usable)
        ps_system_protect(usable->start, usable->end, PROT_READ | PROT_WRITE);
    PS_EACH_STRETCH(page, &at_start.pages)
        ps_move(ps_bytes_at(page->start), page->owner, (size_t)(page->end - page->start));
}

static bool has_no_canaries(void)
{
    return true;
}

static bool guards(uint64_t address)
{
    for (size_t i = 0; i < ZONES; i++)
        if (ps_zone_surrounds(&ledger.zones[i], address))
            return true;
    return false;
}

static struct ps_phrase name(uint64_t at)
{
    const struct ps_stretch *variable = ps_stretches_meet(&ps_globals, at, at + 1);
    const struct ps_stretch *held = ps_stretches_meet(&ps_holdings.held, at, at + 1);
    if (variable)
        return ps_phrase("the %" PRIu64 "-byte variable %s", variable->end - variable->start,
                         ps_global_name(variable).text);
    if (held)
        return ps_phrase("the %s at %#" PRIx64 " from %s",
                         ps_space_amount(held->end - held->start).text, held->start,
                         (const char *)held->owner);
    return ps_phrase("the allocator's static data and what it holds from the system");
}

static void keep_pages(uint64_t start, uint64_t end)
{
    for (uint64_t size; start < end; start += size) {
        size = ps_min(end - start, ps_page_bytes());
        if (ps_is_zero(start, start + size))
            continue;
        void *copy = ps_alloc(1, (size_t)size);
        ps_move(copy, ps_bytes_at(start), (size_t)size);
        ps_stretches_add(&at_start.pages, start, start + size, copy);
    }
}

bool ps_system_supply(struct ps_error *error)
{
    static const struct ps_supply supply = {open_afresh, has_no_canaries, guards, name, widen};
    if (!ps_system_answers())
        return ps_fail(error, "%s", ledger.trouble.message);
    PS_EACH_STRETCH(held, &ps_holdings.held)
        ps_stretches_add(&at_start.held, held->start, held->end, held->owner);
    PS_EACH_STRETCH(usable, &ps_space.extents) {
        ps_stretches_add(&at_start.usable, usable->start, usable->end, NULL);
        keep_pages(usable->start, usable->end);
    }
    PS_EACH_STRETCH(variable, &ps_globals)
        if (variable->end - variable->start >= DRAWN_STATIC_BYTES)
            ps_stretches_add(&at_start.arrays, variable->start, variable->end, NULL);
    for (size_t i = 0; i < ZONES; i++)
        at_start.next[i] = ledger.next[i];
    at_start.break_end = ps_holdings.break_end;
    ps_stretches_clear(&ps_space.extents); /* which nobody has been told of */
    ps_space.total = 0;
    ps_space.supply = &supply;
    return ledger.loaded = true;
}
