/* Stands between the code under test and libFuzzer's notes of what it compares, as wraps.h
 * arranges. Those take a quarter of a run, and a mutator needs only a few. A traced build replaces
 * these functions. */
#include "fuzz/harness/runner/runner.h"
#include "fuzz/harness/sanitizer.h"

#define WRAP_COMPARISON(name, type)                                                                \
    void __real___sanitizer_cov_trace_##name(type a, type b);                                      \
    PS_WEAK void __wrap___sanitizer_cov_trace_##name(type a, type b)                               \
    {                                                                                              \
        if (!ps_runner.hides_comparisons)                                                          \
            __real___sanitizer_cov_trace_##name(a, b);                                             \
    }
#define WRAP_COMPARISONS(size, type)                                                               \
    WRAP_COMPARISON(cmp##size, type) WRAP_COMPARISON(const_cmp##size, type)

WRAP_COMPARISONS(1, uint8_t)
WRAP_COMPARISONS(2, uint16_t)
WRAP_COMPARISONS(4, uint32_t)
WRAP_COMPARISONS(8, uint64_t)
