/* Memdescs, slabs, folios and read sections, over either page allocator. */
#include "support/machine.h"

#include "core/alloc/platform.h"

#define EACH_ALLOCATOR(memory)                                                                     \
    for (unsigned allocator = 0;                                                                   \
         allocator < 2 &&                                                                          \
         (given("machine memory=" memory " allocator=%s", ps_allocator_names[allocator]), true);   \
         allocator++)

static uint64_t inspect(uint64_t pfn, unsigned which)
{
    ok("page.inspect pfn=%u", (unsigned)pfn);
    return field(which);
}

TEST(a_misc_word_has_the_published_layout)
{
    given("region start=16M size=1M node=3");
    uint64_t pfn = ok("page.alloc order=2 subtype=vmalloc mappable=true");
    for (unsigned page = 0; page < 4; page++)
        assert_int_equal(inspect(pfn + page, PS_FIELD_MEMDESC), 0x0d00000000002830);
    assert_int_equal(sizeof(ps_memdesc), 8);
    refused(PS_OUT_OF_RANGE, "page.inspect pfn=0");
}

TEST(every_type_and_subtype_can_be_had)
{
    static const char *const makers[PS_TYPE_COUNT] = {
        "page.alloc",
        "page.inspect pfn=128",
        "folio.alloc type=file",
        "folio.alloc type=anon",
        "folio.alloc type=ksm",
        "slab.alloc size=1",
        "zs.alloc size=1",
        "desc.alloc type=page_table",
        "desc.alloc type=net_pool",
        "page.poison pfn=130",
        "desc.alloc type=per_cpu",
    };
    EACH_ALLOCATOR("1M")
    {
        assert_int_equal(inspect(ok("bootmem.alloc size=1"), PS_FIELD_SUBTYPE), PS_MISC_RESERVED);
        for (unsigned type = 0; type < PS_TYPE_COUNT; type++) {
            assert_int_equal(inspect(ok("%s", makers[type]), PS_FIELD_MEMDESC) & 0xf, type);
            if (type > PS_TYPE_BUDDY)
                assert_int_equal(inspect(field(PS_FIELD_DESCRIPTOR) / 4096, PS_FIELD_TYPE),
                                 PS_TYPE_SLAB);
        }
        for (unsigned subtype = PS_MISC_ZERO; subtype < PS_MISC_COUNT; subtype++)
            assert_int_equal(
                inspect(ok("page.alloc subtype=%s", ps_subtype_names[subtype]), PS_FIELD_SUBTYPE),
                subtype);
        assert_int_equal(inspect(ok("slab.alloc size=5000"), PS_FIELD_SUBTYPE),
                         PS_MISC_KMALLOC_LARGE);
    }
}

/*  object's page -> its descriptor, in a page -> that page's own first object */
TEST(the_cache_of_slab_descriptors_describes_itself)
{
    EACH_ALLOCATOR("1M")
    {
        uint64_t home = inspect(ok("slab.alloc a size=100"), PS_FIELD_DESCRIPTOR) / 4096;
        assert_int_equal(inspect(home, PS_FIELD_DESCRIPTOR), home * 4096);
        for (unsigned i = 0; i < 100; i++)
            ok("slab.alloc %u size=4K", i);
        ok("expect slab_pages=103\nslab.free a");
        for (unsigned i = 0; i < 100; i++)
            ok("slab.free %u", i);
        ok("expect used_pages=0");
    }
}

TEST(a_slab_refuses_what_is_not_its_live_object)
{
    given("slab.alloc size=48\nslab.alloc size=48");
    struct ps_slab_cache *cache = &machine->kmalloc[2];
    unsigned char *object = ps_machine_memory(machine, field(PS_FIELD_ADDR));
    assert_int_equal(ps_slab_free(cache, object + 16), PS_BAD_ARGUMENT);
    assert_int_equal(ps_slab_free(cache, object + 48), PS_DOUBLE_FREE);
    assert_int_equal(ps_slab_free(cache + 1, object), PS_BAD_ARGUMENT);
    assert_int_equal(ps_slab_free(cache, ps_machine_memory(machine, 0)), PS_BAD_ARGUMENT);
    assert_broken(NULL);
}

