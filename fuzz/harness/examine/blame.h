/* The lines to blame for a failure, and the first step that went wrong. */
#ifndef FUZZ_HARNESS_EXAMINE_BLAME_H
#define FUZZ_HARNESS_EXAMINE_BLAME_H

#include "fuzz/harness/runner/stack.h"

#define PS_BLAMED_LINES 3
#define PS_RANKED_LINES 12 /* of which those are the first */

struct ps_profile;

struct ps_blame {
    struct ps_blamed {
        struct ps_line line;
        char why[96]; /* a clause */
        double score; /* 1 for the first */
    } lines[PS_RANKED_LINES];
    size_t count;
    bool panicked; /* the first line is where the allocator says that it did */
    char story[512];
};

/* From where it stopped. `panic` has no number if there was none. */
void ps_blame_stack(const char *report, const struct ps_line *panic, struct ps_blame *blame);

/* Improves on that, with what reruns have shown. */
void ps_blame_clues(const struct ps_profile *profile, struct ps_blame *blame);

/* Adds "story" and "blame", with the source around each line, to an open object. */
void ps_blame_json(const struct ps_blame *blame, struct ps_text *out);

/* Adds "ranked": all its lines in that form, each with its "score" in thousandths. */
void ps_blame_ranked_json(const struct ps_blame *blame, struct ps_text *out);

#endif
