/* What only a caller of the library sees of sources, JSON requests and snapshots. The formats
 * themselves are tested through the command, in tests/cli.
 */
#include <pagescope/json.h>
#include <pagescope/snapshot.h>
#include <pagescope/source.h>

#include <endian.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define SAMPLES "corpus/samples/linux-6.1/"
#define BIT(number) (UINT64_C(1) << (number))

static struct ps_error error;

static enum ps_read try_file(const char *path, struct ps_source_options options)
{
    struct ps_source *source;
    enum ps_read status = ps_source_read_file(path, &options, &source, &error);
    assert_int_equal(source != NULL, status == PS_READ_OK);
    ps_source_free(source);
    return status;
}

static bool give_up(void *context, uint64_t done_bytes, uint64_t total_bytes)
{
    (void)context;
    assert_in_range(done_bytes, 1, total_bytes);
    return false;
}

static void limits_are_told_from_bad_input(void **state)
{
    (void)state;
    typedef struct ps_source_options options;
    const char *flags = SAMPLES "kpageflags.bin.gz", *trace = SAMPLES "trace.txt.gz";
    assert_int_equal(try_file(flags, (options){.max_bytes = 1 << 20}), PS_READ_OK);
    assert_int_equal(try_file(flags, (options){.max_bytes = (1 << 20) - 1}), PS_READ_TOO_LARGE);
    assert_int_equal(try_file(flags, (options){.max_pages = 131072, .max_ops = 1}), PS_READ_OK);
    assert_int_equal(try_file(flags, (options){.max_pages = 131071}), PS_READ_TOO_LARGE);
    assert_int_equal(try_file(trace, (options){.max_pages = 14000}), PS_READ_OK);
    assert_int_equal(try_file(trace, (options){.max_pages = 10847}), PS_READ_TOO_LARGE);
    assert_int_equal(try_file(trace, (options){.max_ops = 1000}), PS_READ_TOO_LARGE);
    assert_int_equal(try_file(trace, (options){.progress = give_up}), PS_READ_TOO_LARGE);
    assert_int_equal(try_file(trace, (options){.ops_only = true}), PS_READ_BAD);
    assert_int_equal(try_file(flags, (options){.ops_only = true}), PS_READ_BAD);
}

/* Enough ops that most go through the temporary file. */
static void a_long_script_of_another_table_is_read_twice(void **state)
{
    (void)state;
    enum { OPS = 300000 };
    static const struct ps_arg_spec size = {.name = "size", .key = 3, .max = UINT64_MAX};
    static const struct ps_op_spec grab = {
        .name = "grab", .id = PS_ID_NEW, .args = &size, .arg_count = 1};
    static const struct ps_op_table table = {&grab, 1};
    struct ps_text script = {0};
    for (int i = 0; i < OPS; i++)
        ps_text_printf(&script, "grab block-%d size=%d\r\n\r\n", i, i);

    struct ps_source *source;
    assert_int_equal(ps_source_read_memory(script.data, script.length,
                                           &(struct ps_source_options){.table = &table}, &source,
                                           &error),
                     PS_READ_OK);
    ps_text_free(&script);
    assert_int_equal(ps_source_op_count(source), OPS);
    for (int pass = 0; pass < 2; pass++, ps_source_rewind(source)) {
        struct ps_op op;
        uint64_t line, count = 0;
        for (; ps_source_next(source, &op, &line); count++) {
            assert_int_equal(op.values[size.key], count);
            assert_int_equal(strtoull(op.id + strlen("block-"), NULL, 10), count);
            assert_int_equal(line, 2 * count + 1);
        }
        assert_int_equal(count, OPS);
    }
    ps_source_free(source);
}

static void expect_request(const char *bytes, size_t length, const char *expected)
{
    struct ps_op op;
    struct ps_text line = {0};
    if (ps_json_read_op(ps_op_spec(PS_OP_PAGE_ALLOC), bytes, length, &op, &error))
        ps_op_print(&op, &line);
    else
        ps_text_add(&line, error.message);
    if (!strstr(line.data, expected))
        fail_msg("expected '%s' in '%s'", expected, line.data);
    ps_text_free(&line);
}

#define EXPECT_REQUEST(literal, expected) expect_request(literal, sizeof(literal) - 1, expected)

