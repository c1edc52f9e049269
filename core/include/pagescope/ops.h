/* The machine's op table, and the keys that its ops use. docs/ops.md is generated from it. */
#ifndef PAGESCOPE_OPS_H
#define PAGESCOPE_OPS_H

#include <pagescope/op.h>

/* The rows of the table. New ones go last: stored fuzz inputs hold these numbers. */
enum ps_op_kind {
    PS_OP_MACHINE,
    PS_OP_REGION,
    PS_OP_BOOTMEM_ALLOC,
    PS_OP_BOOTMEM_RESERVE,
    PS_OP_BOOTMEM_FREE,
    PS_OP_BOOT,
    PS_OP_PAGE_ALLOC,
    PS_OP_PAGE_FREE,
    PS_OP_MERGE,
    PS_OP_PAGE_GET,
    PS_OP_PAGE_PUT,
    PS_OP_PAGE_MAP,
    PS_OP_PAGE_UNMAP,
    PS_OP_PAGE_POISON,
    PS_OP_PAGE_INSPECT,
    PS_OP_DESC_ALLOC,
    PS_OP_FOLIO_ALLOC,
    PS_OP_FOLIO_SPLIT,
    PS_OP_FOLIO_FIND,
    PS_OP_SLAB_ALLOC,
    PS_OP_SLAB_FREE,
    PS_OP_RCU_ENTER,
    PS_OP_RCU_EXIT,
    PS_OP_RCU_LOOKUP,
    PS_OP_RCU_GET,
    PS_OP_ZS_ALLOC,
    PS_OP_ZS_FREE,
    PS_OP_ZS_MAP,
    PS_OP_ZS_UNMAP,
    PS_OP_ZS_WRITE,
    PS_OP_ZS_READ,
    PS_OP_ZS_COMPACT,
    PS_OP_ZS_DESTROY,
    PS_OP_STATS,
    PS_OP_EXPECT,
    PS_OP_KINDS,
};

/* The keys of `machine`. Those of `expect` are enum ps_stat. */
enum ps_config_key {
    PS_CONFIG_MEMORY,
    PS_CONFIG_PAGE_SIZE,
    PS_CONFIG_MAX_ORDER,
    PS_CONFIG_ALLOCATOR,
    PS_CONFIG_BUDDY_BINS,
    PS_CONFIG_NP2_MERGE,
    PS_CONFIG_NP2_EVEN,
    PS_CONFIG_ZS_POLICY,
    PS_CONFIG_PRESET,
};

/* The keys of every other op. */
enum ps_key {
    PS_KEY_PAGES,
    PS_KEY_ORDER,
    PS_KEY_SIZE,
    PS_KEY_CODE,
    PS_KEY_EXACT,
    PS_KEY_ZONE,
    PS_KEY_NODE,
    PS_KEY_SUBTYPE,
    PS_KEY_MAPPABLE,
    PS_KEY_OFFSET,
    PS_KEY_PFN,
    PS_KEY_TYPE,
    PS_KEY_START,
    PS_KEY_ALIGN,
    PS_KEY_GOAL,
    PS_KEY_MODE,
    PS_KEY_SEED,
    PS_KEY_MAPPING,
    PS_KEY_INDEX,
    PS_KEY_ADDR,
    PS_KEY_POOL,
    PS_KEY_DATA,
};

extern const struct ps_op_table ps_machine_ops;

static inline const struct ps_op_spec *ps_op_spec(enum ps_op_kind kind)
{
    return &ps_machine_ops.specs[kind];
}

static inline enum ps_op_kind ps_op_kind(const struct ps_op *op)
{
    return (enum ps_op_kind)(op->spec - ps_machine_ops.specs);
}

/* What scripts and JSON call the values of each enum. */
extern const char *const ps_type_names[];       /* enum ps_type */
extern const char *const ps_subtype_names[];    /* enum ps_subtype */
extern const char *const ps_zone_names[];       /* enum ps_zone_kind */
extern const char *const ps_allocator_names[];  /* enum ps_allocator */
extern const char *const ps_buddy_bins_names[]; /* enum ps_buddy_bins */
extern const char *const ps_np2_merge_names[];  /* enum ps_np2_merge */
extern const char *const ps_zs_policy_names[];  /* enum ps_zs_policy */

#endif
