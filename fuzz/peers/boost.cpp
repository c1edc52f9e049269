// Boost.Interprocess's rbtree_best_fit, through managed_external_buffer: an adapter in C++.
#include <pagescope/plugin.h>

#include <boost/interprocess/managed_external_buffer.hpp>

namespace
{
using Heap = boost::interprocess::managed_external_buffer;

Heap &self(void *heap)
{
    return *static_cast<Heap *>(heap);
}

bool avoided(size_t size)
{
#ifdef AVOID_KNOWN
    return size > SIZE_MAX / 8;
#else
    return false;
#endif
}

void *init(void *arena, size_t size)
{
    try {
        return new Heap(boost::interprocess::create_only, arena, size);
    } catch (const boost::interprocess::interprocess_exception &) {
        return nullptr;
    }
}

struct ps_plugin describe()
{
    struct ps_plugin plugin = {};
    plugin.abi = PS_PLUGIN_ABI;
    plugin.name = "boost-rbtree";
    plugin.base_align = plugin.align = Heap::memory_algorithm::Alignment;
    plugin.promises = PS_COALESCES | PS_REUSES;
    plugin.min_fill = 85;
    plugin.init = init;
    plugin.alloc = [](void *heap, size_t size) {
        return avoided(size) ? nullptr : self(heap).allocate(size, std::nothrow);
    };
    plugin.free = [](void *heap, void *block, size_t) { self(heap).deallocate(block); };
    plugin.aligned_alloc = [](void *heap, size_t align, size_t size) {
        return avoided(size) || avoided(align)
                   ? nullptr
                   : self(heap).allocate_aligned(size, align, std::nothrow);
    };
    plugin.usable_size = [](void *heap, void *block) {
        return self(heap).get_segment_manager()->size(block);
    };
    plugin.check = [](void *heap) { return self(heap).check_sanity(); };
    plugin.destroy = [](void *heap) { delete &self(heap); };
    return plugin;
}
} // namespace

const struct ps_plugin ps_plugin = describe();
