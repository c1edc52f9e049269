/* What is asked only of an allocator that declares it. A refusal is judged by the calls that came
 * before it, and ops are added to each script that put the promises to the test.
 */
#ifndef FUZZ_PLUGIN_PROMISES_H
#define FUZZ_PLUGIN_PROMISES_H

#include "fuzz/plugin/blocks.h"

/* Before a script: learns what its fresh arena serves, by short scripts of its own. */
void ps_promises_prepare(const struct ps_op *config);
bool ps_promises_preparing(void);

/* Told of each call to the allocator, once it has returned. */
void ps_promises_init(void);
void ps_promises_alloc(size_t size, bool served);
void ps_promises_free(const struct ps_heap_block *block);
void ps_promises_other(bool resized);

/* After a script: tests the promises, and frees every block. */
void ps_promises_close(void);

#endif
