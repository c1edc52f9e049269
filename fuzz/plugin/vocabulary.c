/* The ops that the fuzzer makes for an adapter, and the values that it gives them. */
#include "fuzz/plugin/heap.h"

#define POWER(exponent) (UINT64_C(1) << (exponent))
#define KINDS_OF_ABI_1 (PS_HEAP_DESTROY + 1)

enum { BLOCKS = 1 }; /* the one family of IDs */

static struct ps_fuzz_op *ops;
static struct ps_fuzz_arg args[PS_HEAP_KINDS][PS_FUZZ_MAX_ARGS];

static void add(enum ps_heap_kind kind, struct ps_fuzz_arg arg)
{
    args[kind][ops[kind].arg_count++] = arg;
}

static struct ps_fuzz_arg space_size(unsigned percent)
{
    uint64_t usual = ps_space.has_memory ? PS_MIB + 4 * PS_KIB : 68 * PS_KIB;
    return (struct ps_fuzz_arg){
        .key = PS_HEAP_SIZE,
        .percent = percent,
        .min = ps_shape.arena.min_size,
        .max = ps_shape.arena.max_size,
        .usual = ps_max(usual, 4 * ps_shape.arena.min_size),
        .edges = {PS_KIB, 4 * PS_KIB, 64 * PS_KIB, 128 * PS_KIB, PS_MIB},
        .costly = true,
    };
}

static void add_failure(enum ps_heap_kind kind, unsigned percent)
{
    if (ps_shape.own_memory)
        add(kind, (struct ps_fuzz_arg){PS_HEAP_FAIL, percent, 1, 255, .usual = 2, .costly = true});
}

static void add_init(void)
{
    const struct ps_region_limits *arena = &ps_shape.arena;
    struct ps_fuzz_arg size = space_size(100);
    /* Most runs have little to take from the system, since clearing or copying much is slow. */
    if (ps_shape.own_memory) {
        size.percent = 99;
        size.min = ps_min(16 * PS_KIB, size.max);
        size.usual = 2 * PS_MIB + 64 * PS_KIB;
    }
    add(PS_HEAP_INIT, size);
    if (arena->max_offset)
        add(PS_HEAP_INIT,
            (struct ps_fuzz_arg){PS_HEAP_OFFSET, 50, .max = arena->max_offset,
                                 .usual = ps_max(64, 3 * arena->align), .multiple = arena->align});
    if (arena->has_memory)
        add(PS_HEAP_INIT, (struct ps_fuzz_arg){PS_HEAP_FILL, 60, .edges = {0xa5, 0xff}});
    if (ps_adapter.init)
        add_failure(PS_HEAP_INIT, 2);
    for (unsigned i = 0; i < ps_shape.table.option_count; i++)
        add(PS_HEAP_INIT, (struct ps_fuzz_arg){PS_HEAP_FIRST_OPTION + i, .percent = 100});
}

static void add_request(enum ps_heap_kind kind)
{
    /* The last edges fill a mapping's pages to their end, behind a header of a usual size. */
    uint64_t page = 4 * PS_KIB;
    add(kind,
        (struct ps_fuzz_arg){
            .key = PS_HEAP_SIZE,
            .min = kind == PS_HEAP_REALLOC,
            .max = ps_shape.max_size,
            .usual = 2 * PS_KIB,
            .edges = {8, 16, 64, 4 * PS_KIB, 16 * PS_KIB, 64 * PS_KIB, PS_MIB, POWER(24), POWER(31),
                      POWER(32), POWER(63), UINT64_MAX, ps_shape.own_memory ? page - 8 : 0,
                      page - 16, 2 * page - 32, 32 * page - 16},
        });
    if (kind == PS_HEAP_TAKE_AT)
        return;
    add_failure(kind, 8);
    if (!ps_space.has_memory)
        return;
    /* Data that looks like a header or a link is what misleads an allocator. */
    add(kind, (struct ps_fuzz_arg){PS_HEAP_FILL, 15, .usual = 256,
                                   .edges = {1, 8, 16, 32, UINT32_MAX, POWER(63), UINT64_MAX}});
    add(kind, (struct ps_fuzz_arg){PS_HEAP_WIDTH, .percent = 4});
}

