/* Requests and answers as bytes. */
#include "core/live/messages.h"

#include "core/base/pack.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#define CLOSING PS_HEAP_KINDS
#define READ_BYTES (16 << 10)

/* These write in place: in the child, a sanitizer would spend more on each strlen and memcpy than
 * the judge does on an op. */
static char *room_in(struct ps_text *out, size_t bytes)
{
    if (out->length + bytes >= out->capacity)
        out->data = ps_grow(out->data, &out->capacity, out->length + bytes + 1, 1);
    return out->data + out->length;
}

static void end_at(struct ps_text *out, char *at)
{
    *at = '\0';
    out->length = (size_t)(at - out->data);
}

static void put_numbers(struct ps_text *out, const uint64_t *numbers, size_t count)
{
    char *at = room_in(out, count * PS_PACKED_NUMBER_MAX);
    for (size_t i = 0; i < count; i++)
        ps_pack_number(&at, numbers[i]);
    end_at(out, at);
}

void ps_put_number(struct ps_text *out, uint64_t number)
{
    put_numbers(out, &number, 1);
}

void ps_put_string(struct ps_text *out, const char *string)
{
    do {
        char *at = room_in(out, 1);
        *at = *string;
        end_at(out, at + 1);
    } while (*string++);
}

uint64_t ps_take_number(struct ps_cursor *in)
{
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64 && in->at < in->end; shift += 7) {
        unsigned char byte = (unsigned char)*in->at++;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    in->damaged = true;
    return 0;
}

const char *ps_take_string(struct ps_cursor *in)
{
    const char *string = in->at;
    while (in->at < in->end)
        if (!*in->at++)
            return string;
    in->damaged = true;
    return "";
}

static void put_bytes(struct ps_queue *queue, const void *bytes, size_t length)
{
    struct ps_text *held = &queue->bytes;
    if (queue->taken_bytes > held->length / 2) {
        held->length -= queue->taken_bytes;
        memmove(held->data, held->data + queue->taken_bytes, held->length);
        queue->taken_bytes = 0;
    }
    ps_text_append(held, bytes, length);
}

void ps_queue_put(struct ps_queue *queue, const struct ps_text *message)
{
    ps_put_number(&queue->bytes, message->length);
    put_bytes(queue, ps_text_string(message), message->length);
}

bool ps_queue_take(struct ps_queue *queue, struct ps_cursor *message)
{
    struct ps_cursor in = ps_cursor_on(&queue->bytes);
    in.at += queue->taken_bytes;
    uint64_t length = ps_take_number(&in);
    if (in.damaged || length > (uint64_t)(in.end - in.at))
        return false;
    *message = (struct ps_cursor){in.at, in.at + length, false};
    queue->taken_bytes = (size_t)(message->end - queue->bytes.data);
    return true;
}

bool ps_queue_send(struct ps_queue *queue, int socket)
{
    struct ps_text *held = &queue->bytes;
    bool open = true;
    for (size_t at = queue->taken_bytes; open && at < held->length;) {
        ssize_t sent = send(socket, held->data + at, held->length - at, MSG_NOSIGNAL);
        at += sent > 0 ? (size_t)sent : 0;
        open = sent > 0 || errno == EINTR;
    }
    held->length = queue->taken_bytes = 0;
    return open;
}

/* A process that waits in recv is also woken when its peer reads, which doubles the cost of a
 * round trip. One that waits in poll is not. */
enum ps_received ps_queue_receive(struct ps_queue *queue, int socket, int patience_ms)
{
    char bytes[READ_BYTES];
    int ready = poll(&(struct pollfd){.fd = socket, .events = POLLIN}, 1, patience_ms);
    ssize_t length = ready > 0 ? recv(socket, bytes, sizeof bytes, 0) : ready;
    if (length > 0) {
        put_bytes(queue, bytes, (size_t)length);
        return PS_RECEIVED_BYTES;
    }
    if (length < 0 && errno == EINTR)
        return PS_RECEIVED_SIGNAL;
    return ready ? PS_RECEIVED_END : PS_RECEIVED_NOTHING;
}

