/*     | no access | below | dense ... | sparse ... | no access |
 *                         ^ base
 * Memory is slow to poison the first time, so dense pages are mapped in only as they come near.
 */
#include "fuzz/space/zone.h"

#include "fuzz/harness/sanitizer.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define READY_STEP (256 * PS_KIB)
#define WRITTEN_ZEROS (128 * PS_KIB) /* at most, without looking */
#define CLEARINGS_A_FAULT 100
#define SETTLED_PAGES 64
#define STRING_FILL_BYTES 512 /* from which on one instruction beats a loop */
#define GRANULE_BYTES 8
#define SURROUNDINGS (UINTPTR_MAX > UINT32_MAX ? PS_ZONE_BOUNDARY : PS_ZONE_BELOW + PS_MIB)

PS_WEAK void __asan_get_shadow_mapping(size_t *scale, size_t *offset);
PS_WEAK void __tsan_acquire(void *address);

uint64_t ps_page_bytes(void)
{
    static uint64_t bytes;
    return bytes ? bytes : (bytes = (uint64_t)sysconf(_SC_PAGESIZE));
}

static uint64_t page_below(uint64_t address)
{
    return ps_round_down(address, ps_page_bytes());
}

static uint64_t page_above(uint64_t address)
{
    return ps_round_up(address, ps_page_bytes());
}

static bool protect(uint64_t start, uint64_t end, int protection)
{
    return start >= end || mprotect(ps_bytes_at(start), (size_t)(end - start), protection) == 0;
}

static void drop_pages(uint64_t start, uint64_t end)
{
    if (start < end)
        madvise(ps_bytes_at(start), (size_t)(end - start), MADV_DONTNEED);
}

static void set_poison(uint64_t start, uint64_t end, bool poisoned)
{
    if (start < end)
        (poisoned ? ps_poison : ps_unpoison)(ps_bytes_at(start), (size_t)(end - start));
}

void ps_fill(uint64_t start, uint64_t end, unsigned char byte)
{
    typedef unsigned char __attribute__((vector_size(16), aligned(1), may_alias)) chunk;
    chunk bytes = (chunk){0} + byte;
#ifdef __x86_64__
    if (start + STRING_FILL_BYTES <= end) {
        uint64_t count = end - start;
        __asm__ volatile("rep stosb" : "+D"(start), "+c"(count) : "a"(byte) : "memory");
        return;
    }
#endif
    for (; start + 2 * sizeof bytes <= end; start += 2 * sizeof bytes) {
        volatile chunk *at = (chunk *)ps_bytes_at(start); /* or it would become memset again */
        at[0] = bytes;
        at[1] = bytes;
    }
    for (; start < end; start++)
        *(volatile unsigned char *)ps_bytes_at(start) = byte;
}

void ps_fill_ends(uint64_t start, uint64_t end, uint64_t each_bytes, unsigned char byte)
{
    uint64_t head_end = ps_min(end, start + each_bytes);
    ps_fill(start, head_end, byte);
    ps_fill(ps_max(head_end, end - each_bytes), end, byte);
}

PS_UNCHECKED bool ps_is_zero(uint64_t start, uint64_t end)
{
    typedef uint64_t __attribute__((vector_size(16), aligned(1), may_alias)) chunk;
    uint64_t bits = 0;
    for (; !bits && start + 8 * sizeof(chunk) <= end; start += 8 * sizeof(chunk)) {
        const chunk *at = (const chunk *)ps_bytes_at(start);
        chunk any = at[0] | at[1] | at[2] | at[3] | at[4] | at[5] | at[6] | at[7];
        bits = any[0] | any[1];
    }
    for (; !bits && start < end; start++)
        bits |= *ps_bytes_at(start);
    return !bits;
}

/* Most pages of a large stretch were never touched, and a page that is dropped costs a fault the
 * next time, which is as much as clearing a hundred. So pages are dropped only once that has been
 * spent on looking at those that stay clean. */
