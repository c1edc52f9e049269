/* All that the allocators ask of their surroundings: two functions, and the sanitizer's hooks. */
#ifndef CORE_ALLOC_PLATFORM_H
#define CORE_ALLOC_PLATFORM_H

#include <stdbool.h>
#include <stddef.h>

#define PS_HOT static inline __attribute__((always_inline))

/* There is no <string.h> in a freestanding build. The compiler turns these into the calls. */
#define ps_copy __builtin_memcpy
#define ps_fill __builtin_memset

#if defined(__SANITIZE_ADDRESS__)
#define PS_ASAN 1
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define PS_ASAN 1
#endif
#endif

#ifdef PS_ASAN
#include <sanitizer/asan_interface.h>
#else
#define PS_ASAN 0
#define ASAN_POISON_MEMORY_REGION(bytes, size) ((void)(bytes), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(bytes, size) ((void)(bytes), (void)(size))
#endif

static inline void ps_poison(bool enabled, const void *bytes, size_t size)
{
    if (enabled)
        ASAN_POISON_MEMORY_REGION(bytes, size);
}

static inline void ps_unpoison(bool enabled, const void *bytes, size_t size)
{
    if (enabled)
        ASAN_UNPOISON_MEMORY_REGION(bytes, size);
}

#endif
