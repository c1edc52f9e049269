/* A campaign's folder of failing inputs, and which of them is in hand. */
#ifndef FUZZ_FINDINGS_SUSPECTS_H
#define FUZZ_FINDINGS_SUSPECTS_H

#include "fuzz/findings/triage.h"

/* Takes the oldest that needs work: of a new symptom if there is one, and a UBSan report last.
 * Returns when it was saved, or 0 if there is none. */
double suspect_take_oldest(struct triage *triage);
struct path suspect_path(const struct triage *triage);

/* It is a case of the finding with that signature; or it did not fail again. */
bool suspect_settle(struct triage *triage, const char *signature, struct ps_error *error);
void suspect_dismiss(struct triage *triage);

/* The binary that repeats it. `name` is a suspect's or a finding's, and begins with its invariant.
 */
struct path suspect_tool(const struct triage *triage, const char *name);

/* By the file system's clock. */
double modified_seconds(const char *path);

#endif