void ps_queue_free(struct ps_queue *queue)
{
    ps_text_free(&queue->bytes);
    queue->taken_bytes = 0;
}

void ps_put_request(struct ps_text *out, const struct ps_op *op, enum ps_scrutiny scrutiny)
{
    uint64_t numbers[PS_OP_KEYS + 3];
    size_t count = 0;
    numbers[count++] = scrutiny;
    numbers[count++] = op ? ps_heap_kind(op) : CLOSING;
    numbers[count++] = op ? op->given : 0;
    for (uint64_t left = numbers[2]; op && left; left &= left - 1)
        numbers[count++] = op->values[__builtin_ctzll(left)];
    put_numbers(out, numbers, count);
    ps_put_string(out, op ? op->id : "");
}

enum ps_scrutiny ps_take_request(struct ps_cursor *in, const struct ps_op_table *table,
                                 struct ps_op *op)
{
    enum ps_scrutiny scrutiny = (enum ps_scrutiny)ps_take_number(in);
    uint64_t kind = ps_take_number(in), given = ps_take_number(in);
    op->spec = NULL;
    if (kind >= table->count)
        return scrutiny;
    ps_op_init(op, &table->specs[kind]);
    for (given &= PS_BIT(PS_OP_KEYS) - 1; given; given &= given - 1)
        ps_op_set(op, (unsigned)__builtin_ctzll(given), ps_take_number(in));
    const char *id = ps_take_string(in);
    for (size_t i = 0; i < PS_NAME_MAX && (op->id[i] = id[i]); i++)
        continue;
    op->id[PS_NAME_MAX] = '\0';
    return scrutiny;
}

void ps_put_answer(struct ps_text *out, const struct ps_answer *answer)
{
    uint64_t numbers[] = {answer->status, answer->blocks,
                          answer->placed ? answer->start % PS_HEAP_MAP_END + 1 : 0,
                          answer->placed ? answer->usable : 0};
    put_numbers(out, numbers, PS_COUNT(numbers));
}

struct ps_answer ps_take_answer(struct ps_cursor *in)
{
    uint64_t status = ps_take_number(in), blocks = ps_take_number(in), place = ps_take_number(in);
    uint64_t usable = ps_take_number(in);
    in->damaged |= status >= PS_STATUS_COUNT;
    return (struct ps_answer){in->damaged ? PS_BROKEN : (enum ps_status)status, blocks, place > 0,
                              place - 1, usable};
}

static void put_piece(struct ps_text *out, const struct ps_change *change, uint64_t start,
                      uint64_t length)
{
    put_numbers(out, (uint64_t[]){change->kind, start, length}, 3);
    if (change->kind == PS_CHANGE_BLOCK_CAME)
        ps_put_string(out, change->id ? change->id : "");
}

void ps_put_change(struct ps_text *out, struct ps_change change)
{
    uint64_t start = change.start % PS_HEAP_MAP_END, room = PS_HEAP_MAP_END - start;
    put_piece(out, &change, start, change.length < room ? change.length : room);
    if (change.length > room)
        put_piece(out, &change, 0, change.length - room < start ? change.length - room : start);
}

bool ps_take_change(struct ps_cursor *in, struct ps_change *change)
{
    if (in->at == in->end)
        return false;
    uint64_t kind = ps_take_number(in);
    change->kind = (enum ps_change_kind)(kind % PS_CHANGE_KINDS);
    change->start = ps_take_number(in);
    change->length = ps_take_number(in);
    change->id = kind == PS_CHANGE_BLOCK_CAME ? ps_take_string(in) : "";
    in->damaged |= kind >= PS_CHANGE_KINDS || change->start >= PS_HEAP_MAP_END ||
                   change->length > PS_HEAP_MAP_END - change->start;
    return !in->damaged;
}
