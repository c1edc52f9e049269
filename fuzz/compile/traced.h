/* For a flavour whose code under test tells fuzz/harness/trace what it does. */
#ifndef FUZZ_COMPILE_TRACED_H
#define FUZZ_COMPILE_TRACED_H

#include "fuzz/harness/wraps.h"

/* Arithmetic that wraps is no failure, but often comes before one. */
#define TRACED_CFLAGS                                                                              \
    "-fsanitize=unsigned-integer-overflow,implicit-integer-truncation",                            \
        "-fsanitize-coverage=edge,no-prune,trace-pc,trace-cmp,trace-loads,trace-stores"
/* Enough to tell which bytes the allocator writes. */
#define TRACED_STORES_CFLAGS "-fsanitize-coverage=func,trace-pc,trace-stores"
#define TRACED_LDFLAGS PS_TRACE_WRAPS

#endif
