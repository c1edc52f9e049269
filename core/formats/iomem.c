/* /proc/iomem. Memory is every `System RAM` range, however deeply nested: hot-plugged memory stands
 * inside its device, and what stands inside RAM, such as the kernel's code, is still RAM.
 */
#include "memmap.h"

#include <stdlib.h>

#define RAM "System RAM"

/* Returns the range's name, if the line is `START-END : NAME`. */
static const char *scan_entry(const char *at, struct ps_range *range)
{
    bool padded = strspn(at, "0123456789abcdefABCDEF") >= 8;
    if (!padded || !ps_scan_range(&at, true, range) || !ps_scan_word(&at, ":"))
        return NULL;
    return ps_skip_space(at);
}

bool ps_is_iomem(const char *line)
{
    struct ps_range range;
    return scan_entry(line, &range);
}

static bool read_entries(struct ps_source *source, struct ps_lines *lines, struct ps_ranges *ram)
{
    uint64_t first_line = lines->number;
    bool has_addresses = false;
    while (ps_lines_next(lines)) {
        struct ps_range range = {.line = lines->number};
        const char *name = scan_entry(lines->text, &range);
        if (name && strstr(name, " : " RAM))
            return ps_source_lines_joined(source, lines->number);
        bool is_ram = name && strncmp(name, RAM, strlen(RAM)) == 0;
        bool damaged = name ? !is_ram && *name && strncmp(name, RAM, strlen(name)) == 0
                            : *lines->text != '#' && strstr(lines->text, ": " RAM);
        if (damaged)
            return ps_source_fail(source, lines->number,
                                  "malformed iomem entry: expected 'START-END : " RAM "'");
        if (is_ram && !ps_ranges_add(source, ram, range))
            return false;
        has_addresses |= name && range.end > 1;
        source->skipped_lines += !name && *lines->text != '#';
    }
    if (!has_addresses)
        return ps_source_fail(source, first_line,
                              "every address is zero, which is how /proc/iomem looks to anyone but "
                              "root; save it with 'sudo cat /proc/iomem > iomem.txt'");
    return ps_emit_memory_map(source, ram, &(struct ps_ranges){0}, &(struct ps_ranges){0});
}

bool ps_read_iomem(struct ps_source *source, struct ps_lines *lines)
{
    struct ps_ranges ram = {0};
    bool read = read_entries(source, lines, &ram);
    free(ram.items);
    return read;
}
