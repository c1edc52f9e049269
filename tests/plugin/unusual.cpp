// Allocators that are correct, but each in a way that a careless judge would take for a fault. The
// variable STYLE picks one. All keep their state in globals, and promise only an alignment of 8.
#include <pagescope/plugin.h>

#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <string>

namespace
{
const std::string style = getenv("STYLE") ? getenv("STYLE") : "";
const bool never_reuses = style == "never-reuses", from_the_top = style == "from-the-top",
           refuses_zero = style == "refuses-zero", refuses_at_whim = style == "refuses-at-whim",
           scribbles = style == "scribbles", poisons = style == "poisons", talks = style == "talks";

char *start, *end;
std::map<char *, size_t> taken; // metadata outside the arena, so blocks touch
unsigned calls;

void *init(void *arena, size_t size)
{
    start = static_cast<char *>(arena);
    end = start + size;
    taken.clear();
    calls = 0;
    if (poisons)
        ASAN_POISON_MEMORY_REGION(start, size);
    return &taken;
}

char *place_in(char *from, char *to, size_t align, size_t size)
{
    size_t room = static_cast<size_t>(to - from);
    if (size > room)
        return nullptr;
    size_t padding = from_the_top ? reinterpret_cast<uintptr_t>(to - size) % align
                                  : -reinterpret_cast<uintptr_t>(from) % align;
    if (padding > room - size)
        return nullptr;
    return from_the_top ? to - size - padding : from + padding;
}

void *aligned(void *, size_t align, size_t size)
{
    if (talks)
        printf("{\"failed\":true} %zu\n", size), fflush(stdout);
    if ((refuses_zero && size == 0) || (refuses_at_whim && ++calls % 3 == 0))
        return nullptr;
    size = std::max<size_t>(size, 1);
    char *from = start;
    for (auto next = taken.begin();; from = next->first + next->second, ++next) {
        char *to = next == taken.end() ? end : next->first;
        if (char *block = place_in(from, to, std::max<size_t>(align, 8), size)) {
            taken[block] = size;
            ASAN_UNPOISON_MEMORY_REGION(block, size);
            return scribbles ? memset(block, 0xaa, size) : block;
        }
        if (next == taken.end() || taken.size() > 200)
            return nullptr;
    }
}

void *alloc(void *heap, size_t size)
{
    return aligned(heap, 1, size);
}

void release(void *, void *block, size_t size)
{
    if (taken.at(static_cast<char *>(block)) != std::max<size_t>(size, 1))
        abort(); // the harness must pass the size that it asked for
    if (scribbles)
        memset(block, 0xdd, size);
    if (poisons)
        ASAN_POISON_MEMORY_REGION(block, size);
    if (!never_reuses)
        taken.erase(static_cast<char *>(block));
}

// Always moves, even to shrink, and forgets a larger alignment.
void *reallocate(void *heap, void *block, size_t old_size, size_t size)
{
    if (!block || !size)
        abort(); // as plugin.h says
    void *moved = alloc(heap, size);
    if (moved) {
        memcpy(moved, block, std::min(old_size, size));
        release(heap, block, old_size);
    }
    return moved;
}

bool resize(void *, size_t size)
{
    if (!taken.empty() && taken.rbegin()->first + taken.rbegin()->second > start + size)
        return false;
    end = start + size;
    return true;
}

struct ps_plugin describe()
{
    struct ps_plugin plugin = {};
    plugin.abi = PS_PLUGIN_ABI;
    plugin.name = "unusual";
    plugin.max_arena = 1 << 20;
    plugin.align = 8;
    plugin.init = init;
    plugin.alloc = alloc;
    plugin.free = release;
    plugin.aligned_alloc = aligned;
    plugin.realloc = reallocate;
    plugin.resize = resize;
    plugin.destroy = [](void *) { taken.clear(); };
    return plugin;
}
} // namespace

const struct ps_plugin ps_plugin = describe();