static void a_request_is_one_object_of_a_given_op(void **state)
{
    (void)state;
    EXPECT_REQUEST("", "page.alloc");
    EXPECT_REQUEST("{\"id\":12,\"size\":\"8kb\"}\r\n", "page.alloc 12 size=8K");
    EXPECT_REQUEST("\xef\xbb\xbf{\"op\":\"page.alloc\",\"pages\":2}", "page.alloc pages=2");
    EXPECT_REQUEST("{\0\"\0i\0d\0\"\0:\0\x31\0}\0", "page.alloc 1");
    EXPECT_REQUEST("{\"op\":\"merge\"}", "only page.alloc fits");
    EXPECT_REQUEST("{}\0", "trailing text");
    EXPECT_REQUEST("{\"pages\":1,", "ends too early");
    EXPECT_REQUEST("[{}]", "expected a JSON object");
}

static void a_snapshot_shows_blocks_and_memdesc_types(void **state)
{
    (void)state;
    const uint64_t buddy = BIT(10), anon = BIT(12), head = BIT(15), tail = BIT(16);
    const struct {
        uint64_t flags, pages;
        enum ps_run_state state;
        enum ps_type type;
    } runs[] = {
        {BIT(32), 1, PS_RUN_RESERVED, PS_TYPE_MISC},   {buddy, 1, PS_RUN_FREE, PS_TYPE_BUDDY},
        {buddy, 2, PS_RUN_FREE, PS_TYPE_BUDDY},        {anon | head, 2, PS_RUN_USED, PS_TYPE_ANON},
        {anon | head, 2, PS_RUN_USED, PS_TYPE_ANON},   {anon, 3, PS_RUN_USED, PS_TYPE_ANON},
        {anon | BIT(7), 1, PS_RUN_USED, PS_TYPE_SLAB}, /* as Linux 6.12 shows some slabs */
        {anon | BIT(21), 1, PS_RUN_USED, PS_TYPE_KSM}, {BIT(20), 3, PS_RUN_ABSENT, PS_TYPE_MISC},
        {BIT(19), 1, PS_RUN_USED, PS_TYPE_HW_POISON},
    };
    uint64_t words[32];
    size_t count = 0;
    for (size_t i = 0; i < PS_COUNT(runs); i++)
        for (uint64_t page = 0; page < runs[i].pages; page++)
            words[count++] = htole64(page && runs[i].flags & head ? anon | tail : runs[i].flags);

    struct ps_source *source;
    assert_int_equal(ps_source_read_memory(words, count * sizeof *words, NULL, &source, &error),
                     PS_READ_OK);
    struct ps_snapshot *snapshot = ps_source_take_snapshot(source);
    ps_source_free(source);
    struct ps_run found[32];
    uint64_t next;
    assert_int_equal(ps_timeline_runs(snapshot->timeline, 0, 0, count, found, 32, &next),
                     PS_COUNT(runs));
    for (size_t i = 0; i < PS_COUNT(runs); i++) {
        assert_int_equal(found[i].pages, runs[i].pages);
        assert_int_equal(found[i].state, runs[i].state);
        assert_int_equal(found[i].type, runs[i].type);
    }
    assert_int_equal(snapshot->span_count, 2);
    assert_int_equal(snapshot->stats[PS_STAT_TOTAL_PAGES], count - 3);

    struct ps_text page = {0};
    assert_false(ps_snapshot_page_json(snapshot, count, &page));
    assert_true(ps_snapshot_page_json(snapshot, 11, &page));
    assert_string_equal(page.data, "{\"pfn\":11,\"state\":\"used\",\"type\":\"slab\","
                                   "\"kind\":\"slab\",\"zone\":\"dma\",\"kpageflags\":\"0x1080\","
                                   "\"flags\":[\"slab\",\"anon\"]}");
    ps_text_free(&page);
    ps_snapshot_free(snapshot);
}

static void a_live_snapshot_is_read_or_explained(void **state)
{
    (void)state;
    struct ps_snapshot *snapshot = ps_snapshot_read_live(SAMPLES "kpageflags.bin.gz", &error);
    assert_non_null(snapshot);
    assert_int_equal(snapshot->page_size, sysconf(_SC_PAGESIZE));
    assert_int_equal(snapshot->stats[PS_STAT_FREE_PAGES], 35354);
    ps_snapshot_free(snapshot);

    assert_null(ps_snapshot_read_live(SAMPLES "missing", &error));
    assert_non_null(strstr(error.message, "CONFIG_PROC_PAGE_MONITOR"));
    /* A container that hides the file puts /dev/null in its place. */
    assert_null(ps_snapshot_read_live("/dev/null", &error));
    assert_non_null(strstr(error.message, "sudo"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(limits_are_told_from_bad_input),
        cmocka_unit_test(a_long_script_of_another_table_is_read_twice),
        cmocka_unit_test(a_request_is_one_object_of_a_given_op),
        cmocka_unit_test(a_snapshot_shows_blocks_and_memdesc_types),
        cmocka_unit_test(a_live_snapshot_is_read_or_explained),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
