/* A doubly linked list whose head is one pointer. A member's link is its first field. All O(1). */
#ifndef PAGESCOPE_LIST_H
#define PAGESCOPE_LIST_H

#include <pagescope/status.h>

struct ps_link {
    struct ps_link *next;
    struct ps_link **from; /* the pointer that leads here */
};

/* `at` is a list's head, or the `next` of a member. */
static inline void ps_list_insert(struct ps_link **at, struct ps_link *link)
{
    link->next = *at;
    link->from = at;
    if (*at)
        (*at)->from = &link->next;
    *at = link;
}

static inline void ps_list_remove(struct ps_link *link)
{
    *link->from = link->next;
    if (link->next)
        link->next->from = link->from;
}

#endif
