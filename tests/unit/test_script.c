/* Script lines, results, and the text that they are written with. */
#include "support/machine.h"

#include <pagescope/script.h>

#include <string.h>

TEST(lines_are_read_as_people_write_them)
{
    static const char *const cases[][2] = {
        {"page.alloc a pages=6", "page.alloc a pages=6"},
        {"\tPage.Alloc  7\tSIZE=24kib exact=TRUE # six pages\r",
         "page.alloc 7 size=24K exact=true"},
        {"page.alloc\xc2\xa0"
         "a size = 0x6000 zone=DMA32",
         "page.alloc a size=24K zone=dma32"},
        {"region size=1Gb start=010", "region start=0xa size=1G"},
        {"machine memory=4097B", "machine memory=4097"},
        {"zs.write z data=C0ffee#", "zs.write z data=C0ffee"},
    };
    for (size_t i = 0; i < PS_COUNT(cases); i++) {
        struct ps_op op;
        struct ps_op_list list = {0};
        struct ps_text text = {0};
        parse_op(cases[i][0], &op);
        ps_op_list_add(&list, &op);
        memset(&op, 0xff, sizeof op);
        ps_op_list_get(&list, 0, &op);
        ps_op_print(&op, &text);
        assert_string_equal(text.data, cases[i][1]);
        ps_text_free(&text);
        ps_op_list_free(&list);
    }
    struct ps_op op;
    assert_int_equal(ps_script_parse_line(&ps_machine_ops, " \t# boot", 8, &op, NULL),
                     PS_LINE_BLANK);
    assert_int_equal(ps_script_parse_line(&ps_machine_ops, "boot\0x", 6, &op, NULL), PS_LINE_BAD);
}

TEST(a_bad_line_is_told_its_cause)
{
    static const char *const cases[][2] = {
        {"page.aloc a", "unknown op 'page.aloc'; did you mean 'page.alloc'?"},
        {"page.free a page=1", "unknown key 'page'; it takes offset, pages"},
        {"page.alloc a pages=0", "pages=0 is out of range"},
        {"page.alloc a pages=-1", "pages=-1 is out of range"},
        {"page.alloc a size=99999999999999999999", "out of range"},
        {"page.alloc a size=0x1000000T", "out of range"},
        {"page.alloc a size=1.5M", "size=1.5M is not a whole number"},
        {"page.alloc a pages=1 pages=2", "pages is given twice"},
        {"page.alloc a pages=1 order=2", "takes only one of pages, order"},
        {"page.alloc a pages= exact=true", "pages has no value"},
        {"page.alloc a 6", "expected key=value, but got '6'"},
        {"page.alloc <b>", "bad ID '<b>'"},
        {"page.alloc exact=maybe", "not true or false"},
        {"page.free", "page.free needs an ID"},
        {"page.get", "needs either an ID or pfn"},
        {"bootmem.free start=0", "needs start, size together"},
        {"zs.alloc z", "needs a value for size"},
        {"zs.write z data=abc", "pairs of hexadecimal digits"},
        {"boot now", "boot takes no ID"},
        {"machine page_size=3000", "a power of two from 512 to 64K"},
        {"machine allocator=slob", "is not one of buddy, np2"},
    };
    for (size_t i = 0; i < PS_COUNT(cases); i++) {
        struct ps_op op;
        struct ps_error error;
        assert_int_equal(
            ps_script_parse_line(&ps_machine_ops, cases[i][0], strlen(cases[i][0]), &op, &error),
            PS_LINE_BAD);
        if (!strstr(error.message, cases[i][1]))
            fail_msg("'%s' gave: %s", cases[i][0], error.message);
    }
}

static void assert_json(const char *line, const char *json)
{
    struct ps_op op;
    struct ps_text text = {0};
    parse_op(line, &op);
    ps_machine_apply(machine, &op, &last);
    ps_result_json(&op, &last, &text);
    assert_string_equal(text.data, json);
    ps_text_free(&text);
}

TEST(results_have_the_documented_json)
{
    given("machine memory=64M allocator=np2 np2_merge=manual");
    assert_json("bootmem.alloc table size=100 align=32",
                "{\"step\":1,\"op\":\"bootmem.alloc\",\"ok\":true,\"id\":\"table\",\"addr\":"
                "\"0x1000000\",\"size\":100,\"pfn\":4096,\"pages\":1}");
    ok("boot");
    assert_json(
        "page.alloc a pages=6",
        "{\"step\":3,\"op\":\"page.alloc\",\"ok\":true,\"id\":\"a\",\"pfn\":16378,\"pages\":6}");
    ok("page.free a");
    assert_json(
        "page.alloc pages=12286",
        "{\"step\":5,\"op\":\"page.alloc\",\"ok\":false,\"error\":{\"code\":\"no_memory\","
        "\"message\":\"the free pages are too "
        "scattered: 12286 pages asked, 16383 free, the largest block 12281; a merge would help\","
        "\"free_pages\":16383,\"largest_free\":12281,\"asked_pages\":12286,\"merge_would_help\":"
        "true}}");
    assert_json("expect used_pages=2 zs_pages=0",
                "{\"step\":6,\"op\":\"expect\",\"ok\":false,\"error\":{\"code\":\"expect_failed\","
                "\"message\":\"expected used_pages=2, "
                "but it is 1\",\"used_pages\":1}}");
}

TEST(any_bytes_make_a_valid_json_string)
{
    struct ps_text text = {0};
    ps_text_json(&text, "\"\\\n\x01 \xc3\xa9 \xff \xc0\x80 \xed\xa0\x80 \xe2");
    assert_string_equal(
        text.data,
        "\"\\\"\\\\\\n\\u0001 \xc3\xa9 \\ufffd \\ufffd\\ufffd \\ufffd\\ufffd\\ufffd \\ufffd\"");
    ps_text_free(&text);
}

TEST(fragmentation_is_the_share_of_free_pages_in_small_blocks)
{
    given("machine memory=64K\nexpect fragmentation=0\npage.alloc a pages=16");
    ok("page.free a pages=4\nexpect fragmentation=0");
    ok("page.free a offset=5 pages=1\nexpect fragmentation=20");
    ok("page.free a offset=9 pages=3\nexpect fragmentation=100");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lines_are_read_as_people_write_them),
        cmocka_unit_test(a_bad_line_is_told_its_cause),
        cmocka_unit_test(results_have_the_documented_json),
        cmocka_unit_test(any_bytes_make_a_valid_json_string),
        cmocka_unit_test(fragmentation_is_the_share_of_free_pages_in_small_blocks),
    };
    return cmocka_run_group_tests_name("script", tests, NULL, free_machine);
}
