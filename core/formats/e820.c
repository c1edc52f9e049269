/* The firmware's memory map and the NUMA nodes, picked out of a kernel's log. Only `BIOS-e820:`
 * lines are entries: the kernel's own edits and copies of the map stand under other prefixes.
 */
#include "memmap.h"

#include <pagescope/memdesc.h>

#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#define ENTRY_PREFIX "BIOS-e820:"
#define MAP_HEADING "BIOS-provided physical RAM map"

static const struct {
    const char *name;
    bool usable;
} types[] = {
    {"usable", true},           {"System RAM", true},     {"reserved", false},
    {"device reserved", false}, {"soft reserved", false}, {"ACPI", false},
    {"unusable", false},        {"persistent", false},    {"type", false},
};

/* The lines that give a node's memory, the most exact first. The first kind present is used. */
static const char *const node_prefixes[] = {
    "node ",               /* under "Early memory node ranges" */
    "SRAT: Node ",         /* the firmware's table */
    "Initmem setup node ", /* each node's whole span */
};

/* What was read of the latest boot. */
struct boot {
    struct ps_ranges usable, unusable, nodes[PS_COUNT(node_prefixes)];
    uint64_t entries, first_line, first_start, last_start;
    uint64_t number;
    bool after_heading;
};

/* Returns what follows the prefix, if the line is an entry. */
static const char *find_entry(const char *line)
{
    const char *at = *line == '#' ? NULL : strstr(line, ENTRY_PREFIX);
    if (!at)
        return NULL;
    at = ps_skip_space(at + strlen(ENTRY_PREFIX));
    return *at == '[' || strspn(at, "0123456789") > 0 ? at : NULL;
}

bool ps_is_e820(const char *line)
{
    return find_entry(line);
}

/* Scans `[mem 0xA-0xB]`, whose end is inclusive, or the older `A - B`, whose end is not. */
static bool scan_memory(const char **at, struct ps_range *range)
{
    if (!ps_scan_word(at, "[mem"))
        return ps_scan_range(at, false, range);
    return ps_scan_range(at, true, range) && ps_scan_word(at, "]");
}

/* A map begins under a heading or, where `grep` left none, with the last map's first entry. */
static void place_entry(struct boot *boot, const struct ps_range *range)
{
    bool restarts = range->start == boot->first_start && range->start != boot->last_start;
    if (!boot->entries || boot->after_heading || restarts) {
        boot->usable.count = boot->unusable.count = 0;
        for (size_t i = 0; i < PS_COUNT(boot->nodes); i++)
            boot->nodes[i].count = 0;
        boot->number++;
        boot->first_line = range->line;
        boot->first_start = range->start;
    }
    boot->entries++;
    boot->last_start = range->start;
    boot->after_heading = false;
}

static bool read_entry(struct ps_source *source, struct boot *boot, const char *at, uint64_t line)
{
    struct ps_range range = {.line = line};
    if (find_entry(at))
        return ps_source_lines_joined(source, line);
    if (ps_scan_word(&at, "[gap"))
        return true;
    if (!scan_memory(&at, &range))
        return ps_source_fail(source, line,
                              "malformed e820 entry: expected '[mem 0xSTART-0xEND] TYPE'");
    place_entry(boot, &range);
    ps_scan_word(&at, "(");
    at = ps_skip_space(at);
    for (size_t i = 0; i < PS_COUNT(types); i++)
        if (strncasecmp(at, types[i].name, strlen(types[i].name)) == 0)
            return ps_ranges_add(source, types[i].usable ? &boot->usable : &boot->unusable, range);
    /* To guess would be to lose memory without a word. */
    for (size_t i = 0; i < PS_COUNT(types); i++)
        if (strncasecmp(at, types[i].name, strcspn(at, "=")) == 0)
            return ps_source_fail(source, line,
                                  "the e820 entry's type is cut off; was the line wrapped?");
    ps_source_warn(source, line, "the unknown e820 type '%.40s' is taken as not usable", at);
    return ps_ranges_add(source, &boot->unusable, range);
}

/* Scans the rest of `node 1: [mem ...]`, `Node 1 PXM 1 [mem ...]` or `node 1 [mem ...]`. */
static bool scan_node(const char *at, size_t kind, uint64_t *node, struct ps_range *range)
{
    uint64_t domain;
    if (!ps_scan_number(&at, 10, node))
        return false;
    if (kind == 0 && (!ps_scan_word(&at, ":") || *ps_skip_space(at) != '['))
        return false;
    if (ps_scan_word(&at, "PXM") && !ps_scan_number(&at, 10, &domain))
        return false;
    /* A node with no memory is shown as ending at 0. */
    return scan_memory(&at, range) && range->end > range->start + 1;
}

static bool find_node(const char *line, size_t kind, uint64_t *node, struct ps_range *range)
{
    const char *prefix = node_prefixes[kind];
    /* The first "node " may be the end of a host's name. */
    for (const char *at = line; (at = strstr(at, prefix)); at++)
        if (scan_node(at + strlen(prefix), kind, node, range))
            return true;
    return false;
}

static bool read_other_line(struct ps_source *source, struct boot *boot, const char *text,
                            uint64_t line)
{
    for (size_t kind = 0; kind < PS_COUNT(node_prefixes); kind++) {
        struct ps_range range = {.line = line};
        uint64_t node;
        if (!find_node(text, kind, &node, &range))
            continue;
        if (node >= PS_MAX_NODES)
            return ps_source_fail(source, line, "node %" PRIu64 " is past a machine's %d nodes",
                                  node, PS_MAX_NODES);
        range.node = (unsigned)node;
        return ps_ranges_add(source, &boot->nodes[kind], range);
    }
    boot->after_heading |= strstr(text, MAP_HEADING) != NULL;
    source->skipped_lines += *text != '#';
    return true;
}

static bool read_log(struct ps_source *source, struct ps_lines *lines, struct boot *boot)
{
    while (ps_lines_next(lines)) {
        const char *entry = find_entry(lines->text);
        if (!(entry ? read_entry(source, boot, entry, lines->number)
                    : read_other_line(source, boot, lines->text, lines->number)))
            return false;
    }
    if (boot->number > 1)
        ps_source_warn(source, boot->first_line,
                       "the log has the maps of %" PRIu64 " boots; this one, the last, is used",
                       boot->number);
    size_t kind = 0;
    while (kind + 1 < PS_COUNT(boot->nodes) && !boot->nodes[kind].count)
        kind++;
    return ps_emit_memory_map(source, &boot->usable, &boot->unusable, &boot->nodes[kind]);
}

bool ps_read_e820(struct ps_source *source, struct ps_lines *lines)
{
    struct boot boot = {0};
    bool read = read_log(source, lines, &boot);
    free(boot.usable.items);
    free(boot.unusable.items);
    for (size_t i = 0; i < PS_COUNT(boot.nodes); i++)
        free(boot.nodes[i].items);
    return read;
}
