/* Keeps ops that are slow, or that nearly always fail, from taking up an engine's time.
 *
 * Ops are told apart by their kind and the magnitude of what they ask for. The slow sorts share an
 * eighth of the time, and beyond that are made to ask for less. The failing sorts are run now and
 * again, and otherwise left out, so what comes after them still runs.
 */
#ifndef FUZZ_HARNESS_ENTRY_THROTTLE_H
#define FUZZ_HARNESS_ENTRY_THROTTLE_H

#include "fuzz/harness/runner/guard.h"

#define PS_THROTTLE_HANG_MS 4 /* how long an engine waits for an op, once one has hung */

/* From the next input on. */
void ps_throttle_start(void);

/* After each input. */
void ps_throttle_settle(const struct ps_fuzz_verdict *verdict);

/* The running input as far as it has come, with those changes. It allocates
 * nothing, and the bytes hold until the next call. */
const uint8_t *ps_throttle_input(const uint8_t *bytes, size_t *size);

#endif
