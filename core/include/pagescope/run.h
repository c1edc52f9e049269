/* A run is what a map is made of: one block, one free group, or one hole in the address space. */
#ifndef PAGESCOPE_RUN_H
#define PAGESCOPE_RUN_H

#include <pagescope/memdesc.h>

enum ps_run_state { PS_RUN_FREE, PS_RUN_USED, PS_RUN_RESERVED, PS_RUN_ABSENT, PS_RUN_STATES };

extern const char *const ps_run_state_names[PS_RUN_STATES];

struct ps_run {
    uint64_t pfn, pages;
    enum ps_run_state state;
    enum ps_type type; /* Buddy when free; Misc when reserved or absent */
    const char *id;    /* or NULL */
    uint64_t since;    /* the step that made it, when it comes from a timeline */
};

#endif
