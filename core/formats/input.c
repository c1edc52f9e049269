/* Reads a file or a buffer in chunks, through zlib where it is gzip. */
#include "input.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define ZLIB_CONST
#include <zlib.h>

#define PROGRESS_BYTES (UINT64_C(4) << 20)
#define GZIP_WINDOW_BITS (16 + MAX_WBITS)

struct ps_gzip {
    z_stream stream;
    bool inside_member;
    unsigned char chunk[PS_CHUNK_BYTES];
};

static void fail(struct ps_input *input, const char *what, const char *cause)
{
    if (input->status == PS_READ_OK) {
        input->status = PS_READ_BAD;
        ps_fail(&input->error, "%s: %s", what, cause);
    }
}

static size_t read_stored(struct ps_input *input, const unsigned char **bytes)
{
    size_t length;
    if (input->file) {
        *bytes = input->file_buffer;
        length = feof(input->file) ? 0 : fread(input->file_buffer, 1, PS_CHUNK_BYTES, input->file);
        if (ferror(input->file))
            fail(input, "cannot read it", strerror(errno));
    } else {
        uint64_t left = input->stored_total_bytes - input->stored_bytes;
        *bytes = input->memory + input->stored_bytes;
        length = left < PS_CHUNK_BYTES ? (size_t)left : PS_CHUNK_BYTES;
    }
    input->stored_bytes += length;
    return length;
}

/* A gzip file may have several members, and zeros after them. */
static size_t inflate_chunk(struct ps_input *input)
{
    struct ps_gzip *gzip = input->gzip;
    z_stream *stream = &gzip->stream;
    stream->next_out = gzip->chunk;
    stream->avail_out = PS_CHUNK_BYTES;
    while (stream->avail_out && input->status == PS_READ_OK) {
        if (!stream->avail_in)
            stream->avail_in = (uInt)read_stored(input, &stream->next_in);
        if (!stream->avail_in) {
            if (gzip->inside_member)
                fail(input, "the gzip data is truncated", "it ends before its checksum");
            break;
        }
        if (!gzip->inside_member && *stream->next_in == 0) {
            stream->next_in++;
            stream->avail_in--;
            continue;
        }
        int status = inflate(stream, Z_NO_FLUSH);
        gzip->inside_member = status != Z_STREAM_END;
        if (status == Z_STREAM_END)
            inflateReset(stream);
        else if (status != Z_OK)
            fail(input, "the gzip data is corrupt", stream->msg ? stream->msg : zError(status));
    }
    return PS_CHUNK_BYTES - stream->avail_out;
}

static void accept_chunk(struct ps_input *input, size_t length)
{
    const struct ps_source_options *options = input->options;
    input->inflated_bytes += length;
    if (options->max_bytes && input->inflated_bytes > options->max_bytes) {
        input->status = PS_READ_TOO_LARGE;
        ps_fail(&input->error, "the input %s the limit of %" PRIu64 " bytes",
                input->gzip ? "inflates past" : "is longer than", options->max_bytes);
    }
    if (options->progress && input->status == PS_READ_OK && length &&
        input->inflated_bytes % PROGRESS_BYTES == 0 &&
        !options->progress(options->context, input->stored_bytes, input->stored_total_bytes)) {
        input->status = PS_READ_TOO_LARGE;
        ps_fail(&input->error, "the reading was stopped after %" PRIu64 " MiB",
                input->inflated_bytes >> 20);
    }
    input->chunk_bytes = input->status == PS_READ_OK ? length : 0;
}

void ps_input_next(struct ps_input *input)
{
    if (input->status != PS_READ_OK)
        input->chunk_bytes = 0;
    else
        accept_chunk(input, input->gzip ? inflate_chunk(input) : read_stored(input, &input->chunk));
}

static void read_first_chunk(struct ps_input *input)
{
    size_t length = read_stored(input, &input->chunk);
    if (length >= 2 && input->chunk[0] == 0x1f && input->chunk[1] == 0x8b) {
        struct ps_gzip *gzip = input->gzip = ps_alloc(1, sizeof *gzip);
        gzip->stream.next_in = input->chunk;
        gzip->stream.avail_in = (uInt)length;
        int status = inflateInit2(&gzip->stream, GZIP_WINDOW_BITS);
        if (status != Z_OK)
            fail(input, "cannot start zlib", zError(status));
        input->chunk = gzip->chunk;
        length = inflate_chunk(input);
    }
    accept_chunk(input, length);
}

void ps_input_open_file(struct ps_input *input, FILE *file, const struct ps_source_options *options)
{
    *input = (struct ps_input){
        .options = options, .file = file, .file_buffer = ps_alloc(PS_CHUNK_BYTES, 1)};
    struct stat status;
    if (fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode))
        input->stored_total_bytes = (uint64_t)status.st_size;
    read_first_chunk(input);
}

void ps_input_open_memory(struct ps_input *input, const void *bytes, size_t length,
                          const struct ps_source_options *options)
{
    *input = (struct ps_input){
        .options = options, .memory = length ? bytes : "", .stored_total_bytes = length};
    read_first_chunk(input);
}

void ps_input_close(struct ps_input *input)
{
    if (input->gzip)
        inflateEnd(&input->gzip->stream);
    free(input->gzip);
    free(input->file_buffer);
}
