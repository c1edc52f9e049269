/* Reading the file that a subcommand was given, and telling the user how it went. */
#ifndef CLI_INPUT_H
#define CLI_INPUT_H

#include "cli.h"

#include <pagescope/source.h>

/* What messages call a path: "-" is <stdin>. */
const char *cli_input_name(const char *path);

/* Reads a source, with its progress, warnings and skipped lines on standard error. `options` may be
 * NULL. Returns NULL once the error has been printed. */
struct ps_source *cli_read_source(const char *path, const struct ps_source_options *options);

/* Whether the source has any op. On false the error has been printed. */
bool cli_has_ops(const char *path, const struct ps_source *source);

/* Prints a line of progress. On a terminal each replaces the last, until it is cleared. */
void cli_progress(const char *format, ...) PS_PRINTF(1);
void cli_progress_clear(void);

#endif
