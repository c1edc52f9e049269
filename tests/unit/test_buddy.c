/* The buddy allocator, with either kind of bin. */
#include "support/machine.h"

#define WORD ps_misc(PS_MISC_UNKNOWN, false, 0)

/*  [a][ ][  ][    ][        ]  ->  [                ] */
TEST(a_block_is_split_down_and_joined_up_again)
{
    for (unsigned bins = 0; bins < 2; bins++) {
        given("machine memory=64K buddy_bins=%s", ps_buddy_bins_names[bins]);
        assert_int_equal(ok("page.alloc a"), 0);
        ok("expect free_blocks=4 largest_free=8");
        assert_int_equal(ok("page.alloc b pages=3"), 4);
        assert_int_equal(field(PS_FIELD_PAGES), 4);
        ok("page.free a\npage.free b\nexpect free_blocks=1 largest_free=16");
        refused(PS_UNKNOWN_ID, "page.free a");
    }
}

/*  [ ][x][x][ ][x][ ][x][x], freed in the order 3, 0, 5 */
TEST(a_stack_gives_the_last_freed_and_a_tree_the_lowest)
{
    static const uint64_t expected[2][3] = {{5, 0, 3}, {0, 3, 5}};
    for (unsigned bins = 0; bins < 2; bins++) {
        given("machine memory=32K buddy_bins=%s\npage.alloc a order=3", ps_buddy_bins_names[bins]);
        ok("page.free a offset=3 pages=1\npage.free a pages=1\npage.free a offset=5 pages=1");
        for (unsigned i = 0; i < 3; i++)
            assert_int_equal(ok("page.alloc"), expected[bins][i]);
    }
}

/*  [x][ ][ ][x]: the two free pages are neighbours, but not buddies. */
TEST(only_buddies_join)
{
    given("machine memory=16K\npage.alloc a pages=4\npage.free a offset=1 pages=2");
    ok("merge\nexpect free_blocks=2");
    refused(PS_NO_MEMORY, "page.alloc pages=2");
    assert_int_equal(field(PS_FIELD_ASKED_PAGES), 2);
    assert_int_equal(field(PS_STAT_FREE_PAGES), 2);
    assert_int_equal(field(PS_STAT_LARGEST_FREE), 1);
    assert_false(field(PS_FIELD_MERGE_WOULD_HELP));
}

TEST(any_size_of_memory_is_used_whole)
{
    given("region start=12K size=44K\nboot\nexpect free_pages=11 free_blocks=4 largest_free=4");
    given("machine memory=1M max_order=3\nboot\nexpect free_blocks=32");
    refused(PS_NO_MEMORY, "page.alloc order=4");
}

TEST(rockbox_serves_512_bytes_to_2_mib)
{
    given("machine memory=4M preset=rockbox\nexpect total_pages=8192 free_blocks=2");
    ok("page.alloc size=2M\npage.alloc size=1\nexpect used_pages=4097");
    given("machine memory=4M preset=rockbox");
    refused(PS_NO_MEMORY, "page.alloc size=0x200001");
}

TEST(an_exact_block_gives_its_tail_back)
{
    given("machine memory=32K\npage.alloc a pages=5 exact=true\nexpect free_pages=3 free_blocks=2");
    ok("page.inspect pfn=4");
    assert_int_equal(field(PS_FIELD_SUBTYPE), PS_MISC_EXACT);
    ok("page.free a\nexpect free_blocks=1\npage.alloc pages=4 exact=true\npage.inspect pfn=0");
    assert_int_equal(field(PS_FIELD_SUBTYPE), PS_MISC_UNKNOWN);
}

/*  [a][a][b][b][a][a][a][a]: b has taken what a gave up. */
TEST(a_partial_free_never_reaches_another_owner)
{
    for (unsigned allocator = 0; allocator < 2; allocator++) {
        given("machine memory=32K allocator=%s", ps_allocator_names[allocator]);
        ok("page.alloc a pages=8\npage.free a offset=2 pages=2");
        assert_int_equal(ok("page.alloc b pages=2"), 2);
        refused(PS_DOUBLE_FREE, "page.free a offset=2 pages=1");
        refused(PS_DOUBLE_FREE, "page.free a offset=1 pages=2");
        refused(PS_OUT_OF_RANGE, "page.free a offset=7 pages=2");
        refused(PS_ID_IN_USE, "page.alloc a");
        ok("page.free a offset=7\npage.free a\nexpect used_pages=2\npage.alloc a");
    }
}

TEST(the_c_api_stands_alone_and_refuses_misuse)
{
    ps_memdesc words[12] = {0};
    struct ps_buddy buddy;
    struct ps_violation violation;
    ps_buddy_init(&buddy, words, 100, 12, 3, PS_BINS_SPLAY);
    assert_int_equal(ps_buddy_alloc(&buddy, 0, WORD), PS_NO_PFN);
    assert_int_equal(ps_buddy_free(&buddy, 100, 12), PS_OK);
    assert_int_equal(ps_buddy_alloc(&buddy, 3, WORD), 104);
    assert_int_equal(ps_buddy_free_tail(&buddy, 104, 3, 5), PS_OK);
    assert_int_equal(ps_buddy_free(&buddy, 108, 2), PS_DOUBLE_FREE);
    assert_int_equal(ps_buddy_free(&buddy, 99, 1), PS_OUT_OF_RANGE);
    assert_int_equal(ps_buddy_free(&buddy, 104, UINT64_MAX), PS_OUT_OF_RANGE);
    assert_int_equal(ps_buddy_free_tail(&buddy, 104, 3, 9), PS_BAD_SIZE);
    assert_int_equal(ps_buddy_alloc(&buddy, 64, WORD), PS_NO_PFN);
    assert_int_equal(ps_buddy_free_pages(&buddy), 7);
    assert_true(ps_buddy_check(&buddy, &violation));
}

TEST(a_free_page_anywhere_in_a_range_refuses_its_free)
{
    for (uint32_t count = 1; count <= 40; count++) {
        for (uint32_t page = 0; page < count; page++) {
            ps_memdesc words[42] = {0};
            struct ps_buddy buddy;
            ps_buddy_init(&buddy, words, 0, 42, 5, PS_BINS_STACK);
            assert_int_equal(ps_buddy_free(&buddy, 1 + page, 1), PS_OK);
            assert_int_equal(ps_buddy_free(&buddy, 1, count), PS_DOUBLE_FREE);
            assert_int_equal(ps_buddy_alloc(&buddy, 0, WORD), 1 + page);
            assert_int_equal(ps_buddy_free(&buddy, 0, 1), PS_OK);
            assert_int_equal(ps_buddy_free(&buddy, 1 + count, 1), PS_OK);
            assert_int_equal(ps_buddy_free(&buddy, 1, count), PS_OK);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_block_is_split_down_and_joined_up_again),
        cmocka_unit_test(a_stack_gives_the_last_freed_and_a_tree_the_lowest),
        cmocka_unit_test(only_buddies_join),
        cmocka_unit_test(any_size_of_memory_is_used_whole),
        cmocka_unit_test(rockbox_serves_512_bytes_to_2_mib),
        cmocka_unit_test(an_exact_block_gives_its_tail_back),
        cmocka_unit_test(a_partial_free_never_reaches_another_owner),
        cmocka_unit_test(the_c_api_stands_alone_and_refuses_misuse),
        cmocka_unit_test(a_free_page_anywhere_in_a_range_refuses_its_free),
    };
    return cmocka_run_group_tests_name("buddy", tests, NULL, free_machine);
}
