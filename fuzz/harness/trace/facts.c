/* Follows the calls of the code under test, and makes facts of what its hooks tell. */
#include "fuzz/harness/trace/facts.h"

#include "fuzz/harness/runner/runner.h"
#include "fuzz/harness/trace/last_store.h"

#include <string.h>

#define DEPTH 64
#define LARGEST_FRAME_BYTES (1 << 20)
#define FIELD_BYTES 8     /* of a longer read, which is a copy, only the first byte is looked at */
#define PROBED_BYTES 4096 /* of a long store, for live blocks */

struct ps_facts *ps_facts;

/* The traced functions that are running, each with its latest hook. */
static struct {
    void *const *frame;
    uintptr_t pc;
} running[DEPTH];
static unsigned depth;

void ps_facts_restart(void)
{
    depth = 0;
    ps_last_store_forget();
    ps_facts->run++;
    if (ps_facts->learning) {
        ps_facts->count = 0;
        memset(ps_facts->slots, 0, sizeof ps_facts->slots);
    }
}

bool ps_facts_follows(void *const *frame)
{
    for (unsigned i = depth; i--;)
        if (running[i].frame == frame)
            return true;
    return false;
}

/* A frame starts with its caller's frame pointer, unless the user's flags leave those out.
 * Returns whether it is a new one. */
static bool follow(void *const *frame, uintptr_t pc)
{
    while (depth && running[depth - 1].frame < frame)
        depth--;
    bool is_new = !depth || running[depth - 1].frame != frame;
    if (is_new) {
        bool is_frame = (uintptr_t)frame - (uintptr_t)&frame < LARGEST_FRAME_BYTES;
        if (depth == DEPTH || (depth && (!is_frame || *frame != running[depth - 1].frame)))
            depth = 0;
        running[depth++].frame = frame;
    }
    running[depth - 1].pc = pc;
    return is_new;
}

static struct ps_calls calls_now(void)
{
    struct ps_calls calls = {0};
    for (unsigned i = 0; i < PS_FACT_FRAMES && i < depth; i++)
        calls.pcs[i] = running[depth - 1 - i].pc;
    return calls;
}

/* Returns the fact if it is new, for the caller to complete. */
static struct ps_fact *hold(uintptr_t pc, enum ps_fact_kind kind, uint64_t detail)
{
    const uint64_t odd = 0x9e3779b97f4a7c15;
    uint64_t key = (((uint64_t)pc * PS_FACT_KINDS + kind) * odd + detail) * odd;
    size_t at = (size_t)(key >> 40) % PS_COUNT(ps_facts->slots);
    for (; ps_facts->slots[at]; at = (at + 1) % PS_COUNT(ps_facts->slots)) {
        struct ps_fact *fact = &ps_facts->all[ps_facts->slots[at] - 1];
        if (fact->key == key) {
            fact->run = ps_facts->run;
            return NULL;
        }
    }
    if (!ps_facts->learning || ps_facts->count == PS_FACTS)
        return NULL;
    struct ps_fact *fact = &ps_facts->all[ps_facts->count];
    *fact =
        (struct ps_fact){key, kind, (uint32_t)ps_runner.step, ps_facts->run, .calls = calls_now()};
    ps_facts->slots[at] = (uint16_t)++ps_facts->count;
    return fact;
}

void ps_facts_note(void *const *frame, uintptr_t pc, enum ps_fact_kind kind, uint64_t detail)
{
    bool at_entry = follow(frame, pc);
    struct ps_fact *fact = hold(pc, kind, detail);
    if (fact)
        fact->at_entry = at_entry;
}

static bool locate(const void *address, struct ps_fuzz_place *place)
{
    const struct ps_fuzz_target *target = ps_runner.subject.target;
    place->id[0] = '\0';
    return target->locate && target->locate(address, place);
}

static void hold_access(uintptr_t pc, enum ps_fact_kind kind, const struct ps_calls *writer,
                        const struct ps_fuzz_place *place)
{
    /* Many stores go through one helper, so its caller counts too. */
    bool by_writer = kind == PS_FACT_READ || kind == PS_FACT_READ_TORN;
    struct ps_fact *fact =
        hold(pc, kind, by_writer ? (uint64_t)writer->pcs[0] << 24 ^ writer->pcs[1] : 0);
    if (fact && writer)
        fact->writer = *writer;
    if (fact && place)
        fact->place = *place;
}

void ps_facts_load(void *const *frame, uintptr_t pc, const void *address, size_t size)
{
    follow(frame, pc);
    ps_last_store_settle();
    if (!address)
        return;
    struct ps_fuzz_place place;
    bool on_map = locate(address, &place), live = on_map && place.id[0];
    if (live && place.in_hand)
        return;
    struct ps_last_store last = ps_last_store_of(address, size > FIELD_BYTES ? 1 : size);
    enum ps_fact_kind kind = last.torn ? PS_FACT_READ_TORN : PS_FACT_READ;
    if (live)
        kind = PS_FACT_READ_LIVE;
    else if (!last.writer)
        kind = PS_FACT_READ_UNWRITTEN;
    else if (last.changed)
        kind = PS_FACT_READ_LENT;
    if (on_map || (last.writer && !last.changed))
        hold_access(pc, kind, last.writer, on_map ? &place : NULL);
}

void ps_facts_store(void *const *frame, uintptr_t pc, const void *address, size_t size)
{
    follow(frame, pc);
    ps_last_store_settle();
    if (!address)
        return;
    struct ps_fuzz_place place;
    for (size_t at = 0; at < size; at = at < PROBED_BYTES && at + 4 < size ? at + 4 : size - 1) {
        if (locate((const char *)address + at, &place) && place.id[0] && !place.in_hand) {
            hold_access(pc, PS_FACT_WROTE_LIVE, NULL, &place);
            break;
        }
        if (at == size - 1)
            break;
    }
    struct ps_calls calls = calls_now();
    ps_last_store_note(&calls, address, size);
}
