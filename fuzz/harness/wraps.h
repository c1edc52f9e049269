/* Linker flags that put the harness between the code under test and the sanitizers' runtime. */
#ifndef FUZZ_HARNESS_WRAPS_H
#define FUZZ_HARNESS_WRAPS_H

// clang-format off
#define PS_WRAP(name) ",--wrap=" name
#define PS_WRAP_WIDTHS(before, after) \
    PS_WRAP(before "1" after) PS_WRAP(before "2" after) PS_WRAP(before "4" after) \
    PS_WRAP(before "8" after)
#define PS_WRAP_ACCESSES(before, after) PS_WRAP_WIDTHS(before, after) PS_WRAP(before "16" after)

/* For runner/bad_access.c. A binary without them works too, but is slow to get over a report. */
#define PS_ASAN_WRAPS "-Wl" \
    PS_WRAP_ACCESSES("__asan_report_load", "_noabort") PS_WRAP("__asan_report_load_n_noabort") \
    PS_WRAP_ACCESSES("__asan_report_store", "_noabort") PS_WRAP("__asan_report_store_n_noabort") \
    PS_WRAP("__asan_memset") PS_WRAP("__asan_memcpy") PS_WRAP("__asan_memmove")

/* For runner/comparisons.c, and in a traced build for trace/hooks.c. */
#define PS_COMPARISON_WRAPS "-Wl" PS_WRAP_WIDTHS("__sanitizer_cov_trace_cmp", "") \
    PS_WRAP_WIDTHS("__sanitizer_cov_trace_const_cmp", "")

/* For trace/hooks.c. libFuzzer has functions of these names, which cannot be replaced. */
#define PS_TRACE_WRAPS "-Wl" PS_WRAP("__sanitizer_cov_trace_pc") \
    PS_WRAP_ACCESSES("__sanitizer_cov_load", "") PS_WRAP_ACCESSES("__sanitizer_cov_store", "") \
    PS_WRAP("__sanitizer_cov_trace_switch") \
    PS_WRAP("__ubsan_handle_add_overflow") PS_WRAP("__ubsan_handle_sub_overflow") \
    PS_WRAP("__ubsan_handle_mul_overflow") PS_WRAP("__ubsan_handle_negate_overflow") \
    PS_WRAP("__ubsan_handle_implicit_conversion")
// clang-format on

#endif
