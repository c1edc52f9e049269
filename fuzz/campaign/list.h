/* A list of strings that owns them: names, paths, an argument vector. */
#ifndef FUZZ_CAMPAIGN_LIST_H
#define FUZZ_CAMPAIGN_LIST_H

#include <pagescope/text.h>

/* Starts as {0}. Once anything was added, a NULL follows the last item. */
struct list {
    char **items;
    size_t count, capacity;
};

void list_add(struct list *list, const char *string);
void list_printf(struct list *list, const char *format, ...) PS_PRINTF(2);
void list_extend(struct list *list, const struct list *more);
void list_free(struct list *list);

#endif
