/* Reads np2's index of free runs, and brings it up to date. */
#include "np2_runs.h"

static uint32_t larger(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

static struct ps_np2_run measure_leaf(const struct ps_np2 *np2, uint32_t first)
{
    struct ps_np2_run run = {0};
    for (uint32_t i = 0; i < NP2_LEAF; i++) {
        bool is_free = first + i < np2->pages && ps_memdesc_is_free(np2->words[first + i]);
        run.trailing = is_free ? run.trailing + 1 : 0;
        run.leading += run.trailing == i + 1;
        run.longest = larger(run.longest, run.trailing);
    }
    return run;
}

struct ps_np2_run ps_np2_measure(const struct ps_np2 *np2, uint32_t node)
{
    if (node >= np2->leaves)
        return measure_leaf(np2, (node - np2->leaves) * NP2_LEAF);
    uint32_t half = np2->leaves * NP2_LEAF >> (32 - __builtin_clz(node));
    const struct ps_np2_run *low = &np2->runs[2 * node], *high = low + 1;
    return (struct ps_np2_run){
        .leading = low->leading == half ? half + high->leading : low->leading,
        .trailing = high->trailing == half ? half + low->trailing : high->trailing,
        .longest = larger(larger(low->longest, high->longest), low->trailing + high->leading),
    };
}

/* A child of `node` that has `mark`, the lower one first; or 0. */
static uint32_t marked_child(const struct ps_np2 *np2, uint32_t node, uint8_t mark)
{
    if (node >= np2->leaves)
        return 0;
    if (np2->marks[2 * node] & mark)
        return 2 * node;
    return np2->marks[2 * node + 1] & mark ? 2 * node + 1 : 0;
}

uint32_t ps_np2_largest_merged(struct ps_np2 *np2)
{
    for (uint32_t node = 1; np2->marks[1] & NP2_STALE;) {
        uint32_t child = marked_child(np2, node, NP2_STALE);
        if (!child) {
            np2->runs[node] = ps_np2_measure(np2, node);
            np2->marks[node] &= (uint8_t)~NP2_STALE;
        }
        node = child ? child : node / 2;
    }
    return np2->runs[1].longest;
}

bool ps_np2_next_unmerged(struct ps_np2 *np2, uint32_t *first)
{
    if (!(np2->marks[1] & NP2_UNMERGED))
        return false;
    uint32_t node = 1;
    while (node < np2->leaves)
        node = marked_child(np2, node, NP2_UNMERGED);
    *first = (node - np2->leaves) * NP2_LEAF;
    for (; node && !marked_child(np2, node, NP2_UNMERGED); node /= 2)
        np2->marks[node] &= (uint8_t)~NP2_UNMERGED;
    return true;
}
