/* Read-only checks of stacks and trees. */
#include "bins.h"

static bool is_member(const struct bin_audit *audit, unsigned bin, uint32_t block)
{
    return block < audit->pages && audit->belongs(audit->allocator, block, bin);
}

bool ps_stack_is_sound(const struct bin_audit *audit, unsigned bin, uint32_t top, uint32_t count)
{
    uint32_t previous = PS_LINK_NONE, block = top;
    for (; count; count--) {
        if (!is_member(audit, bin, block) ||
            ps_free_link(audit->tree.words[block], PREVIOUS) != previous)
            return false;
        previous = block;
        block = ps_free_link(audit->tree.words[block], NEXT);
    }
    return block == PS_LINK_NONE;
}

/* Spreads a block's index over 64 bits, so that sums of different sets differ. No block gives 0. */
static uint64_t fingerprint(uint32_t block)
{
    uint64_t bits = (uint64_t)(block ^ PS_LINK_NONE) * UINT64_C(0x9e3779b97f4a7c15);
    return (bits ^ bits >> 29) * UINT64_C(0xd1342543de82ef95);
}

/* The keys nearest to a block's lie down one edge of each subtree. If those rise, or fall, towards
 * the block's own and stop short of it, for every block, the whole is ordered and has no cycle. */
static bool edge_is_ordered(const struct bin_audit *audit, unsigned bin, uint32_t block,
                            unsigned side)
{
    uint64_t flip = side == LEFT ? 0 : UINT64_MAX;
    uint64_t limit = tree_key(audit->tree, block) ^ flip, least = 0;
    uint32_t at = ps_free_link(audit->tree.words[block], side);
    for (; at != PS_LINK_NONE; at = ps_free_link(audit->tree.words[at], !side)) {
        if (!is_member(audit, bin, at))
            return false;
        uint64_t key = tree_key(audit->tree, at) ^ flip;
        if (key < least || key >= limit)
            return false;
        least = key + 1;
    }
    return true;
}

bool ps_tree_block_is_sound(const struct bin_audit *audit, unsigned bin, uint32_t block,
                            uint64_t *balance)
{
    ps_memdesc word = audit->tree.words[block];
    *balance += fingerprint(block) - fingerprint(ps_free_link(word, LEFT)) -
                fingerprint(ps_free_link(word, RIGHT));
    return edge_is_ordered(audit, bin, block, LEFT) && edge_is_ordered(audit, bin, block, RIGHT);
}

/* Each block but the root was some block's child exactly once, so all are reached from it. */
bool ps_tree_is_whole(uint32_t root, uint64_t balance)
{
    return balance == fingerprint(root);
}

uint32_t ps_words_mismatch(const ps_memdesc *words, uint32_t count, ps_memdesc word)
{
    /* Words that each equal the next are all equal, and memcmp sees that many at a time. */
    if (count && words[0] == word &&
        __builtin_memcmp(words, words + 1, (count - 1) * sizeof *words) == 0)
        return count;
    uint32_t index = 0;
    while (index < count && words[index] == word)
        index++;
    return index;
}