void ps_zero(uint64_t start, uint64_t end)
{
    static uint64_t clean_pages;
    uint64_t page = ps_page_bytes(), first = page_above(start), last = page_below(end), dirty = 0;
    unsigned char resident[1024];
    if (end - start <= WRITTEN_ZEROS) {
        ps_fill(start, end, 0);
        return;
    }
    ps_fill(start, first, 0);
    ps_fill(last, end, 0);
    for (uint64_t at = first, count; at < last;) {
        count = ps_min((last - at) / page, sizeof resident);
        bool known = mincore(ps_bytes_at(at), (size_t)(count * page), resident) == 0;
        for (size_t i = 0; i < count; i++, at += page) {
            if (known && !(resident[i] & 1))
                continue;
            if (ps_is_zero(at, at + page)) {
                clean_pages++;
            } else {
                ps_fill(at, at + page, 0);
                dirty++;
            }
        }
    }
    if (clean_pages > CLEARINGS_A_FAULT * (dirty + SETTLED_PAGES)) {
        drop_pages(first, last);
        clean_pages = 0;
    }
}

/* Asked for, so that the pointers which an allocator stores are the same in every run. Each
 * sanitizer leaves other addresses to the program. */
static uint64_t first_address(void)
{
    if (UINTPTR_MAX == UINT32_MAX)
        return 5 * PS_GIB / 4; /* above the stack that QEMU makes */
    return __tsan_acquire ? 64 * PS_GIB : UINT64_C(1) << 45;
}

/* Not through the sanitizers, some of which would set up their shadow of all of it. */
static void *map_closed(uint64_t address, uint64_t bytes)
{
#ifdef SYS_mmap2
    const long call = SYS_mmap2;
#else
    const long call = SYS_mmap;
#endif
    return (void *)syscall(call, ps_bytes_at(address), (size_t)bytes, PROT_NONE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0L);
}

bool ps_zone_reserve(struct ps_zone *zone, uint64_t bytes, uint64_t dense_bytes,
                     struct ps_error *error)
{
    static uint64_t taken;
    bytes = ps_round_up(bytes, READY_STEP);
    uint64_t whole = ps_round_up(bytes + 2 * SURROUNDINGS + PS_ZONE_BOUNDARY, PS_ZONE_BOUNDARY);
    void *mapping = whole <= SIZE_MAX ? map_closed(first_address() + taken, whole) : MAP_FAILED;
    if (mapping == MAP_FAILED)
        return ps_fail(error, "cannot map %" PRIu64 " bytes for the allocator: %s", bytes,
                       strerror(whole <= SIZE_MAX ? errno : ENOMEM));
    taken += whole;
    zone->base = ps_round_up((uintptr_t)mapping + SURROUNDINGS, PS_ZONE_BOUNDARY);
    zone->ready_start = zone->ready_end = zone->used_start = zone->used_end = zone->base;
    zone->end = zone->base + bytes;
    /* Where all is dense, so is the margin at its end. */
    zone->dense_end =
        dense_bytes < bytes ? zone->base + ps_round_up(dense_bytes, PS_MIB) : UINT64_MAX;
    return true;
}

bool ps_zone_surrounds(const struct ps_zone *zone, uint64_t address)
{
    return zone->base && address >= zone->base - SURROUNDINGS && address < zone->end + SURROUNDINGS;
}

static bool map_in(uint64_t start, uint64_t end)
{
    set_poison(start, end, true);
    return protect(start, end, PROT_READ | PROT_WRITE);
}

static bool make_ready(struct ps_zone *zone, uint64_t start, uint64_t end)
{
    start = ps_min(zone->ready_start, ps_round_down(start - zone->margin, READY_STEP));
    end = ps_max(zone->ready_end,
                 ps_min(zone->dense_end, ps_round_up(end + zone->margin, READY_STEP)));
    if (!map_in(start, zone->ready_start) || !map_in(zone->ready_end, end))
        return false;
    zone->ready_start = start;
    zone->ready_end = end;
    return true;
}

/* Lists the sparse pages that lie across one end of a stretch, or across its margin. */
static void list_edge(struct ps_zone *zone, uint64_t at, bool closed_so_far)
{
    uint64_t page = ps_max(zone->dense_end, page_below(at - zone->margin));
    for (; page < page_above(at + zone->margin); page += ps_page_bytes()) {
        if (ps_stretches_meet(&zone->edges, page, page + 1))
            continue;
        ps_stretches_add(&zone->edges, page, page + ps_page_bytes(), NULL);
        if (closed_so_far)
            set_poison(page, page + ps_page_bytes(), true);
    }
}

