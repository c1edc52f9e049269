/* Output that may be long, and that may fail: a closed pipe, a full disk. */
#ifndef CLI_OUTPUT_H
#define CLI_OUTPUT_H

#include "cli.h"

/* Add to `text`, and call cli_output_drain() now and then. */
struct cli_output {
    struct ps_text text;
    int fd;
    int failure; /* the errno of a failed write, after which text is dropped */
    const char *name;
    char *final_path, *temporary_path;
};

/* Opens `path`, or standard output for "-". A regular file is only replaced by a close that
 * succeeds. On false the error has been printed. */
bool cli_output_open(struct cli_output *output, const char *path);

/* Write the text out: once there is enough of it, or now. */
void cli_output_drain(struct cli_output *output);
void cli_output_flush(struct cli_output *output);

/* Returns `status`, or else CLI_BAD_INPUT with a message if output was lost. A reader that closed
 * its pipe has lost nothing that it wanted. */
enum cli_exit cli_output_close(struct cli_output *output, enum cli_exit status);

#endif
