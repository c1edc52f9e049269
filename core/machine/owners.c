/* A hash table of owners by ID, and a trie of their extents by page. */
#include "owners.h"

#include <stdlib.h>
#include <string.h>

#define FIRST_BUCKETS 64

static void release_memory(struct ps_owner *owner)
{
    if (owner->long_id)
        free(owner->long_id);
    if (owner->kind == PS_OWNER_ZS_OBJECT)
        free(owner->mapping);
    owner->long_id = NULL;
    owner->short_id[0] = '\0';
    owner->kind = PS_OWNER_NONE;
}

const char *ps_owner_id(const struct ps_owner *owner)
{
    return owner->short_id[0] ? owner->short_id : owner->long_id;
}

static uint32_t *bucket_for(const struct ps_owners *owners, const char *id)
{
    /* Seeded with an address, so that no script can be written to collide. */
    uint64_t hash = (uintptr_t)owners;
    for (; *id; id++) {
        hash = (hash ^ (unsigned char)*id) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return &owners->buckets[hash & (owners->bucket_count - 1)];
}

static void link_owner(struct ps_owners *owners, struct ps_owner *owner)
{
    if (ps_owner_id(owner)) {
        uint32_t *bucket = bucket_for(owners, ps_owner_id(owner));
        owner->next = *bucket;
        *bucket = ps_owner_number(owners, owner);
    }
}

static void rehash(struct ps_owners *owners, size_t bucket_count)
{
    free(owners->buckets);
    owners->buckets = ps_alloc(bucket_count, sizeof *owners->buckets);
    owners->bucket_count = bucket_count;
    for (size_t i = 0; i < owners->count; i++)
        link_owner(owners, &owners->table[i]);
}

void ps_owners_reset(struct ps_owners *owners)
{
    for (size_t i = 0; i < owners->count; i++)
        release_memory(&owners->table[i]);
    owners->table = ps_grow(owners->table, &owners->capacity, 1, sizeof *owners->table);
    owners->table[PS_NOBODY] = (struct ps_owner){.kind = PS_OWNER_BOOT};
    owners->count = 1;
    owners->unused = PS_NOBODY;
    rehash(owners, FIRST_BUCKETS);
}

void ps_owners_free(struct ps_owners *owners)
{
    for (size_t i = 0; i < owners->count; i++)
        release_memory(&owners->table[i]);
    free(owners->table);
    free(owners->buckets);
    ps_trie_free(&owners->extents);
}

struct ps_owner *ps_owner_add(struct ps_owners *owners, const char *id, enum ps_owner_kind kind)
{
    size_t number = owners->unused;
    if (number != PS_NOBODY) {
        owners->unused = owners->table[number].next;
    } else {
        if (owners->count > owners->bucket_count)
            rehash(owners, 4 * owners->bucket_count);
        number = owners->count++;
        owners->table =
            ps_grow(owners->table, &owners->capacity, owners->count, sizeof *owners->table);
    }
    struct ps_owner *owner = &owners->table[number];
    *owner = (struct ps_owner){.kind = kind};
    size_t length = strlen(id);
    if (length < sizeof owner->short_id)
        memcpy(owner->short_id, id, length + 1);
    else
        owner->long_id = ps_strdup(id);
    link_owner(owners, owner);
    return owner;
}

struct ps_owner *ps_owner_find(const struct ps_owners *owners, const char *id)
{
    for (uint32_t at = *bucket_for(owners, id); at != PS_NOBODY; at = owners->table[at].next)
        if (strcmp(ps_owner_id(&owners->table[at]), id) == 0)
            return &owners->table[at];
    return NULL;
}

void ps_owner_remove(struct ps_owners *owners, struct ps_owner *owner)
{
    uint32_t number = ps_owner_number(owners, owner);
    if (ps_owner_id(owner)) {
        uint32_t *link = bucket_for(owners, ps_owner_id(owner));
        while (*link != number)
            link = &owners->table[*link].next;
        *link = owner->next;
    }
    release_memory(owner);
    owner->next = owners->unused;
    owners->unused = number;
}

void ps_extent_put(struct ps_owners *owners, struct ps_extent extent)
{
    ps_trie_put(&owners->extents, extent.pfn, extent.pages << 32 | extent.owner);
}

void ps_extent_cut(struct ps_owners *owners, struct ps_extent extent, struct ps_block part)
{
    uint64_t end = part.pfn + part.pages, extent_end = extent.pfn + extent.pages;
    if (end < extent_end)
        ps_extent_put(owners, (struct ps_extent){end, extent_end - end, extent.owner});
    if (extent.pfn < part.pfn)
        ps_extent_put(owners, (struct ps_extent){extent.pfn, part.pfn - extent.pfn, extent.owner});
    else
        ps_trie_remove(&owners->extents, extent.pfn);
}

static bool unpack(const struct ps_trie_entry *entry, struct ps_extent *extent)
{
    *extent = (struct ps_extent){entry->key, entry->value >> 32, (uint32_t)entry->value};
    return true;
}

bool ps_extent_below(const struct ps_owners *owners, uint64_t pfn, struct ps_extent *extent)
{
    struct ps_trie_entry entry;
    return ps_trie_floor(&owners->extents, pfn, &entry) && unpack(&entry, extent);
}

bool ps_extent_above(const struct ps_owners *owners, uint64_t pfn, struct ps_extent *extent)
{
    struct ps_trie_entry entry;
    return ps_trie_ceiling(&owners->extents, pfn, &entry) && unpack(&entry, extent);
}

bool ps_extent_at(const struct ps_owners *owners, uint64_t pfn, struct ps_extent *extent)
{
    return ps_extent_below(owners, pfn, extent) && pfn - extent->pfn < extent->pages;
}
