/* A campaign's traced build, and what that knows of its findings. */
#ifndef FUZZ_FINDINGS_TRACER_H
#define FUZZ_FINDINGS_TRACER_H

#include "fuzz/compile/binary.h"
#include "fuzz/store/campaign_folder.h"

/* Starts as {0}. */
struct tracer {
    bool tried, built;
    unsigned known;
};

/* Only the first call builds, so a campaign with no failure never pays for it. False for code that
 * cannot be built so. */
bool tracer_build(struct tracer *tracer, const struct store *store);

/* Notes that a script, or a profile that `group` made, shows the finding `id`. */
void tracer_learn(struct tracer *tracer, const struct store *store, const char *id,
                  const char *file);

/* The verb `group`, `rank` or `blame`, on a folder that `shrink` has filled. */
void tracer_command(const struct store *store, const char *verb, const char *folder,
                    struct command *command);

#endif