static void add_block_ops(void)
{
    for (enum ps_heap_kind kind = 0; kind < PS_HEAP_KINDS; kind++)
        if (ps_heap_ops.specs[kind].id == PS_ID_NEW || kind == PS_HEAP_REALLOC)
            add_request(kind);
    add(PS_HEAP_ALLOC, (struct ps_fuzz_arg){PS_HEAP_COUNT, 12, .usual = 128, .costly = true});
    add(PS_HEAP_FREE, (struct ps_fuzz_arg){PS_HEAP_EVERY, 15, .usual = 4});
    add(PS_HEAP_CALLOC,
        (struct ps_fuzz_arg){PS_HEAP_ITEMS, .usual = 16,
                             .edges = {1, 2, POWER(16), POWER(32), POWER(61), POWER(63)}});
    add(PS_HEAP_ALIGNED_ALLOC,
        (struct ps_fuzz_arg){PS_HEAP_ALIGN, .min = 1, .max = ps_shape.max_align,
                             .usual = 4 * PS_KIB});
    add(PS_HEAP_TAKE_AT,
        (struct ps_fuzz_arg){PS_HEAP_AT, .usual = 4 * PS_KIB, .edges = {POWER(32), UINT64_MAX}});
}

static void add_space_ops(void)
{
    add(PS_HEAP_RESIZE, space_size(75));
    add(PS_HEAP_RESIZE, (struct ps_fuzz_arg){PS_HEAP_SPARE, 50, .max = 64 * PS_KIB, .usual = 128});

    struct ps_fuzz_arg size = space_size(100);
    size.usual = ps_max(64 * PS_KIB, 4 * size.min);
    add(PS_HEAP_ADD_REGION, size);
    add(PS_HEAP_ADD_REGION, (struct ps_fuzz_arg){PS_HEAP_WHERE, .percent = 70});
    add(PS_HEAP_ADD_REGION, (struct ps_fuzz_arg){PS_HEAP_GAP, 60, .usual = 64 * PS_KIB,
                                                 .max = ps_max(16 * PS_MIB, size.max)});
}

/* Most ops are not paused, or no stretch of a script would be orderly enough to set a race up. */
static void add_schedules(void)
{
    for (enum ps_heap_kind kind = 0; kind < PS_HEAP_KINDS; kind++) {
        if (!ps_op_find_arg(&ps_heap_ops.specs[kind], "thread", NULL))
            continue;
        add(kind, (struct ps_fuzz_arg){PS_HEAP_THREAD, 85, 1, ps_shape.threads, .usual = 0});
        if (!ps_adapter.map)
            add(kind, (struct ps_fuzz_arg){PS_HEAP_PAUSE, 25, 1, UINT16_MAX, .usual = 40});
    }
}

/* An op that the adapter lacks keeps its row, so that a corpus outlives changes to it. But rows are
 * not added to no purpose, since bytes that name no op fold onto the rows that there are. */
size_t ps_heap_vocabulary(struct ps_fuzz_op rows[PS_HEAP_KINDS])
{
    static const unsigned weights[PS_HEAP_KINDS] = {
        [PS_HEAP_ALLOC] = 40,        [PS_HEAP_FREE] = 30,      [PS_HEAP_CALLOC] = 7,
        [PS_HEAP_ALIGNED_ALLOC] = 8, [PS_HEAP_REALLOC] = 18,   [PS_HEAP_RESIZE] = 7,
        [PS_HEAP_TAKE_AT] = 12,      [PS_HEAP_ADD_REGION] = 6, [PS_HEAP_COMPACT] = 6,
        [PS_HEAP_RESET] = 3,         [PS_HEAP_RESUME] = 8,     [PS_HEAP_END_THREAD] = 3,
    };
    size_t count = KINDS_OF_ABI_1;
    ops = rows;
    for (enum ps_heap_kind kind = 0; kind < PS_HEAP_KINDS; kind++) {
        ops[kind] = (struct ps_fuzz_op){
            .kind = kind,
            .weight = ps_adapter_has(kind) ? weights[kind] : 0,
            .family = ps_heap_ops.specs[kind].id == PS_ID_NONE ? 0 : BLOCKS,
            .releases = kind == PS_HEAP_FREE,
            .args = args[kind],
        };
        if (kind >= count && ps_adapter_has(kind))
            count = PS_HEAP_KINDS;
    }
    add_init();
    add_block_ops();
    add_space_ops();
    if (ps_shape.threads)
        add_schedules();
    return count;
}
