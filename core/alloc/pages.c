/* Picks a zone for each request, and hides which allocator that zone has. */
#include <pagescope/pages.h>

#include "words.h"

static bool is_buddy(const struct ps_pages *pages)
{
    return pages->allocator == PS_ALLOCATOR_BUDDY;
}

static void announce(const struct ps_pages *pages, struct ps_block block)
{
    if (pages->observer.changed)
        pages->observer.changed(pages->observer.context, block.pfn, block.pages);
}

/* The bookkeeping for a block that has just left its allocator, or has just gone back. */
PS_HOT void account(struct ps_pages *pages, struct ps_block block, bool taken)
{
    const void *bytes = ps_pages_pointer(pages, block.pfn << pages->page_shift);
    size_t size = (size_t)(block.pages << pages->page_shift);
    if (taken) {
        pages->free_pages -= block.pages;
        ps_unpoison(pages->poison, bytes, size);
    } else {
        pages->free_pages += block.pages;
        ps_poison(pages->poison, bytes, size);
    }
    announce(pages, block);
}

static void boot_zone(struct ps_pages *pages, struct ps_zone *zone,
                      const struct ps_bootmem_node *node)
{
    uint64_t end = zone->pfn + zone->pages;
    for (uint64_t rest = zone->pfn, from; (from = ps_bootmem_find(node, rest, end, true)) < end;) {
        uint64_t to = ps_bootmem_find(node, from, end, false);
        if (is_buddy(pages)) {
            ps_buddy_free(&zone->buddy, from, to - from);
        } else {
            /* Either division is refused where it has nothing to cut off. */
            ps_np2_divide(&zone->np2, rest, from - rest);
            ps_np2_divide(&zone->np2, from, to - from);
            ps_np2_free(&zone->np2, from);
        }
        pages->free_pages += to - from;
        rest = to;
    }
    if (!is_buddy(pages)) {
        ps_np2_merge(&zone->np2);
        zone->np2.observer = pages->observer;
    }
}

static bool is_tried_before(const struct ps_zone *a, const struct ps_zone *b)
{
    return a->kind != b->kind ? a->kind > b->kind : a->node <= b->node;
}

void ps_pages_boot(struct ps_pages *pages, const struct ps_bootmem *bootmem)
{
    pages->preferred = NULL;
    pages->free_pages = 0;
    for (size_t i = 0; i < pages->zone_count; i++) {
        struct ps_zone *zone = &pages->zones[i], **place = &pages->preferred;
        boot_zone(pages, zone, &bootmem->nodes[zone->node]);
        while (*place && is_tried_before(*place, zone))
            place = &(*place)->fallback;
        zone->fallback = *place;
        *place = zone;
    }
}

/* The smallest order that holds `count` pages. */
static unsigned order_for(uint64_t count)
{
    return count <= 1 ? 0 : 64 - (unsigned)__builtin_clzll(count - 1);
}

uint64_t ps_pages_round(const struct ps_pages *pages, const struct ps_page_request *request)
{
    if (!is_buddy(pages))
        return ps_np2_round(pages->zones[0].np2.even, request->pages);
    unsigned order = order_for(request->pages);
    return request->exact || order == 64 ? request->pages : UINT64_C(1) << order;
}

enum ps_status ps_memdesc_alloc_pages(struct ps_pages *pages, const struct ps_page_request *request,
                                      ps_memdesc word, struct ps_block *block)
{
    if (request->pages == 0)
        return PS_BAD_SIZE;
    if (ps_memdesc_is_free(word) || ps_memdesc_is_reserved(word))
        return PS_WRONG_TYPE;
    if (request->pages > pages->free_pages)
        return PS_NO_MEMORY;

    uint64_t count = ps_pages_round(pages, request);
    unsigned order = order_for(count);
    bool trimmed = is_buddy(pages) && count < UINT64_C(1) << order;
    bool misc = ps_memdesc_type(word) == PS_TYPE_MISC;
    if (misc) {
        enum ps_subtype subtype = ps_misc_subtype(word);
        word = ps_misc(trimmed && subtype == PS_MISC_UNKNOWN ? PS_MISC_EXACT : subtype,
                       ps_misc_mappable(word), order);
    }
    for (struct ps_zone *zone = pages->preferred; zone; zone = zone->fallback) {
        if (!ps_zone_serves(zone, request))
            continue;
        ps_memdesc placed = misc ? ps_misc_placed(word, zone->node, zone->kind) : word;
        uint64_t pfn = is_buddy(pages) ? ps_buddy_alloc(&zone->buddy, order, placed)
                                       : ps_np2_alloc(&zone->np2, count, placed);
        if (pfn == PS_NO_PFN)
            continue;
        if (trimmed)
            ps_buddy_free_tail(&zone->buddy, pfn, order, count);
        *block = (struct ps_block){pfn, count};
        account(pages, *block, true);
        return PS_OK;
    }
    return PS_NO_MEMORY;
}

