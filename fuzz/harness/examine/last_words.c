/* Rust has had two forms, and follows each with notes or a backtrace:
 *
 *     thread 'main' panicked at 'MESSAGE', src/lib.rs:10:5
 *     thread 'main' panicked at src/lib.rs:10:5:
 *     MESSAGE
 *
 * Of anything else, the last line is taken, or the last before a stack.
 */
#include "fuzz/harness/examine/last_words.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PANICKED "panicked at "
#define MOST_BYTES 240

struct words {
    const char *start, *end;
};

/* Of FILE:LINE:COLUMN. */
static void read_place(const char *text, struct ps_line *line)
{
    size_t length = strcspn(text, ":\n");
    snprintf(line->file, sizeof line->file, "%.*s", (int)length, text);
    line->number = text[length] == ':' ? (unsigned)strtoul(text + length + 1, NULL, 10) : 0;
}

static struct words read_panic(const char *text, struct ps_line *line)
{
    static const char *const sequels[] = {"\nnote: ", "\nstack backtrace:", "\nthread '",
                                          "\nfatal runtime error"};
    struct words words = {text, text + strlen(text)};
    for (size_t i = 0; i < PS_COUNT(sequels); i++) {
        const char *sequel = strstr(text, sequels[i]);
        if (sequel && sequel < words.end)
            words.end = sequel;
    }
    if (*text != '\'') {
        read_place(text, line);
        words.start += strcspn(text, "\n");
        return words;
    }
    for (const char *at = words.end; at > text; at--) {
        if (strncmp(at, "', ", 3) == 0) {
            read_place(at + 3, line);
            return (struct words){text + 1, at};
        }
    }
    return words;
}

static struct words last_line(const char *text)
{
    const char *stack = strstr(text, "\n    #0 0x");
    struct words words = {.end = stack ? stack : text + strlen(text)};
    while (words.end > text && isspace((unsigned char)words.end[-1]))
        words.end--;
    for (words.start = words.end; words.start > text && words.start[-1] != '\n';)
        words.start--;
    return words;
}

/* On one line, without colours, and cut between characters. */
static void add_plainly(struct words words, struct ps_text *out)
{
    bool spaced = false;
    for (const char *at = words.start; at < words.end; at++) {
        unsigned char byte = (unsigned char)*at;
        if (byte == '\033' && at[1] == '[') {
            at += 2 + strspn(at + 2, "0123456789;");
        } else if (byte <= ' ' || byte == 0x7f) {
            spaced = out->length;
        } else if (out->length >= MOST_BYTES && (byte & 0xc0) != 0x80) {
            ps_text_add(out, "...");
            return;
        } else {
            ps_text_printf(out, "%s%c", spaced ? " " : "", byte);
            spaced = false;
        }
    }
}

void ps_last_words(const char *said, struct ps_fuzz_verdict *verdict, struct ps_line *panic)
{
    const char *panicked = strstr(said, PANICKED), *invariant = verdict->invariant;
    bool on_purpose = strcmp(invariant, "crash.abort") == 0 ||
                      strcmp(invariant, "crash.exit") == 0 || strcmp(invariant, "crash.trap") == 0;
    /* Firmware often ends a panic in a loop, and a check often says why it fails. */
    bool may_speak = on_purpose || panicked || strcmp(invariant, "hang") == 0 ||
                     strcmp(invariant, "heap.check") == 0;
    struct ps_text words = {0};
    *panic = (struct ps_line){0};
    add_plainly(panicked ? read_panic(panicked + strlen(PANICKED), panic) : last_line(said),
                &words);
    if (panic->number) {
        snprintf(verdict->place, sizeof verdict->place, "%.100s:%u", basename(panic->file),
                 panic->number);
        snprintf(verdict->message, sizeof verdict->message, "a panic at %s: \"%s\"", verdict->place,
                 ps_text_string(&words));
    } else if (may_speak && words.length) {
        size_t length = strlen(verdict->message);
        snprintf(verdict->message + length, sizeof verdict->message - length,
                 ", after it said \"%s\"", words.data);
    }
    ps_text_free(&words);
}
