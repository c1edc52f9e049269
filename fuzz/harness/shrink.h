/* Makes a failing input as short and plain as it can be while it breaks the same invariant. */
#ifndef FUZZ_HARNESS_SHRINK_H
#define FUZZ_HARNESS_SHRINK_H

#include "fuzz/harness/trial.h"

/* `found` is the trial in which `input` failed. A script comes back with every op that ran, the
 * target's closing ops too. Takes some seconds at most; the caller confirms the result. */
void ps_shrink(const struct ps_trial *found, struct ps_text *input);

#endif
