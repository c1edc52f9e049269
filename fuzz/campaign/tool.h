/* A target binary used as a tool, as fuzz/harness/protocol.h lays down. */
#ifndef FUZZ_CAMPAIGN_TOOL_H
#define FUZZ_CAMPAIGN_TOOL_H

#include "fuzz/campaign/finding.h"
#include "fuzz/campaign/process.h"

#define TOOL_SECONDS 120

struct verdict {
    bool failed;
    struct finding finding; /* its invariant, signature, message, step and ops */
};

/* `first` and `second` may be NULL. */
void tool_command(struct command *command, const char *binary, const char *verb, const char *first,
                  const char *second);

/* Run a verb that must succeed, and add what it printed to `output`, which may be NULL. */
bool tool_call(const struct command *command, struct ps_text *output, struct ps_error *error);
bool tool_run(const char *binary, const char *verb, const char *first, const char *second,
              struct ps_text *output, struct ps_error *error);

bool tool_describe(const char *binary, bool *takes_scripts, struct ps_error *error);

/* Reruns a script or an input. `report`, which may be NULL, gets what the sanitizers said. */
bool tool_rerun(const char *binary, const char *file, struct verdict *verdict,
                struct ps_text *report, struct ps_error *error);

/* Takes the verdict out of what a tool printed. False if there is none. */
bool verdict_take(struct ps_text *output, struct verdict *verdict);

/* Says why a tool gave no answer, and returns false. */
bool tool_explain(int status, const struct ps_text *output, struct ps_error *error);

#endif