static void poison_edges(const struct ps_zone *zone, uint64_t start, uint64_t end, bool poisoned)
{
    for (const struct ps_stretch *edge; (edge = ps_stretches_meet(&zone->edges, start, end));
         start = edge->end)
        set_poison(ps_max(start, edge->start), ps_min(end, edge->end), poisoned);
}

static void note_use(struct ps_zone *zone, uint64_t start, uint64_t end)
{
    zone->used_start = ps_min(zone->used_start, start);
    zone->used_end = ps_max(zone->used_end, end);
}

bool ps_zone_open(struct ps_zone *zone, uint64_t start, uint64_t end)
{
    note_use(zone, start, end);
    if (!make_ready(zone, start, end))
        return false;
    set_poison(start, ps_min(end, zone->dense_end), false);
    if (end + zone->margin <= zone->dense_end)
        return true;
    list_edge(zone, start, true);
    list_edge(zone, end, true);
    poison_edges(zone, start, end, false);
    return protect(ps_max(zone->dense_end, page_below(start - zone->margin)),
                   page_above(end + zone->margin), PROT_READ | PROT_WRITE);
}

void ps_zone_close(struct ps_zone *zone, uint64_t start, uint64_t end)
{
    set_poison(start, ps_min(end, zone->dense_end), true);
    if (end + zone->margin <= zone->dense_end)
        return;
    list_edge(zone, start, false);
    list_edge(zone, end, false);
    poison_edges(zone, start, end, true);
    uint64_t first = ps_max(zone->dense_end, page_above(start + zone->margin));
    uint64_t last = page_below(end - zone->margin);
    poison_edges(zone, first, last, false);
    ps_stretches_cut(&zone->edges, first, last);
    protect(first, last, PROT_NONE);
}

/* Past what was used, all is zeros already. */
void ps_zone_zero(struct ps_zone *zone, uint64_t start, uint64_t end)
{
    end = ps_min(end, page_above(zone->used_end));
    if (start < end && end - start <= WRITTEN_ZEROS && end <= zone->ready_end)
        ps_fill(start, end, 0);
    else
        drop_pages(start, end);
}

const void *ps_shadow_of(uint64_t address)
{
    size_t scale, offset;
    if (!__asan_get_shadow_mapping)
        return NULL;
    __asan_get_shadow_mapping(&scale, &offset);
    return ps_bytes_at((address >> scale) + offset);
}

static void advise(uint64_t start, uint64_t end, int advice)
{
    madvise(ps_bytes_at(page_below(start)), (size_t)(page_above(end) - page_below(start)), advice);
}

void ps_advise(uint64_t start, uint64_t end, int advice)
{
    advise(start, end, advice);
    if (ps_shadow_of(start))
        advise((uintptr_t)ps_shadow_of(start), (uintptr_t)ps_shadow_of(end), advice);
}

void ps_zone_reset(struct ps_zone *zone, uint64_t kept_start, uint64_t kept_end)
{
    uint64_t first = ps_round_down(zone->used_start, GRANULE_BYTES);
    uint64_t last = ps_min(zone->ready_end, ps_round_up(zone->used_end, GRANULE_BYTES));
    set_poison(first, ps_min(last, ps_round_up(kept_start, GRANULE_BYTES)), true);
    set_poison(ps_max(first, ps_round_down(kept_end, GRANULE_BYTES)), last, true);
    uint64_t end = page_above(zone->used_end + zone->margin);
    if (zone->zeroed)
        ps_zero(zone->base, ps_min(end, zone->ready_end));
    if (end > zone->dense_end) {
        /* The allocator may have poisoned memory itself, so all of the shadow goes. */
        ps_advise(zone->dense_end, end, MADV_DONTNEED);
        protect(zone->dense_end, end, PROT_NONE);
        ps_stretches_clear(&zone->edges);
    }
    zone->used_start = zone->used_end = zone->base;
}
