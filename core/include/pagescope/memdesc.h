/* The memdesc: the one 8-byte word that describes a page. Bits 0-3 give its type.
 *
 *     Misc      4-10 subtype, 11 mappable, 12-17 order, 56-57 zone, 58-63 node
 *     Buddy     4-7 order, 8-35 and 36-63 two links, counted from the zone's first page
 *     others    the machine address of a descriptor, which is 16-byte aligned
 *
 * A word of zeros is a reserved page, so metadata that was never written needs no set-up. Free
 * pages are Buddy under either page allocator. Everything here costs O(1).
 */
#ifndef PAGESCOPE_MEMDESC_H
#define PAGESCOPE_MEMDESC_H

#include <pagescope/status.h>

typedef uint64_t ps_memdesc;

enum ps_type {
    PS_TYPE_MISC,
    PS_TYPE_BUDDY,
    PS_TYPE_FILE,
    PS_TYPE_ANON,
    PS_TYPE_KSM,
    PS_TYPE_SLAB,
    PS_TYPE_MOVABLE,
    PS_TYPE_PAGE_TABLE,
    PS_TYPE_NET_POOL,
    PS_TYPE_HW_POISON,
    PS_TYPE_PER_CPU,
    PS_TYPE_COUNT,
};

enum ps_subtype {
    PS_MISC_RESERVED,
    PS_MISC_ZERO,
    PS_MISC_UNKNOWN,
    PS_MISC_VMALLOC,
    PS_MISC_GUARD,
    PS_MISC_OFFLINE,
    PS_MISC_KMALLOC_LARGE,
    PS_MISC_EXACT,
    PS_MISC_BRD,
    PS_MISC_COUNT,
};

enum ps_zone_kind { PS_ZONE_DMA, PS_ZONE_DMA32, PS_ZONE_NORMAL, PS_ZONE_KINDS };

#define PS_DMA_LIMIT (UINT64_C(16) << 20)
#define PS_DMA32_LIMIT (UINT64_C(4) << 30)
#define PS_MAX_NODES 64
#define PS_DESCRIPTOR_ALIGN 16

static inline enum ps_type ps_memdesc_type(ps_memdesc word)
{
    return (enum ps_type)(word & 0xf);
}

static inline bool ps_memdesc_is_free(ps_memdesc word)
{
    return ps_memdesc_type(word) == PS_TYPE_BUDDY;
}

static inline bool ps_type_is_folio(enum ps_type type)
{
    return type == PS_TYPE_FILE || type == PS_TYPE_ANON || type == PS_TYPE_KSM;
}

/* Misc */

static inline ps_memdesc ps_misc(enum ps_subtype subtype, bool mappable, unsigned order)
{
    return (uint64_t)subtype << 4 | (uint64_t)mappable << 11 | (uint64_t)order << 12;
}

static inline ps_memdesc ps_misc_placed(ps_memdesc word, unsigned node, enum ps_zone_kind zone)
{
    return word | (uint64_t)zone << 56 | (uint64_t)node << 58;
}

static inline enum ps_subtype ps_misc_subtype(ps_memdesc word)
{
    return (enum ps_subtype)(word >> 4 & 0x7f);
}

static inline bool ps_misc_mappable(ps_memdesc word)
{
    return word >> 11 & 1;
}

static inline unsigned ps_misc_order(ps_memdesc word)
{
    return word >> 12 & 0x3f;
}

static inline enum ps_zone_kind ps_misc_zone(ps_memdesc word)
{
    return (enum ps_zone_kind)(word >> 56 & 3);
}

static inline unsigned ps_misc_node(ps_memdesc word)
{
    return (unsigned)(word >> 58);
}

static inline bool ps_memdesc_is_reserved(ps_memdesc word)
{
    return (word & 0x7ff) == ps_misc(PS_MISC_RESERVED, false, 0);
}

/* Buddy. Link 0 is the previous block of a stack or the left child of a tree; link 1 the other. */

#define PS_LINK_NONE 0xfffffffU
#define PS_LINK_TAIL 0xffffffeU      /* as link 1: a free page that is not its block's first */
#define PS_MAX_ZONE_PAGES (1U << 27) /* leaves the top of a link's range for those two */

static inline ps_memdesc ps_free_head(unsigned order, uint32_t link0, uint32_t link1)
{
    return PS_TYPE_BUDDY | (uint64_t)order << 4 | (uint64_t)link0 << 8 | (uint64_t)link1 << 36;
}

static inline ps_memdesc ps_free_tail(void)
{
    return ps_free_head(0, PS_LINK_NONE, PS_LINK_TAIL);
}

static inline unsigned ps_free_order(ps_memdesc word)
{
    return word >> 4 & 0xf;
}

static inline uint32_t ps_free_link(ps_memdesc word, unsigned link)
{
    return (uint32_t)(word >> (8 + 28 * link)) & PS_LINK_NONE;
}

static inline void ps_free_set_link(ps_memdesc *word, unsigned link, uint32_t index)
{
    unsigned shift = 8 + 28 * link;
    *word = (*word & ~((uint64_t)PS_LINK_NONE << shift)) | (uint64_t)index << shift;
}

static inline bool ps_memdesc_is_free_head(ps_memdesc word)
{
    return ps_memdesc_is_free(word) && ps_free_link(word, 1) != PS_LINK_TAIL;
}

/* Pointer types */

static inline ps_memdesc ps_memdesc_pointer(enum ps_type type, uint64_t descriptor_addr)
{
    return descriptor_addr | type;
}

static inline uint64_t ps_memdesc_addr(ps_memdesc word)
{
    return word & ~(uint64_t)(PS_DESCRIPTOR_ALIGN - 1);
}

#endif
