/* The reference model: a second opinion on every op, from code that shares nothing with the
 * allocators. It keeps plain records of who holds what, works out what the rules allow, and sees
 * the machine only through results and pagescope/machine.h. docs/checks.md lists its invariants.
 */
#ifndef FUZZ_MODEL_MODEL_H
#define FUZZ_MODEL_MODEL_H

#include <pagescope/machine.h>

struct model_failure {
    const char *invariant; /* NULL while all is well */
    char message[256];
    struct model_mark {
        uint64_t pfn, pages;
        const char *id; /* or NULL */
    } marks[2];
    size_t mark_count;
};

/* The model becomes the machine's observer. Reset it straight after the machine. */
struct model *model_new(struct ps_machine *machine);
void model_reset(struct model *model);
void model_free(struct model *model);

/* Call these on either side of ps_machine_apply. They look at what the op touched, and cost
 * O(free blocks) besides. Once a call here has returned false, the model is good only for a reset.
 */
void model_before(struct model *model, const struct ps_op *op);
bool model_after(struct model *model, const struct ps_op *op, const struct ps_result *result);

/* Holds every run of the map and every object against the machine, which has applied some op
 * besides its configuration. The pages within a run are left to ps_machine_check. O(runs + object
 * bytes). */
bool model_walk(struct model *model);

/* Gives the next of the ops that release all that can be released, or returns false after the last.
 * Each must be applied before the next is asked for. */
bool model_closing_op(struct model *model, struct ps_op *op);

/* After those: unless something could not be released, all must be as it was at boot. */
bool model_check_restored(struct model *model);

const struct model_failure *model_failure(const struct model *model);

#endif
