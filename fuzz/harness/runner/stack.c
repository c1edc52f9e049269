/* A frame with a source line reads `    #1 0x55d0 in FUNCTION /path/FILE:LINE:COLUMN`. */
#include "fuzz/harness/runner/stack.h"

#include "fuzz/harness/redirects.h"
#include "fuzz/harness/sanitizer.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FRAME_TEXT 1024

PS_WEAK void __sanitizer_symbolize_pc(void *pc, const char *format, char *out, size_t size);

struct frame {
    uintptr_t pc;
    char rest[FRAME_TEXT];
};

static bool read_frame(const char *line, struct frame *frame)
{
    return sscanf(line, "%*[ ]#%*[0-9] 0x%" SCNxPTR "%1023[^\n]", &frame->pc, frame->rest) == 2;
}

static bool has_any(const char *text, const char *const *signs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (strstr(text, signs[i]))
            return true;
    return false;
}

/* A user's folders may have any name, so the C library is known by its addresses and the runtimes
 * by their functions. The process that printed the stack was forked from this one. */
static bool is_scaffolding(const struct frame *frame)
{
    static const char *const signs[] = {"fuzz/harness/runner/",
                                        "fuzz/harness/examine/",
                                        "fuzz/harness/entry/",
                                        "fuzz/harness/trace/",
                                        " in __ubsan",
                                        " in handleTypeMismatchImpl",
                                        " in __sanitizer_print",
                                        " in fuzzer::",
                                        " in main ",
                                        " in _start "};
    Dl_info object;
    return has_any(frame->rest, signs, PS_COUNT(signs)) ||
           (dladdr((void *)frame->pc, &object) && strstr(object.dli_fname, "/libc.so"));
}

void ps_stack_tidy(const char *report, struct ps_text *out)
{
    for (size_t length; *report; report += length) {
        struct frame frame;
        length = strcspn(report, "\n");
        length += report[length] == '\n';
        if (!read_frame(report, &frame) || !is_scaffolding(&frame))
            ps_text_append(out, report, length);
    }
}

/* False for code that is not the user's to mend: the judge's, or a language's library. */
static bool make_line(const char *function, const char *file, unsigned number, struct ps_line *line)
{
    static const char *const signs[] = {"/compiler-rt/lib/", "/include/c++/", "/rustc/",
                                        "/usr/src/rustc",    "fuzz/model/",   "/fuzz/plugin/",
                                        "fuzz/threads/",     "fuzz/space/"};
    char cwd[PATH_MAX];
    size_t length = getcwd(cwd, sizeof cwd) ? strlen(cwd) : 0;
    bool is_foreign = has_any(file, signs, PS_COUNT(signs));
    if (length > 1 && strncmp(file, cwd, length) == 0 && file[length] == '/')
        file += length + 1;
    while (strncmp(file, "./", 2) == 0)
        file += 2;
    if (strncmp(function, PS_REDIRECT_PREFIX, strlen(PS_REDIRECT_PREFIX)) == 0)
        function += strlen(PS_REDIRECT_PREFIX);
    const char *anonymous = "(anonymous namespace)::";
    if (strncmp(function, anonymous, strlen(anonymous)) == 0)
        function += strlen(anonymous);
    snprintf(line->function, sizeof line->function, "%.*s", (int)strcspn(function, "("), function);
    char *hash = strrchr(line->function, ':'); /* Rust ends a name in ::h and 16 hex digits */
    if (hash && hash > line->function && hash[1] == 'h' &&
        strspn(hash + 2, "0123456789abcdef") == 16)
        hash[-1] = '\0';
    snprintf(line->file, sizeof line->file, "%.*s", (int)sizeof line->file - 1, file);
    line->number = number;
    return number && !is_foreign;
}

bool ps_line_at(uintptr_t pc, struct ps_line *line)
{
    return ps_lines_at(pc, line, 1) && line->number;
}

/* The symbolizer gives a string for each function, and then an empty one. */
size_t ps_lines_at(uintptr_t pc, struct ps_line *lines, size_t most)
{
    char all[4 * FRAME_TEXT] = "", *file, *function;
    size_t count = 0;
    if (__sanitizer_symbolize_pc)
        __sanitizer_symbolize_pc((void *)pc, "%l\t%f\t%s", all, sizeof all - 2);
    for (char *text = all; *text && count < most; text = file + strlen(file) + 1, count++) {
        unsigned number = (unsigned)strtoul(text, &function, 10);
        if (*function != '\t' || !(file = strchr(++function, '\t')))
            break;
        *file++ = '\0';
        if (!make_line(function, file, number, &lines[count]))
            lines[count].number = 0;
    }
    return count;
}

void ps_name_code(const char *text, struct ps_text *out)
{
    for (const char *mark; (mark = strstr(text, "{0x"));) {
        struct ps_line line;
        char *end;
        uintptr_t pc = (uintptr_t)strtoull(mark + 1, &end, 16);
        ps_text_append(out, text, (size_t)(mark - text));
        if (*end != '}')
            ps_text_append(out, mark, (size_t)(end - mark));
        else if (ps_line_at(pc, &line))
            ps_text_printf(out, "%s at %s:%u", line.function, basename(line.file), line.number);
        else
            ps_text_printf(out, "the code at %#" PRIxPTR, pc);
        text = end + (*end == '}');
    }
    ps_text_add(out, text);
}

/* A C++ function's name may hold spaces, and so may a path. */
static bool frame_line(struct frame *frame, struct ps_line *line)
{
    char *function = frame->rest + strlen(" in "), *file = strstr(frame->rest, " /"), *colon;
    if (strncmp(frame->rest, " in ", strlen(" in ")) != 0 || is_scaffolding(frame))
        return false;
    if (!file)
        file = strrchr(frame->rest, ' ');
    if (file < function || file[1] == '(' || !(colon = strchr(basename(file), ':')))
        return false;
    *file++ = *colon++ = '\0';
    return make_line(function, file, (unsigned)strtoul(colon, NULL, 10), line);
}

size_t ps_stack_lines(const char *report, struct ps_line *lines, size_t most)
{
    size_t count = 0;
    for (const char *at = report; at && count < most; at = strchr(at, '\n'), at += at != NULL) {
        struct frame frame;
        if (read_frame(at, &frame))
            count += frame_line(&frame, &lines[count]);
        else if (count)
            break;
    }
    return count;
}

void ps_stack_locate(const char *report, struct ps_fuzz_verdict *verdict)
{
    struct ps_line line;
    if (verdict->failure == PS_FAILED_INVARIANT || strchr(verdict->place, ':') ||
        !ps_stack_lines(report, &line, 1))
        return;
    size_t length = strlen(verdict->message);
    snprintf(verdict->message + length, sizeof verdict->message - length, ", in %s at %s:%u",
             line.function, basename(line.file), line.number);
    /* Not a hang: that is stopped at any point of its loop, which would split one cause in many. */
    if (strncmp(verdict->invariant, "asan.", 5) == 0 ||
        strncmp(verdict->invariant, "crash.", 6) == 0)
        snprintf(verdict->place, sizeof verdict->place, "%s", line.function);
}
