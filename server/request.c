/* Reading the parts of a request. */
#include "server/request.h"

#include <inttypes.h>
#include <microhttpd.h>
#include <poll.h>

const char *request_header(const struct request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

const char *request_query(const struct request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

bool request_number(struct request *request, const char *name, uint64_t min, uint64_t max,
                    uint64_t *number)
{
    const char *value = request_query(request, name);
    if (!value || (ps_parse_number(value, number) && *number >= min && *number <= max))
        return true;
    return refuse(&request->problem, PROBLEM_BAD_REQUEST,
                  "%s must be a number from %" PRIu64 " to %" PRIu64 ", but is '%.80s'", name, min,
                  max, value);
}

struct ps_source *request_source(struct request *request, bool ops_only)
{
    struct ps_source_options options = limits_for_source(&request->server->limits);
    options.ops_only = ops_only;
    struct ps_source *source;
    enum ps_read outcome =
        ps_source_read_memory(ps_text_string(&request->body), request->body.length, &options,
                              &source, &request->problem.error);
    if (outcome != PS_READ_OK)
        refuse_input(&request->problem, outcome);
    return source;
}

bool request_pause(const struct request *request, int milliseconds)
{
    struct pollfd client = {
        .fd = MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_CONNECTION_FD)
                  ->connect_fd,
        .events = POLLRDHUP,
    };
    return poll(&client, 1, milliseconds) <= 0;
}
