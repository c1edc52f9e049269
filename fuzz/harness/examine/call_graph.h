/* The functions that a profile's clues lie in, inlined ones too, and how they call each other. */
#ifndef FUZZ_HARNESS_EXAMINE_CALL_GRAPH_H
#define FUZZ_HARNESS_EXAMINE_CALL_GRAPH_H

#include "fuzz/harness/examine/profile.h"

#define PS_INLINED_FRAMES 8
#define PS_CHAIN_FRAMES (PS_FACT_FRAMES * PS_INLINED_FRAMES)
#define PS_COUNTED_CALLERS 16

struct ps_function {
    struct ps_line name; /* whose number means nothing */
    unsigned branches;   /* that ran */
    unsigned caller_count;
    size_t callers[PS_COUNTED_CALLERS];
};

struct ps_frame {
    size_t function; /* its place in the graph */
    unsigned line;   /* 0 if the code belongs to none, or is not the user's */
};

struct ps_call_graph {
    struct ps_function *functions;
    size_t count, capacity;
    struct ps_call_site *sites;
    size_t site_count;
};

/* Asks the symbolizer once about each address. */
struct ps_call_graph ps_call_graph_make(const struct ps_profile *profile);
void ps_call_graph_free(struct ps_call_graph *graph);

/* The frames of a clue's calls or writer, innermost first, and their count. */
size_t ps_call_graph_chain(const struct ps_call_graph *graph, const struct ps_calls *calls,
                           struct ps_frame chain[PS_CHAIN_FRAMES]);

/* Adds the line's function if it is new. */
struct ps_frame ps_call_graph_frame(struct ps_call_graph *graph, const struct ps_line *line);

#endif