enum ps_status ps_pages_free(struct ps_pages *pages, struct ps_block block)
{
    struct ps_zone *zone = ps_pages_zone(pages, block.pfn);
    if (!zone || block.pages > zone->pfn + zone->pages - block.pfn)
        return PS_OUT_OF_RANGE;
    uint64_t first = block.pfn - zone->pfn;
    for (uint64_t i = 0; i < block.pages; i++) {
        ps_memdesc word = zone->words[first + i];
        if (ps_memdesc_is_reserved(word) || ps_memdesc_type(word) == PS_TYPE_HW_POISON)
            return PS_WRONG_TYPE;
    }

    enum ps_status status;
    if (is_buddy(pages))
        status = ps_buddy_free(&zone->buddy, block.pfn, block.pages);
    else if (zone->np2.sizes[first] < 0 && (uint64_t)-zone->np2.sizes[first] != block.pages)
        status = PS_BAD_SIZE;
    else
        status = ps_np2_free(&zone->np2, block.pfn);
    if (status == PS_OK)
        account(pages, block, false);
    return status;
}

void ps_pages_isolate(struct ps_pages *pages, struct ps_block block, struct ps_block part)
{
    /* Buddy keeps no record of a taken block. A division with nothing to cut off is refused. */
    if (!is_buddy(pages)) {
        struct ps_np2 *np2 = &ps_pages_zone(pages, block.pfn)->np2;
        ps_np2_divide(np2, block.pfn, part.pfn - block.pfn);
        ps_np2_divide(np2, part.pfn, part.pages);
    }
}

void ps_pages_stamp(struct ps_pages *pages, struct ps_block block, ps_memdesc word)
{
    struct ps_zone *zone = ps_pages_zone(pages, block.pfn);
    words_fill(zone->words + (block.pfn - zone->pfn), (uint32_t)block.pages, word);
    announce(pages, block);
}

bool ps_pages_claim(struct ps_pages *pages, uint64_t pfn, ps_memdesc word)
{
    struct ps_zone *zone = ps_pages_zone(pages, pfn);
    if (!zone || !(is_buddy(pages) ? ps_buddy_claim(&zone->buddy, pfn, word)
                                   : ps_np2_claim(&zone->np2, pfn, word)))
        return false;
    account(pages, (struct ps_block){pfn, 1}, true);
    return true;
}

void ps_pages_merge(struct ps_pages *pages)
{
    for (size_t i = 0; i < pages->zone_count && !is_buddy(pages); i++)
        ps_np2_merge(&pages->zones[i].np2);
}

void ps_free_space_add(struct ps_free_space *space, uint64_t block_pages, uint64_t blocks)
{
    space->pages += block_pages * blocks;
    space->blocks += blocks;
    space->by_order[63 - __builtin_clzll(block_pages)] += block_pages * blocks;
    if (block_pages > space->largest)
        space->largest = block_pages;
}

uint64_t ps_fragmentation(const struct ps_free_space *space, unsigned max_order)
{
    uint64_t scattered = 0;
    for (unsigned order = 0; order < max_order && space->pages >> (order + 1); order++)
        scattered += space->by_order[order];
    return space->pages ? 100 * scattered / space->pages : 0;
}

void ps_pages_add_free_space(const struct ps_pages *pages, const struct ps_zone *zone,
                             struct ps_free_space *space)
{
    if (is_buddy(pages)) {
        for (uint32_t filled = zone->buddy.filled; filled; filled &= filled - 1) {
            unsigned order = (unsigned)__builtin_ctz(filled);
            ps_free_space_add(space, UINT64_C(1) << order, zone->buddy.counts[order]);
        }
        return;
    }
    uint32_t largest = ps_np2_largest(&zone->np2);
    for (unsigned order = 0; largest >> order; order++) {
        space->pages += zone->np2.free_pages[order];
        space->by_order[order] += zone->np2.free_pages[order];
    }
    space->blocks += zone->np2.groups;
    if (largest > space->largest)
        space->largest = largest;
}
