/* One mapping serves every arena, since memory is slow to poison the first time:
 *
 *     | no access | margin | offset | arena | ... up to the largest ... | margin | no access |
 *                          ^ boundary
 */
#include "fuzz/plugin/arena.h"

#include "fuzz/harness/sanitizer.h"
#include "fuzz/harness/target.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>

#define MARGIN_BYTES ((size_t)1 << 20)
#define FILLED_END_BYTES ((size_t)32 << 10)
#define CANARY_BYTES 64
#define CANARY_BYTE 0xc5
#define CANARY_WORD (UINT64_MAX / 0xff * CANARY_BYTE)
#define ASAN_GRANULE_BYTES 8
#define WIDEST_ACCESS_BYTES 32

/* Asked for, so that the pointers which an allocator stores are the same in every run. */
#define PREFERRED_ADDRESS ((uintptr_t)1 << (sizeof(uintptr_t) == 8 ? 45 : 30))

struct ps_arena ps_arena;

static unsigned char *reserved, *boundary;
static size_t reserved_bytes;

bool ps_arena_map(struct ps_error *error)
{
    size_t open_bytes = 2 * MARGIN_BYTES + ps_arena.max_offset + ps_arena.max_size;
    open_bytes -= open_bytes % (MARGIN_BYTES / 2);
    reserved_bytes = open_bytes + 3 * PS_ARENA_BOUNDARY;
    reserved = mmap((void *)PREFERRED_ADDRESS, reserved_bytes, PROT_NONE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (reserved != MAP_FAILED)
        boundary = reserved + PS_ARENA_BOUNDARY + -(uintptr_t)reserved % PS_ARENA_BOUNDARY;
    if (!boundary || mprotect(boundary - MARGIN_BYTES, open_bytes, PROT_READ | PROT_WRITE) != 0)
        return ps_fail(error, "cannot map an arena of %zu bytes: %s", ps_arena.max_size,
                       strerror(errno));
    ps_poison(boundary - MARGIN_BYTES, open_bytes);
    ps_arena.start = boundary;
    return true;
}

PS_UNCHECKED static void set_canary(unsigned char *at)
{
    for (size_t i = 0; i < CANARY_BYTES; i += sizeof(ps_any_word))
        *(volatile ps_any_word *)(at + i) = CANARY_WORD;
}

static void fill_ends(unsigned char *at, size_t size)
{
    if (size > 2 * FILLED_END_BYTES) {
        memset(at + size - FILLED_END_BYTES, ps_arena.fill, FILLED_END_BYTES);
        size = FILLED_END_BYTES;
    }
    memset(at, ps_arena.fill, size);
}

void ps_arena_resize(size_t size)
{
    unsigned char *end = ps_arena.start + ps_arena.size;
    if (size > ps_arena.size) {
        ps_unpoison(end, size - ps_arena.size);
        fill_ends(end, size - ps_arena.size);
    } else {
        ps_poison(ps_arena.start + size, ps_arena.size - size + ASAN_GRANULE_BYTES);
    }
    ps_arena.size = size;
    set_canary(ps_arena.start + size);
}

void ps_arena_open(size_t offset, size_t size, unsigned char fill)
{
    /* What the two arenas share needs no poison. It is still unpoisoned: an allocator may use it.
     */
    unsigned char *start = boundary + offset, *end = start + size;
    unsigned char *old_start = ps_arena.start - ASAN_GRANULE_BYTES;
    unsigned char *old_end = ps_arena.start + ps_arena.size + ASAN_GRANULE_BYTES;
    if (old_start < start)
        ps_poison(old_start, (size_t)(start - old_start));
    if (old_end > end)
        ps_poison(end - ASAN_GRANULE_BYTES, (size_t)(old_end - end) + ASAN_GRANULE_BYTES);
    ps_arena.start = start;
    ps_arena.size = 0;
    ps_arena.fill = fill;
    set_canary(ps_arena.start - CANARY_BYTES);
    ps_arena_resize(size);
}

void ps_arena_clip(int64_t *offset, uint64_t *length)
{
    int64_t size = (int64_t)ps_arena.size, room = size / 2 + CANARY_BYTES;
    if (*offset < -room)
        *offset = -room;
    if (*offset > size + room / 2)
        *offset = size + room / 2;
    if (*length > (uint64_t)(size + room - *offset))
        *length = (uint64_t)(size + room - *offset);
}

void ps_arena_mark(const void *address, uint64_t length, const char *id)
{
    int64_t offset = ps_arena_offset(address);
    ps_arena_clip(&offset, &length);
    ps_fuzz_mark(offset, length, id);
}

static bool fail_outside(const char *verb, const unsigned char *at, size_t length)
{
    int64_t offset = ps_arena_offset(at);
    ps_fuzz_fail("heap.guard", "the allocator %s offset %" PRId64 ", %s of its %zu-byte arena",
                 verb, offset, offset < 0 ? "before the start" : "past the end", ps_arena.size);
    ps_arena_mark(at, length, NULL);
    return false;
}

PS_UNCHECKED static bool check_canary(const unsigned char *at)
{
    uint64_t changed = 0;
    for (size_t i = 0; i < CANARY_BYTES; i += sizeof(ps_any_word))
        changed |= *(const ps_any_word *)(at + i) ^ CANARY_WORD;
    if (!changed)
        return true;
    size_t first = 0, end = CANARY_BYTES;
    while (at[first] == CANARY_BYTE)
        first++;
    while (at[end - 1] == CANARY_BYTE)
        end--;
    return fail_outside("writes at", at + first, end - first);
}

bool ps_arena_check(void)
{
    return check_canary(ps_arena.start - CANARY_BYTES) &&
           check_canary(ps_arena.start + ps_arena.size);
}

void ps_arena_explain(const void *address)
{
    int64_t offset = ps_arena_offset(address), size = (int64_t)ps_arena.size;
    /* An access that straddles the end is reported where it starts. */
    if (offset >= 0 && offset < size && offset > size - WIDEST_ACCESS_BYTES)
        fail_outside("reaches", ps_arena.start + size, 1);
    else if ((offset < 0 || offset >= size) &&
             (uintptr_t)address - (uintptr_t)reserved < reserved_bytes)
        fail_outside("reaches", address, 1);
}
