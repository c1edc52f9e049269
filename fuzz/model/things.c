/* What is live, by its ID and by its age. */
#include "fuzz/model/state.h"

#include <string.h>

/* The link that leads to the thing with this ID, or else the end of its bucket. */
static struct thing **link_to(struct model *m, const char *id)
{
    unsigned hash = 0;
    for (const char *letter = id; *letter; letter++)
        hash = hash * 31 + (unsigned char)*letter;
    struct thing **link = &m->buckets[hash % ID_BUCKETS];
    while (*link && strcmp((*link)->id, id) != 0)
        link = &(*link)->next_in_bucket;
    return link;
}

struct thing *model_find(struct model *m, const char *id)
{
    return *link_to(m, id);
}

struct thing *model_add(struct model *m, const char *id, enum kind kind)
{
    struct thing *thing = model_alloc(m, sizeof *thing);
    thing->kind = kind;
    for (size_t i = 0; id[i]; i++)
        thing->id[i] = id[i];
    if (id[0])
        *link_to(m, id) = thing;
    *(m->youngest ? &m->youngest->younger : &m->oldest) = thing;
    m->youngest = thing;
    return thing;
}

void model_forget(struct model *m, struct thing *thing)
{
    if (thing->id[0])
        *link_to(m, thing->id) = thing->next_in_bucket;
    thing->kind = GONE;
}

struct thing *model_named(struct model *m, uint32_t kinds)
{
    struct thing *thing = model_find(m, m->op->id);
    if (thing && kinds & PS_BIT(thing->kind))
        return thing;
    refuse_if(m, true, thing ? PS_WRONG_TYPE : PS_UNKNOWN_ID);
    model_granted(m);
    return NULL;
}

const char *model_name(const struct thing *thing)
{
    return thing->id[0] ? thing->id : "an allocation with no ID";
}
