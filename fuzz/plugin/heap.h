/* The callbacks of the plug-in's fuzz target, and the state that they share. */
#ifndef FUZZ_PLUGIN_HEAP_H
#define FUZZ_PLUGIN_HEAP_H

#include "fuzz/plugin/calls.h"
#include "fuzz/plugin/judge.h"

struct ps_script_state {
    struct ps_op config;
    bool probing;                      /* the ops are the judge's own, and not the script's */
    const struct ps_heap_block *unfit; /* that the latest op was wrongly given */
};

/* The block that this thread's running call may read. */
extern _Thread_local const struct ps_heap_block *ps_block_in_hand;

extern struct ps_script_state ps_script;

static inline uint64_t ps_heap_config_size(const struct ps_op *config)
{
    return ps_op_has(config, PS_HEAP_SIZE) ? config->values[PS_HEAP_SIZE] : ps_shape.arena.max_size;
}

/* admit.c */
bool ps_heap_admit(struct ps_op *op);

/* steps.c */
void ps_heap_step(const struct ps_op *op);
void ps_heap_perform(const struct ps_op *op); /* on this thread, without the checks that follow */

/* Ends the heap, and makes a new one as `config` says but of this size. Returns whether it is open.
 */
bool ps_heap_remake(const struct ps_op *config, uint64_t size);

/* Calls `compact`, and judges what it did. */
bool ps_heap_compact(void);

/* Whether the running op may be refused whatever was promised, as when the system refused it. */
bool ps_heap_is_excused(void);

/* Whether a check may read every block now. */
static inline bool ps_heap_may_take_long(void)
{
    return !ps_judge.live || ps_fuzz_checks == PS_FUZZ_CHECKS_ALL;
}

/* probes.c: ops of the judge's own before a script and after it, that put promises to the test. */
void ps_heap_begin(const struct ps_op *config);
void ps_heap_end(void);

/* turns.c: which thread runs an op, and who must finish first. */
bool ps_turns_has_thread(const struct ps_op *op);
bool ps_turns_admit(struct ps_op *op);
void ps_turns_step(const struct ps_op *op);
void ps_turns_finish(void); /* every op that is halfway */
void ps_turns_end_threads(void);

/* scene.c */
void ps_heap_describe(const struct ps_op *op, struct ps_fuzz_scene *scene);
bool ps_heap_locate(const void *address, struct ps_fuzz_place *place);
const void *ps_heap_memory_at(int64_t start, uint64_t *length);

/* cause.c */
void ps_heap_note_span(uint64_t span);
void ps_heap_ask_for_span(struct ps_op *op);
void ps_heap_find_cause(const struct ps_op_list *script, struct ps_fuzz_verdict *verdict,
                        bool (*fails_again)(void *context), void *context);

/* vocabulary.c: the ops that suit the adapter, with the values that they take. Returns how many. */
size_t ps_heap_vocabulary(struct ps_fuzz_op rows[PS_HEAP_KINDS]);

#endif
