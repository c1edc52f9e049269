/* SQLite's buddy allocator, which keeps its state in a global. `make peers` cuts it out of the
 * amalgamation; this file stands in for the rest of SQLite, and keeps the limits that it keeps. */
#include <pagescope/plugin.h>

#include <assert.h>
#include <stdint.h>
#include <string.h>

typedef uint8_t u8;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int64_t i64, sqlite3_int64;
typedef struct unused sqlite3_mutex;
typedef struct {
    void *(*malloc)(int);
    void (*free)(void *);
    void *(*realloc)(void *, int);
    int (*size)(void *), (*roundup)(int), (*init)(void *);
    void (*shutdown)(void *), *context;
} sqlite3_mem_methods;

static struct {
    void *pHeap;
    int nHeap, mnReq, bMemstat;
} sqlite3GlobalConfig;

#define SQLITE_ENABLE_MEMSYS5
#define SQLITE_OK 0
#define SQLITE_PRIVATE
#define SQLITE_WSD
#define ALWAYS(fact) (fact)
#define GLOBAL(type, name) name
#define UNUSED_PARAMETER(name)
#define testcase(fact)
#define sqlite3_log(...)
#define sqlite3_mutex_held(mutex) true
#define sqlite3_mutex_enter(mutex)
#define sqlite3_mutex_leave(mutex)
#define sqlite3MutexAlloc(kind) NULL
#include "memsys5.inc"

#define REFUSED_FROM 0x7fffff00 /* by sqlite3_malloc, as is 0, before any allocator is asked */

static void *peer_init(void *arena, size_t size)
{
    memset(&mem5, 0, sizeof mem5);
    sqlite3GlobalConfig.pHeap = arena;
    sqlite3GlobalConfig.nHeap = (int)size;
    sqlite3GlobalConfig.mnReq = 32;
    return memsys5Init(NULL) == SQLITE_OK ? &mem5 : NULL;
}

static void *peer_alloc(void *heap, size_t size)
{
    return size && size < REFUSED_FROM ? memsys5Malloc(memsys5Roundup((int)size)) : NULL;
}

static void peer_free(void *heap, void *block, size_t size)
{
    memsys5Free(block);
}

static void *peer_realloc(void *heap, void *block, size_t old_size, size_t size)
{
    return size < REFUSED_FROM ? memsys5Realloc(block, memsys5Roundup((int)size)) : NULL;
}

static size_t peer_usable_size(void *heap, void *block)
{
    return (size_t)memsys5Size(block);
}

const struct ps_plugin ps_plugin = {
    .abi = PS_PLUGIN_ABI,
    .name = "memsys5",
    .base_align = 8,
    .align = 8,
    .promises = PS_COALESCES | PS_REUSES,
    .min_fill = 45,
    .init = peer_init,
    .alloc = peer_alloc,
    .free = peer_free,
    .realloc = peer_realloc,
    .usable_size = peer_usable_size,
};
