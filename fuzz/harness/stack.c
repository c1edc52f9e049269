/* A frame with a source line reads `    #1 0x55d0 in FUNCTION /path/FILE:LINE:COLUMN`. */
#include "fuzz/harness/stack.h"

#include <stdio.h>
#include <string.h>

struct frame {
    char function[128], file[128];
    unsigned line;
};

static bool is_scaffolding(const char *frame)
{
    static const char *const folders[] = {"fuzz/harness/", "compiler-rt/", "sysdeps/", "nptl/",
                                          "stdlib/abort"};
    for (size_t i = 0; i < PS_COUNT(folders); i++)
        if (strstr(frame, folders[i]))
            return true;
    return false;
}

static bool parse_frame(const char *text, struct frame *frame)
{
    char rest[1024];
    if (sscanf(text, "%*[ ]#%*[0-9] 0x%*[0-9a-f] in %1023[^\n]", rest) != 1 || is_scaffolding(rest))
        return false;
    const char *slash = strrchr(rest, '/'), *path = slash ? slash : strrchr(rest, ' ');
    return path && sscanf(rest, "%127[^( ]", frame->function) == 1 &&
           sscanf(path + 1, "%127[^:)]:%u", frame->file, &frame->line) == 2;
}

void ps_stack_locate(const char *report, struct ps_fuzz_verdict *verdict)
{
    if (verdict->failure == PS_FAILED_INVARIANT || strchr(verdict->place, ':'))
        return;
    struct frame frame;
    for (const char *line = report; !parse_frame(line, &frame); line++)
        if (!(line = strchr(line, '\n')))
            return;
    size_t length = strlen(verdict->message);
    snprintf(verdict->message + length, sizeof verdict->message - length, ", in %s at %s:%u",
             frame.function, frame.file, frame.line);
    /* Not a hang: that is stopped at any point of its loop, which would split one cause in many. */
    if (strncmp(verdict->invariant, "asan.", 5) == 0 ||
        strncmp(verdict->invariant, "crash.", 6) == 0)
        snprintf(verdict->place, sizeof verdict->place, "%s", frame.function);
}
