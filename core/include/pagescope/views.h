/* Each allocator's own structure, as text and as JSON. All need a started machine, change nothing
 * that an op can see, and on false have added nothing and set `error`.
 */
#ifndef PAGESCOPE_VIEWS_H
#define PAGESCOPE_VIEWS_H

#include <pagescope/machine.h>

/* `name` is all, hole (or holes), space, list or help. Fails on a buddy machine. O(groups). */
bool ps_view_np2(struct ps_machine *machine, const char *name, struct ps_text *out,
                 struct ps_error *error);

/* As /proc/buddyinfo. An np2 group counts under the highest order that it could serve. */
void ps_view_buddyinfo(struct ps_machine *machine, struct ps_text *out);

/* As the debugfs `classes` table, in the columns of the machine's policy. */
bool ps_view_zs_classes(struct ps_machine *machine, const char *pool, struct ps_text *out,
                        struct ps_error *error);

#define PS_VIEW_LIST_MAX 64 /* entries shown of any one list; a count beside it gives them all */

/* One JSON object, of bounded size. A pfn that does not exist is null.
 *
 *   {"booted",
 *    "bootmem": [{"node","pfn","pages","free_pages","last_pfn","last_offset",
 *                 "cell_pages","cells":[free pages in each of up to 1024 cells of the bitmap]}],
 *    "zones":   [{"node","zone","pfn","pages","free_pages",
 *                 buddy: "bins":[{"order","count","blocks":[pfn, in the order handed out]}]
 *                 np2:   "start_pfn","groups","list":[{"pfn","pages"}, in the order searched]}],
 *    "caches":  [{"name","object_size","objects_per_slab","slabs","objects_used",
 *                 "partial":[{"pfn","objects_used"}]}],
 *    "pools":   [{"name","pages","objects","classes":[those in use:
 *                 {"class","size","pages_per_zspage","objects_per_zspage","zspages",
 *                  "objects_used","freeable","list":[{"pfn","objects_used"}]}]}]}
 */
void ps_view_structure(struct ps_machine *machine, struct ps_text *out);

/* The zspage that holds a page, with its objects. An `offset` counts through the pages in order.
 *
 *   {"pool","class","size","pfns":[...],"objects_per_zspage",
 *    "objects":[{"slot","offset","size","pinned","id"}]}
 */
bool ps_view_zspage(struct ps_machine *machine, uint64_t pfn, struct ps_text *out,
                    struct ps_error *error);

#endif
