/* A target binary as a tool of the command. protocol.h lists its verbs. */
#ifndef FUZZ_HARNESS_ENTRY_VERBS_H
#define FUZZ_HARNESS_ENTRY_VERBS_H

#include <pagescope/text.h>

/* `words` starts at the verb. */
_Noreturn void ps_tool_main(int count, char **words);

/* How long a verb may search: as PS_FUZZ_ENV_PATIENCE says, or else `usual`. */
double ps_tool_seconds(double usual);

enum { PS_NOTHING_FAILED, PS_SOMETHING_FAILED };

/* Each takes the words after the verb, and returns the exit status. */
int ps_verb_grammar(char **words);
int ps_verb_decode(char **words);
int ps_verb_encode(char **words);
int ps_verb_run(char **words);
int ps_verb_shrink(char **words);
int ps_verb_shrink_any(char **words);
int ps_verb_group(char **words);
int ps_verb_blame(char **words);
int ps_verb_rank(char **words);

#endif