TEST(the_last_reference_frees_a_folio_and_a_mapping_holds_one)
{
    EACH_ALLOCATOR("1M")
    {
        uint64_t pfn = ok("folio.alloc f order=2\npage.map f");
        ok("page.get pfn=%u", (unsigned)pfn + 3);
        assert_int_equal(field(PS_FIELD_REFCOUNT), 3);
        assert_int_equal(field(PS_FIELD_MAPCOUNT), 1);
        ok("page.put f\npage.put f");
        refused(PS_BUSY, "page.put f");
        refused(PS_WRONG_TYPE, "page.free f");
        ok("page.unmap f\nexpect used_pages=0\nfolio.alloc f");
        refused(PS_NOT_MAPPED, "page.unmap f");
    }
}

TEST(other_memory_has_no_counts)
{
    given("page.alloc a\npage.alloc m mappable=true\ndesc.alloc d\nslab.alloc s size=8");
    ok("folio.find addr=%u", (unsigned)field(PS_FIELD_ADDR));
    assert_false(field(PS_FIELD_FOLIO));
    for (const char *id = "ads"; *id; id++) {
        refused(PS_NO_REFCOUNT, "page.get %c", *id);
        refused(PS_NO_REFCOUNT, "page.put %c", *id);
        refused(PS_NOT_MAPPABLE, "page.map %c", *id);
    }
    ok("page.map m");
    assert_false(ps_result_has(&last, PS_FIELD_MAPCOUNT));
    ok("page.free m\npage.free a\npage.free d\nslab.free s\nexpect used_pages=0");
}

/*  [           f           ]  ->  [ free ][ f ][f.1][ free ] */
TEST(a_split_makes_folios_only_for_the_pages_kept)
{
    EACH_ALLOCATOR("1M")
    {
        uint64_t pfn = ok("folio.alloc f order=3 type=file mapping=7 index=100\npage.get f");
        refused(PS_BUSY, "folio.split f");
        ok("page.put f\npage.alloc f.3");
        refused(PS_ID_IN_USE, "folio.split f");
        refused(PS_BAD_SIZE, "folio.split f order=3");
        refused(PS_BAD_ARGUMENT, "folio.split f order=1 offset=1 pages=2");
        refused(PS_OUT_OF_RANGE, "folio.split f offset=8");
        assert_int_equal(ok("folio.split f order=1 offset=2 pages=4"), pfn + 2);
        assert_int_equal(machine->folios.cache.used, 2);
        assert_int_equal(inspect(pfn + 5, PS_FIELD_INDEX), 105);
        assert_int_equal(field(PS_FIELD_MAPPING), 7);
        ok("expect folio_pages=4\npage.put f\npage.put f.1\npage.free f.3\nexpect used_pages=0");
    }
}

/* Each needs several pages. With any fewer it must be refused, with nothing taken. */
TEST(running_out_halfway_leaks_nothing)
{
    static const struct {
        const char *setup, *line;
        unsigned pages;
    } cases[] = {
        {"boot", "folio.alloc order=1", 4}, {"boot", "desc.alloc", 3},
        {"boot", "slab.alloc size=1", 2},   {"boot", "zs.alloc size=168", 7},
        {"boot", "page.poison pfn=0", 3},   {"folio.alloc f order=7", "folio.split f", 2},
    };
    for (size_t i = 0; i < PS_COUNT(cases); i++) {
        for (unsigned left = 1; left <= cases[i].pages; left++) {
            given("machine memory=1M allocator=np2 np2_merge=manual np2_even=false\n%s",
                  cases[i].setup);
            ok("page.alloc pages=%u", (unsigned)stat_of(PS_STAT_FREE_PAGES) - left);
            if (left < cases[i].pages) {
                refused(PS_NO_MEMORY, "%s", cases[i].line);
                assert_in_range(field(PS_FIELD_ASKED_PAGES), left + 1, cases[i].pages);
            } else {
                ok("%s\nexpect free_pages=0", cases[i].line);
            }
        }
    }
}

