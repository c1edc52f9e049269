/* What a campaign tells people and programs. Progress goes to standard error. */
#ifndef FUZZ_CAMPAIGN_REPORT_H
#define FUZZ_CAMPAIGN_REPORT_H

#include "fuzz/campaign/finding.h"

/* What one start came to. */
struct outcome {
    const char *dir;
    const struct campaign_status *status;
    struct campaign_sample totals; /* counted from this start */
    const struct finding *findings;
    size_t count;
};

/* Prints a line of progress. */
void report_note(const char *format, ...) PS_PRINTF(1);

/* On a terminal this redraws one line. In a log it adds one now and then. */
void report_status(const struct campaign_sample *totals);
void report_end_status(void);

/* Adds what broke, the script in `files`, and how to replay `folder`. */
void report_finding(const struct finding *finding, const char *files, const char *folder,
                    struct ps_text *out);

void report_summary(const struct outcome *outcome, struct ps_text *out);
void report_json(const struct outcome *outcome, struct ps_text *out);
void report_junit(const struct outcome *outcome, struct ps_text *out);

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
