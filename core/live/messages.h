/* What passes between a heap machine and whatever runs its allocator: a request for each op, and an
 * answer to each. Answers are stored with a machine, so their form must not change. Reading takes
 * any bytes, since a faulty allocator may have written them.
 */
#ifndef CORE_LIVE_MESSAGES_H
#define CORE_LIVE_MESSAGES_H

#include "core/heap/heap_ops.h"

/* Positions on a heap's map are below this. What lies before the arena wraps round to its top. */
#define PS_HEAP_MAP_END (UINT64_C(1) << 52)

/* Bytes that are being read. Past their end, numbers are 0 and `damaged` is set. */
struct ps_cursor {
    const char *at, *end;
    bool damaged;
};

void ps_put_number(struct ps_text *out, uint64_t number);
void ps_put_string(struct ps_text *out, const char *string);
uint64_t ps_take_number(struct ps_cursor *in);
const char *ps_take_string(struct ps_cursor *in);

static inline struct ps_cursor ps_cursor_on(const struct ps_text *text)
{
    const char *bytes = ps_text_string(text);
    return (struct ps_cursor){bytes, bytes + text->length, false};
}

/* Messages in order, each behind its length, as they cross a socket. Starts as {0}. */
struct ps_queue {
    struct ps_text bytes;
    size_t taken_bytes;
};

void ps_queue_put(struct ps_queue *queue, const struct ps_text *message);

/* False until all of the next message is there. It holds until more is put. */
bool ps_queue_take(struct ps_queue *queue, struct ps_cursor *message);

/* Empties the queue into a socket. False if the other end has gone. */
bool ps_queue_send(struct ps_queue *queue, int socket);

/* Waits for bytes from a socket, for ever if `patience_ms` is -1, and adds them. */
enum ps_received { PS_RECEIVED_BYTES, PS_RECEIVED_SIGNAL, PS_RECEIVED_NOTHING, PS_RECEIVED_END };
enum ps_received ps_queue_receive(struct ps_queue *queue, int socket, int patience_ms);

void ps_queue_free(struct ps_queue *queue);

enum ps_scrutiny {
    PS_SCRUTINY_NONE,    /* the op is only applied */
    PS_SCRUTINY_TIMED,   /* and the allocator's calls are timed */
    PS_SCRUTINY_TOUCHED, /* what it touched is checked */
    PS_SCRUTINY_FULL,    /* and all the rest, as often as that takes little of the time */
};

/* With no op, it asks for the closing checks; then taking it leaves `op->spec` NULL. */
void ps_put_request(struct ps_text *out, const struct ps_op *op, enum ps_scrutiny scrutiny);
enum ps_scrutiny ps_take_request(struct ps_cursor *in, const struct ps_op_table *table,
                                 struct ps_op *op);

/* The head of an answer. PS_OK and PS_NO_MEMORY are followed by changes, PS_BROKEN by the strings
 * of an invariant and a message. With any other status, the allocator was not called. */
struct ps_answer {
    enum ps_status status;
    uint64_t blocks; /* that the op took or freed */
    bool placed;     /* it was given a block; the last one lies as follows */
    uint64_t start, usable;
};

void ps_put_answer(struct ps_text *out, const struct ps_answer *answer);
struct ps_answer ps_take_answer(struct ps_cursor *in);

enum ps_change_kind {
    PS_CHANGE_BLOCK_CAME,
    PS_CHANGE_BLOCK_WENT,
    PS_CHANGE_SPACE_CAME,
    PS_CHANGE_SPACE_WENT,
    PS_CHANGE_METADATA,
    PS_CHANGE_CALL, /* took `length` nanoseconds */
    PS_CHANGE_KINDS,
};

struct ps_change {
    enum ps_change_kind kind;
    uint64_t start, length;
    const char *id; /* of a block that came */
};

/* `start` may be negative, as an unsigned number. What wraps round is put as two changes. */
void ps_put_change(struct ps_text *out, struct ps_change change);
bool ps_take_change(struct ps_cursor *in, struct ps_change *change);

#endif
