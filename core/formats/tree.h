/* The one thing that <search.h> leaves to each user of its trees. */
#ifndef CORE_FORMATS_TREE_H
#define CORE_FORMATS_TREE_H

#include <pagescope/text.h>

#include <search.h>
#include <stdlib.h>
#include <string.h>

/* Adds a copy of an item that is not in the tree; release it with free(). Like ps_alloc, aborts
 * when the host has no memory left. */
static inline void ps_tree_add(void **tree, const void *item, size_t size,
                               int (*compare)(const void *, const void *))
{
    if (!tsearch(memcpy(ps_alloc(1, size), item, size), tree, compare))
        abort();
}

#endif
