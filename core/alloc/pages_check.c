/* Checks every zone's allocator, and the page layer's own counter. */
#include <pagescope/pages.h>

bool ps_pages_check(const struct ps_pages *pages, struct ps_violation *violation)
{
    struct ps_free_space space = {0};
    for (size_t i = 0; i < pages->zone_count; i++) {
        const struct ps_zone *zone = &pages->zones[i];
        if (pages->allocator == PS_ALLOCATOR_BUDDY ? !ps_buddy_check(&zone->buddy, violation)
                                                   : !ps_np2_check(&zone->np2, violation))
            return false;
        ps_pages_add_free_space(pages, zone, &space);
    }
    return space.pages == pages->free_pages ||
           ps_violated(violation, "pages.counters", PS_NO_PFN,
                       "the count of free pages disagrees with the zones");
}
