/* Bins of free blocks, linked through the memdesc of each block's first page: a doubly linked
 * stack, and a splay tree. Blocks are named by their index in `words`. buddy and np2 both use them.
 */
#ifndef CORE_ALLOC_BINS_H
#define CORE_ALLOC_BINS_H

#include "words.h"

enum { PREVIOUS, NEXT };
enum { LEFT, RIGHT };

PS_HOT void stack_push(ps_memdesc *words, uint32_t *top, uint32_t block, unsigned order)
{
    uint32_t below = *top;
    words[block] = ps_free_head(order, PS_LINK_NONE, below);
    if (below != PS_LINK_NONE)
        ps_free_set_link(&words[below], PREVIOUS, block);
    *top = block;
}

PS_HOT void stack_remove(ps_memdesc *words, uint32_t *top, uint32_t block)
{
    uint32_t previous = ps_free_link(words[block], PREVIOUS);
    uint32_t next = ps_free_link(words[block], NEXT);
    if (previous == PS_LINK_NONE)
        *top = next;
    else
        ps_free_set_link(&words[previous], NEXT, next);
    if (next != PS_LINK_NONE)
        ps_free_set_link(&words[next], PREVIOUS, previous);
}

/* A tree is ordered by size and then by address, or by address alone if `sizes` is NULL. */
struct tree {
    ps_memdesc *words;
    const int32_t *sizes;
};

PS_HOT uint64_t tree_key(struct tree tree, uint32_t block)
{
    return tree.sizes ? (UINT64_C(1) << 32) * (uint32_t)tree.sizes[block] + block : block;
}

/* Brings the block with `key`, or else one of its two neighbours, to the root, which it returns. It
 * works top-down, since a word has no room for a link to the parent. */
static inline uint32_t tree_splay(struct tree tree, uint32_t root, uint64_t key)
{
    ps_memdesc *words = tree.words;
    /* The blocks passed so far, as a tree of smaller and one of larger keys, and where each grows.
     */
    uint32_t tops[2] = {PS_LINK_NONE, PS_LINK_NONE}, ends[2] = {PS_LINK_NONE, PS_LINK_NONE};
    while (tree_key(tree, root) != key) {
        unsigned way = key > tree_key(tree, root), back = !way;
        uint32_t child = ps_free_link(words[root], way);
        if (child != PS_LINK_NONE && tree_key(tree, child) != key &&
            (key > tree_key(tree, child)) == way) {
            ps_free_set_link(&words[root], way, ps_free_link(words[child], back));
            ps_free_set_link(&words[child], back, root);
            root = child;
            child = ps_free_link(words[root], way);
        }
        if (child == PS_LINK_NONE)
            break;
        if (ends[back] == PS_LINK_NONE)
            tops[back] = root;
        else
            ps_free_set_link(&words[ends[back]], way, root);
        ends[back] = root;
        root = child;
    }
    for (unsigned side = LEFT; side <= RIGHT; side++) {
        if (ends[side] != PS_LINK_NONE) {
            ps_free_set_link(&words[ends[side]], !side, ps_free_link(words[root], side));
            ps_free_set_link(&words[root], side, tops[side]);
        }
    }
    return root;
}

static inline void tree_insert(struct tree tree, uint32_t *root, uint32_t block, unsigned order)
{
    uint32_t children[2] = {PS_LINK_NONE, PS_LINK_NONE};
    if (*root != PS_LINK_NONE) {
        uint32_t neighbour = tree_splay(tree, *root, tree_key(tree, block));
        unsigned way = tree_key(tree, block) > tree_key(tree, neighbour);
        children[!way] = neighbour;
        children[way] = ps_free_link(tree.words[neighbour], way);
        ps_free_set_link(&tree.words[neighbour], way, PS_LINK_NONE);
    }
    tree.words[block] = ps_free_head(order, children[LEFT], children[RIGHT]);
    *root = block;
}

static inline void tree_remove(struct tree tree, uint32_t *root, uint32_t block)
{
    if (*root != block)
        tree_splay(tree, *root, tree_key(tree, block));
    uint32_t left = ps_free_link(tree.words[block], LEFT);
    uint32_t right = ps_free_link(tree.words[block], RIGHT);
    if (left == PS_LINK_NONE) {
        *root = right;
    } else {
        *root = tree_splay(tree, left, UINT64_MAX);
        ps_free_set_link(&tree.words[*root], RIGHT, right);
    }
}

/* For the checks, which trust no link and write nothing. */
struct bin_audit {
    struct tree tree;
    uint32_t pages;
    /* Whether `block` is a free block that belongs in bin number `bin`. */
    bool (*belongs)(const void *allocator, uint32_t block, unsigned bin);
    const void *allocator;
};

/* Whether the stack holds exactly `count` blocks of this bin, linked both ways. */
bool ps_stack_is_sound(const struct bin_audit *audit, unsigned bin, uint32_t top, uint32_t count);

/* A tree may be as deep as it is large, so it is checked without a descent. Call this for each
 * block that should be in it, with a `balance` that starts at 0; then ps_tree_is_whole. Together
 * they cost O(blocks). */
bool ps_tree_block_is_sound(const struct bin_audit *audit, unsigned bin, uint32_t block,
                            uint64_t *balance);
bool ps_tree_is_whole(uint32_t root, uint64_t balance);

/* The first of `count` words that is not `word`, or `count`. */
uint32_t ps_words_mismatch(const ps_memdesc *words, uint32_t count, ps_memdesc word);

#endif
