/* The page workload: each step picks a slot, and frees it if it is full or else allocates. The
 * contender `malloc` is whichever allocator this program was linked with. */
#include "measure.h"

#include <pagescope/buddy.h>
#include <pagescope/np2.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PAGE_BYTES 4096
#define PAGES (1U << 18)
#define SLOTS 16384
#define STEPS (1U << 21)
#define WARM_STEPS (STEPS / 4)

struct step {
    uint16_t slot;
    uint8_t pages, order; /* of the block to allocate, or of the one to free */
};

static struct step steps[STEPS];
static uint64_t slots[SLOTS]; /* 0 when empty */
static struct ps_buddy buddy;
static struct ps_np2 np2;

static void make_steps(bool geometric)
{
    static uint8_t held[SLOTS];
    for (size_t i = 0; i < STEPS; i++) {
        uint16_t slot = (uint16_t)(next_random() % SLOTS);
        uint64_t random = next_random();
        unsigned fresh =
            geometric ? 1U << __builtin_ctzll(random | 1U << 6) : 1 + (unsigned)(random % 16);
        unsigned pages = held[slot] ? held[slot] : fresh;
        held[slot] = held[slot] ? 0 : (uint8_t)pages;
        steps[i] = (struct step){slot, (uint8_t)pages,
                                 (uint8_t)(pages == 1 ? 0 : 32 - __builtin_clz(pages - 1))};
    }
}

/* Each returns what the slot holds next, which for a failed call is the wrong thing. */

static inline uint64_t step_buddy(uint64_t held, struct step step)
{
    if (held)
        return ps_buddy_free(&buddy, held - 1, 1U << step.order);
    return ps_buddy_alloc(&buddy, step.order, ps_misc(PS_MISC_UNKNOWN, false, step.order)) + 1;
}

static inline uint64_t step_np2(uint64_t held, struct step step)
{
    if (held)
        return ps_np2_free(&np2, held - 1);
    return ps_np2_alloc(&np2, step.pages, ps_misc(PS_MISC_UNKNOWN, false, step.order)) + 1;
}

static inline uint64_t step_malloc(uint64_t held, struct step step)
{
    if (!held)
        return (uintptr_t)malloc((size_t)step.pages * PAGE_BYTES);
    free((void *)(uintptr_t)held);
    return 0;
}

static inline __attribute__((always_inline)) double run(uint64_t (*apply)(uint64_t, struct step))
{
    const unsigned timed_steps = STEPS - WARM_STEPS;
    double start = 0;
    bool failed = false;
    for (size_t i = 0; i < STEPS; i++) {
        if (i == WARM_STEPS)
            start = now_ns();
        uint64_t *slot = &slots[steps[i].slot], held = *slot;
        *slot = apply(held, steps[i]);
        failed |= !held == !*slot;
    }
    double elapsed = now_ns() - start;
    require(!failed, "every call succeeds");
    return elapsed / timed_steps;
}

void measure_pages(char **words)
{
    static ps_memdesc memdescs[PAGES];
    const char *contender = words[0];
    make_steps(strcmp(words[1], "a") == 0);
    double ns;
    if (strcmp(contender, "malloc") == 0) {
        ns = run(step_malloc);
    } else if (strcmp(contender, "np2") == 0) {
        ps_np2_init(&np2, memdescs, ps_alloc(1, ps_np2_metadata_bytes(PAGES)), 0, PAGES,
                    PS_MERGE_AUTO, true);
        ps_np2_free(&np2, 0);
        ps_np2_merge(&np2);
        ns = run(step_np2);
    } else {
        ps_buddy_init(&buddy, memdescs, 0, PAGES, 10,
                      strcmp(contender, "splay") == 0 ? PS_BINS_SPLAY : PS_BINS_STACK);
        ps_buddy_free(&buddy, 0, PAGES);
        ns = run(step_buddy);
    }
    printf("{\"ns\":%.3f}\n", ns);
}
