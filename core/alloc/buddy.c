/* The buddy allocator.
 *
 * 1. A request takes a block from the smallest bin that can serve it, and halves that until it
 *    fits. The lower half is kept each time.
 * 2. A freed block joins its buddy, at pfn ^ size, for as long as that is free and of one order.
 * 3. A free block's first word holds its order and its links. Its other words are ps_free_tail().
 *
 * So blocks are aligned to their size, and below the top order no two buddies are both free.
 */
#include <pagescope/buddy.h>

#include "bins.h"

void ps_buddy_init(struct ps_buddy *buddy, ps_memdesc *words, uint64_t pfn, uint32_t pages,
                   unsigned max_order, enum ps_buddy_bins kind)
{
    *buddy = (struct ps_buddy){
        .words = words, .pfn = pfn, .pages = pages, .max_order = max_order, .kind = kind};
    for (unsigned order = 0; order < PS_BUDDY_ORDERS; order++)
        buddy->bins[order] = PS_LINK_NONE;
}

PS_HOT struct tree by_address(const struct ps_buddy *buddy)
{
    return (struct tree){buddy->words, NULL};
}

PS_HOT void bin_add(struct ps_buddy *buddy, uint32_t block, unsigned order)
{
    if (buddy->kind == PS_BINS_STACK)
        stack_push(buddy->words, &buddy->bins[order], block, order);
    else
        tree_insert(by_address(buddy), &buddy->bins[order], block, order);
    buddy->counts[order]++;
    buddy->filled |= 1U << order;
}

PS_HOT void bin_remove(struct ps_buddy *buddy, uint32_t block, unsigned order)
{
    if (buddy->kind == PS_BINS_STACK)
        stack_remove(buddy->words, &buddy->bins[order], block);
    else
        tree_remove(by_address(buddy), &buddy->bins[order], block);
    buddy->filled ^= (uint32_t)(--buddy->counts[order] == 0) << order;
}

/* The block that a bin hands out next. */
PS_HOT uint32_t bin_first(struct ps_buddy *buddy, unsigned order)
{
    if (buddy->kind == PS_BINS_SPLAY)
        buddy->bins[order] = tree_splay(by_address(buddy), buddy->bins[order], 0);
    return buddy->bins[order];
}

uint64_t ps_buddy_alloc(struct ps_buddy *buddy, unsigned order, ps_memdesc word)
{
    if (order > buddy->max_order || !(buddy->filled >> order))
        return PS_NO_PFN;
    unsigned found = order + (unsigned)__builtin_ctz(buddy->filled >> order);
    uint32_t block = bin_first(buddy, found);
    bin_remove(buddy, block, found);
    while (found > order) {
        found--;
        bin_add(buddy, block + (1U << found), found);
    }
    words_fill(buddy->words + block, 1U << order, word);
    return buddy->pfn + block;
}

/* Lists a block whose words are all tails. */
PS_HOT void release(struct ps_buddy *buddy, uint64_t pfn, unsigned order)
{
    for (; order < buddy->max_order; order++) {
        uint64_t size = UINT64_C(1) << order, other = (pfn ^ size) - buddy->pfn;
        if (other >= buddy->pages)
            break;
        /* A buddy is never a tail: the block around it would hold this one too. */
        ps_memdesc word = buddy->words[other];
        if (!ps_memdesc_is_free(word) || ps_free_order(word) != order)
            break;
        bin_remove(buddy, (uint32_t)other, order);
        buddy->words[other] = ps_free_tail();
        pfn &= ~size;
    }
    bin_add(buddy, (uint32_t)(pfn - buddy->pfn), order);
}

enum ps_status ps_buddy_free(struct ps_buddy *buddy, uint64_t pfn, uint64_t pages)
{
    uint64_t first = pfn - buddy->pfn;
    if (pages == 0)
        return PS_BAD_SIZE;
    if (first >= buddy->pages || pages > buddy->pages - first)
        return PS_OUT_OF_RANGE;
    if (words_hold_free(buddy->words + first, (uint32_t)pages))
        return PS_DOUBLE_FREE;

    do {
        unsigned order = ps_buddy_first_order(pfn, pages, buddy->max_order);
        words_fill(buddy->words + (pfn - buddy->pfn), 1U << order, ps_free_tail());
        release(buddy, pfn, order);
        pfn += 1U << order;
        pages -= 1U << order;
    } while (pages);
    return PS_OK;
}

enum ps_status ps_buddy_free_tail(struct ps_buddy *buddy, uint64_t pfn, unsigned order,
                                  uint64_t keep)
{
    if (order > buddy->max_order || keep == 0 || keep > 1U << order)
        return PS_BAD_SIZE;
    uint64_t tail = (1U << order) - keep;
    return tail ? ps_buddy_free(buddy, pfn + keep, tail) : PS_OK;
}

bool ps_buddy_claim(struct ps_buddy *buddy, uint64_t pfn, ps_memdesc word)
{
    uint64_t page = pfn - buddy->pfn;
    if (page >= buddy->pages || !ps_memdesc_is_free(buddy->words[page]))
        return false;
    uint64_t head = pfn;
    while (!ps_memdesc_is_free_head(buddy->words[head - buddy->pfn]))
        head &= head - 1;

    unsigned order = ps_free_order(buddy->words[head - buddy->pfn]);
    bin_remove(buddy, (uint32_t)(head - buddy->pfn), order);
    while (order--) {
        uint64_t other_half = (pfn >> order ^ 1) << order;
        bin_add(buddy, (uint32_t)(other_half - buddy->pfn), order);
    }
    buddy->words[page] = word;
    return true;
}

uint64_t ps_buddy_free_pages(const struct ps_buddy *buddy)
{
    uint64_t pages = 0;
    for (unsigned order = 0; order <= buddy->max_order; order++)
        pages += (uint64_t)buddy->counts[order] << order;
    return pages;
}
