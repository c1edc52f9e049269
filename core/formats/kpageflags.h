/* The words of /proc/kpageflags, as a snapshot keeps them. */
#ifndef CORE_FORMATS_KPAGEFLAGS_H
#define CORE_FORMATS_KPAGEFLAGS_H

#include <pagescope/snapshot.h>

/* Pages with equal flags, from `pfn` to the next stretch. The last stretch only marks the end. */
struct ps_flag_stretch {
    uint64_t pfn;
    uint64_t flags;
};

/* Makes a snapshot of the stretches, which it then owns. */
struct ps_snapshot *ps_snapshot_build(struct ps_flag_stretch *stretches, size_t count,
                                      uint32_t page_size);

enum ps_page_kind ps_page_kind_of(uint64_t flags);

#endif
