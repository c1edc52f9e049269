/* A heap as a map of bytes, kept up from the changes that its ops make. "Free" is all that no live
 * block holds. Metadata is only drawn: the allocator may since have merged it away, so it does not
 * divide a gap. A change costs O(log of the live blocks).
 */
#ifndef CORE_LIVE_HEAP_MAP_H
#define CORE_LIVE_HEAP_MAP_H

#include "core/base/stretches.h"
#include "core/live/messages.h"

#include <pagescope/timeline.h>

/* Starts as {0}. Counting and drawing are apart, since a replay in a terminal draws nothing. */
struct ps_heap_map {
    struct ps_stretches gaps;
    /* Changes to the gaps, with the new state as their tag. They wait until the figures are asked
     * for, so that in a large heap the memory of several is fetched at once. */
    struct ps_stretch pending[PS_FORESEEN];
    size_t pending_count;
    uint64_t used_bytes, live_blocks;

    struct ps_stretches drawn;
    struct ps_timeline *timeline;
    struct ps_fresh_run *fresh; /* made by this step, and not in the timeline yet */
    size_t fresh_count, fresh_capacity;
};

void ps_heap_map_free(struct ps_heap_map *map);

void ps_heap_map_count(struct ps_heap_map *map, const struct ps_change *change);
struct ps_figures ps_heap_map_figures(struct ps_heap_map *map);

/* Draws all the changes of one step. */
void ps_heap_map_draw(struct ps_heap_map *map, struct ps_cursor changes,
                      struct ps_timeline *timeline);

#endif
