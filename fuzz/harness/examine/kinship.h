/* Whether two failing scripts have one cause. */
#ifndef FUZZ_HARNESS_EXAMINE_KINSHIP_H
#define FUZZ_HARNESS_EXAMINE_KINSHIP_H

#include "fuzz/harness/examine/profile.h"

enum ps_kinship { PS_KIN_NOT, PS_KIN_UNKNOWN, PS_KIN_SAME };

/* Unknown if one has no trace. `*closeness` tells the nearest of several that are the same. */
enum ps_kinship ps_kinship(const struct ps_profile *a, const struct ps_profile *b,
                           double *closeness);

#endif
