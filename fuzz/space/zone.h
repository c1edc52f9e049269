/* A range of addresses that is closed but for the stretches that are opened in it.
 *
 * Its start is dense: closed by AddressSanitizer's poison, which needs no system call but costs an
 * eighth of the bytes. The rest is sparse: closed by page, which costs the same at any size.
 */
#ifndef FUZZ_SPACE_ZONE_H
#define FUZZ_SPACE_ZONE_H

#include "core/base/stretches.h"

#define PS_KIB (UINT64_C(1) << 10)
#define PS_MIB (UINT64_C(1) << 20)
#define PS_GIB (UINT64_C(1) << 30)

#define PS_ZONE_BOUNDARY (64 * PS_MIB) /* a zone's base is a multiple of this */
#define PS_ZONE_BELOW (32 * PS_MIB)    /* that may be opened below its base */

/* For reading and writing memory whether it is poisoned or not, a word at a time. */
#define PS_UNCHECKED __attribute__((no_sanitize("address")))
typedef uint64_t __attribute__((aligned(1), may_alias)) ps_any_word;

struct ps_zone {
    uint64_t base, dense_end, end;
    uint64_t margin; /* beside an open stretch, closed but there for canaries */
    bool zeroed;     /* by a reset, all of it; otherwise the dense part keeps what it held */
    uint64_t ready_start, ready_end; /* the dense pages that are mapped in */
    uint64_t used_start, used_end;   /* all that was opened since the last reset lies here */
    struct ps_stretches edges;       /* sparse pages that are only partly open, and so poisoned */
};

/* Reserves the addresses, which are the same in every run. Set `margin` and `zeroed` first. */
bool ps_zone_reserve(struct ps_zone *zone, uint64_t bytes, uint64_t dense_bytes,
                     struct ps_error *error);

/* Whether an address lies in it, or in the closed land around it. */
bool ps_zone_surrounds(const struct ps_zone *zone, uint64_t address);

/* These keep the contents. False if the host refuses. */
bool ps_zone_open(struct ps_zone *zone, uint64_t start, uint64_t end);
void ps_zone_close(struct ps_zone *zone, uint64_t start, uint64_t end);

/* Fills whole pages of a `zeroed` zone with zeros, open or not. */
void ps_zone_zero(struct ps_zone *zone, uint64_t start, uint64_t end);

/* Closes it all; but what lies from `kept_start` to `kept_end`, the caller must open next. */
void ps_zone_reset(struct ps_zone *zone, uint64_t kept_start, uint64_t kept_end);

uint64_t ps_page_bytes(void);

static inline unsigned char *ps_bytes_at(uint64_t address)
{
    return (unsigned char *)(uintptr_t)address;
}

/* As memset, which AddressSanitizer replaces with one that minds the poison. */
void ps_fill(uint64_t start, uint64_t end, unsigned char byte);

/* The same for new memory, but only at the two ends of a large stretch. */
void ps_fill_ends(uint64_t start, uint64_t end, uint64_t each_bytes, unsigned char byte);

/* Zeros memory that has no file behind it, and was written too lately to be swapped out. */
void ps_zero(uint64_t start, uint64_t end);
bool ps_is_zero(uint64_t start, uint64_t end);

/* As madvise, for the pages of a stretch and those of its shadow. */
void ps_advise(uint64_t start, uint64_t end, int advice);

/* Where AddressSanitizer keeps its shadow of an address; NULL without it. */
const void *ps_shadow_of(uint64_t address);

#endif