TEST(a_read_section_keeps_descriptors_and_a_lookup_revalidates)
{
    EACH_ALLOCATOR("1M")
    {
        unsigned pfn = (unsigned)ok("folio.alloc f");
        refused(PS_WRONG_PHASE, "rcu.lookup l pfn=%u", pfn);
        ok("rcu.enter\nrcu.enter\nrcu.lookup l pfn=%u\nrcu.get l", pfn);
        assert_int_equal(field(PS_FIELD_REFCOUNT), 2);
        ok("page.put f\npage.put f\nexpect slab_pages=2 folio_pages=0");
        refused(PS_STALE, "rcu.get l");

        /* The descriptor is live again, but for other pages. */
        ok("folio.alloc g order=4");
        refused(PS_STALE, "rcu.get l");
        ok("page.put g\nrcu.exit\nexpect slab_pages=2\nrcu.exit\nexpect used_pages=0");
        refused(PS_UNKNOWN_ID, "rcu.get l");
        refused(PS_WRONG_PHASE, "rcu.exit");
    }
}

TEST(a_poisoned_page_is_never_handed_out_again)
{
    EACH_ALLOCATOR("128K")
    {
        unsigned pfn = (unsigned)ok("page.alloc a pages=4") + 1;
        ok("page.poison pfn=13\npage.poison pfn=%u\npage.free a", pfn);
        refused(PS_BUSY, "page.poison pfn=13");
        while (attempt("page.alloc")) {
            assert_int_not_equal(field(PS_FIELD_PFN), 13);
            assert_int_not_equal(field(PS_FIELD_PFN), pfn);
        }
        ok("expect free_pages=0 poisoned_pages=2");
        assert_int_equal(ps_descriptor_free(&machine->descriptors, 13), PS_WRONG_TYPE);
    }
}

TEST(what_is_not_handed_out_is_poisoned_under_asan)
{
#if PS_ASAN
    static const char *const pairs[][2] = {
        {"bootmem.alloc a size=4K", "bootmem.free a"},
        {"slab.alloc size=64\nslab.alloc a size=64", "slab.free a"},
        {"slab.alloc a size=8K", "slab.free a"},
        {"zs.alloc size=99\nzs.alloc a size=99", "zs.free a"},
    };
    for (size_t i = 0; i < PS_COUNT(pairs); i++) {
        given("machine memory=1M\n%s", pairs[i][0]);
        unsigned char *bytes = ps_machine_memory(machine, field(PS_FIELD_ADDR));
        assert_null(__asan_region_is_poisoned(bytes, field(PS_FIELD_SIZE)));
        assert_true(__asan_address_is_poisoned(bytes + field(PS_FIELD_SIZE)));
        ok("%s", pairs[i][1]);
        assert_true(__asan_address_is_poisoned(bytes));
    }
#else
    skip();
#endif
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_misc_word_has_the_published_layout),
        cmocka_unit_test(every_type_and_subtype_can_be_had),
        cmocka_unit_test(the_cache_of_slab_descriptors_describes_itself),
        cmocka_unit_test(a_slab_refuses_what_is_not_its_live_object),
        cmocka_unit_test(the_last_reference_frees_a_folio_and_a_mapping_holds_one),
        cmocka_unit_test(other_memory_has_no_counts),
        cmocka_unit_test(a_split_makes_folios_only_for_the_pages_kept),
        cmocka_unit_test(running_out_halfway_leaks_nothing),
        cmocka_unit_test(a_read_section_keeps_descriptors_and_a_lookup_revalidates),
        cmocka_unit_test(a_poisoned_page_is_never_handed_out_again),
        cmocka_unit_test(what_is_not_handed_out_is_poisoned_under_asan),
    };
    return cmocka_run_group_tests_name("memdesc", tests, NULL, free_machine);
}
