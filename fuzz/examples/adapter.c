/* A Pagescope adapter. Replace the three bodies with calls to your allocator, and run
 *
 *     pagescope fuzz adapter.c my_allocator.c --cflags '-Imy/include'
 *
 * As it stands, it holds a bump allocator, which never reuses memory and has no fault to find.
 */
#include <pagescope/plugin.h>

static struct bump {
    char *next, *end;
} bump;

/* Makes a heap in `size` bytes at `arena`, which may hold anything. It is called for every run, so
 * it must reset any global state. Returns what the other calls get as `heap`, or NULL to refuse. */
static void *adapter_init(void *arena, size_t size)
{
    bump.next = (char *)arena;
    bump.end = bump.next + size;
    return &bump;
}

/* Returns a block inside the arena, or NULL to refuse. `size` may be 0, or as large as SIZE_MAX. */
static void *adapter_alloc(void *heap, size_t size)
{
    struct bump *self = (struct bump *)heap;
    if (size == 0 || size > (size_t)(self->end - self->next))
        return NULL;
    self->next += size;
    return self->next - size;
}

/* Gets only live blocks, with the size that was asked for. */
static void adapter_free(void *heap, void *block, size_t size)
{
    (void)heap, (void)block, (void)size;
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "my-allocator",

    /* What your allocator needs. 0 asks for nothing, so tiny and oddly placed arenas are tried. */
    .min_arena = 0,
    .max_arena = 0,
    .base_align = 0,

    /* What it promises. Safety is always checked; these only if you declare them. */
    .align = 0,    /* of every block, such as 16 */
    .promises = 0, /* PS_COALESCES, PS_REUSES, or both with | */
    .min_fill = 0, /* percent of a large arena that equal requests can fill */

    .init = adapter_init,
    .alloc = adapter_alloc,
    .free = adapter_free,

    /* Each of these is tested if you give it. <pagescope/plugin.h> has their types.
    .aligned_alloc = adapter_aligned_alloc,
    .calloc = adapter_calloc,
    .realloc = adapter_realloc,
    .usable_size = adapter_usable_size,
    .resize = adapter_resize,
    .check = adapter_check,
    .destroy = adapter_destroy,
    */
};
