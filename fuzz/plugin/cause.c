/* Tells one fault from another. A fault that damages the heap shows in a dozen ways, and at
 * whichever op comes next, so neither the symptom nor the failing op says much. Two things do:
 *
 * - the least ordinary op that the shrunk script could not do without;
 * - whether the failure needs the blocks to be written to. Then the allocator and the user both
 *   take some byte for their own, and all that follows is one kind of failure.
 */
#include "fuzz/harness/runner/runner.h"
#include "fuzz/plugin/adapter.h"
#include "fuzz/plugin/heap.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

static const char *least_ordinary_op(const struct ps_op_list *script)
{
    enum ps_heap_kind least = PS_HEAP_ALLOC;
    for (size_t i = 0; i < script->count; i++) {
        struct ps_op op;
        ps_op_list_get(script, i, &op);
        if (ps_heap_kind(&op) > least && ps_heap_kind(&op) != PS_HEAP_FREE)
            least = ps_heap_kind(&op);
    }
    return ps_heap_ops.specs[least].name;
}

/* Once might be chance, in an allocator that goes by addresses or the time. */
static bool needs_more_than(enum ps_writes writes, bool (*fails_again)(void *), void *context)
{
    bool borne_out = true;
    for (int round = 0; borne_out && round < 2; round++) {
        ps_judge.writes = writes;
        borne_out = !fails_again(context);
        ps_judge.writes = PS_WRITES_ALL;
        borne_out = borne_out && fails_again(context);
    }
    return borne_out;
}

void ps_heap_note_span(uint64_t span)
{
    uint64_t *noted = ps_runner.step < PS_NOTED_SPANS ? &ps_judge.spans[ps_runner.step] : NULL;
    if (noted && !ps_script.probing && !ps_judge.asks_for_spans && (!*noted || span < *noted))
        *noted = span;
}

/* The op has yet to take its step. */
void ps_heap_ask_for_span(struct ps_op *op)
{
    uint64_t span = ps_runner.step + 1 < PS_NOTED_SPANS ? ps_judge.spans[ps_runner.step + 1] : 0;
    if (!span || ps_script.probing ||
        (op->spec->id != PS_ID_NEW && ps_heap_kind(op) != PS_HEAP_REALLOC))
        return;
    ps_op_set(op, PS_HEAP_SIZE, span);
    if (ps_heap_kind(op) == PS_HEAP_CALLOC)
        ps_op_set(op, PS_HEAP_ITEMS, 1);
}

/* A shrunk script asks for few bytes, so most damage lies in those that usable_size adds. That is
 * its fault only if nothing fails when they are asked for outright. */
static bool usable_size_lies(bool (*fails_again)(void *), void *context)
{
    const size_t size = PS_NOTED_SPANS * sizeof *ps_judge.spans;
    void *spans = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (spans == MAP_FAILED)
        return false;
    ps_judge.spans = spans;
    bool lies = needs_more_than(PS_WRITES_AS_ASKED, fails_again, context);
    ps_judge.writes = PS_WRITES_AS_ASKED;
    ps_judge.asks_for_spans = true;
    lies = lies && !fails_again(context);
    ps_judge.writes = PS_WRITES_ALL;
    ps_judge.asks_for_spans = false;
    ps_judge.spans = NULL;
    munmap(spans, size);
    return lies;
}

static void add_hint(struct ps_fuzz_verdict *verdict, const char *hint)
{
    size_t length = strlen(verdict->message);
    snprintf(verdict->message + length, sizeof verdict->message - length,
             "; it happens only when %s", hint);
}

void ps_heap_find_cause(const struct ps_op_list *script, struct ps_fuzz_verdict *verdict,
                        bool (*fails_again)(void *context), void *context)
{
    const char *invariant = verdict->failure == PS_FAILED_INVARIANT ? verdict->invariant : NULL;
    bool judges_contents =
        strstr(verdict->invariant, "contents") || strstr(verdict->invariant, "zero");
    if (ps_adapter.usable_size && usable_size_lies(fails_again, context)) {
        verdict->accused = (uintptr_t)ps_adapter.usable_size;
        if (!judges_contents) {
            add_hint(verdict, "the bytes that usable_size adds are written to");
            invariant = "heap.usable_size";
        }
    } else if (!judges_contents && needs_more_than(PS_WRITES_NONE, fails_again, context)) {
        add_hint(verdict,
                 "blocks are written to, so the allocator takes a block's data for its own");
        invariant = "heap.contents";
    } else if (strstr(verdict->invariant, "usable_size")) {
        verdict->accused = (uintptr_t)ps_adapter.usable_size;
    }
    if (invariant)
        snprintf(verdict->cause, sizeof verdict->cause, "%s@%s", invariant,
                 least_ordinary_op(script));
}
