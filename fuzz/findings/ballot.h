/* The ranking of one script owes much to chance. So the first few scripts of a finding each vote
 * with theirs, and the functions with the most votes are blamed. */
#ifndef FUZZ_FINDINGS_BALLOT_H
#define FUZZ_FINDINGS_BALLOT_H

#include "fuzz/findings/verdict.h"

/* `ballots` is an object, which starts empty, with a member for each finding that has had a vote.
 * One that an earlier start stored has had none, and keeps its lines. */
bool ballot_is_open(const cJSON *ballots, const char *id);

/* Counts what the verb `blame` or `rank` has "ranked". If that is not the first vote, it sets the
 * finding's lines and those of the recording in `folder`, and returns true. */
bool ballot_vote(cJSON *ballots, const cJSON *ranked, const char *folder, struct finding *finding);

#endif
