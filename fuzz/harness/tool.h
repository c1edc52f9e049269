/* A target binary as a tool of the command. protocol.h lists its verbs. */
#ifndef FUZZ_HARNESS_TOOL_H
#define FUZZ_HARNESS_TOOL_H

#include <pagescope/text.h>

/* `words` starts at the verb. */
_Noreturn void ps_tool_main(int count, char **words);

/* Prints the message, and exits with status 2. */
_Noreturn void ps_tool_die(const char *format, ...) PS_PRINTF(1);

#endif
