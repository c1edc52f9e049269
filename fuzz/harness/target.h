/* What a fuzz target gives the harness, and what it may call in return.
 *
 * A target says which ops of a table it takes and judges them one by one. The harness does the
 * rest: it decodes and mutates inputs, catches crashes and hangs, shrinks and records. A binary
 * holds one target and runs one input at a time, so a target keeps its state in statics.
 */
#ifndef FUZZ_HARNESS_TARGET_H
#define FUZZ_HARNESS_TARGET_H

#include "fuzz/harness/counters.h"

#include <pagescope/op.h>
#include <pagescope/timeline.h>

#include <inttypes.h>

#define PS_FUZZ_SLOTS 1024 /* IDs in one input; slot 0 is "no ID" */
#define PS_FUZZ_MAX_OPS 48 /* kinds of op in one target */
#define PS_FUZZ_MAX_ARGS 12
#define PS_FUZZ_MAX_EDGES 16

/* The values that one argument takes. They always lie within its spec's range too. */
struct ps_fuzz_arg {
    unsigned key;
    unsigned percent;  /* how often a new op has it; at 100, or if required, no op is without it */
    uint64_t min, max; /* both 0: the spec's own range, as suits a choice or a bool */
    uint64_t usual;    /* most new values are at most this; 0 for `max` */
    uint64_t multiple; /* every value is a multiple of this; 0 for any */
    /* Values worth trying, and their neighbours; a 0 ends the list. The ends of the range, powers
     * of two and the input's other values are tried anyway. */
    uint64_t edges[PS_FUZZ_MAX_EDGES];
    const char *const *words; /* for a text argument: the words from `min` to `max` */
    bool costly;              /* values above `usual` make an input slow, so they are rarer still */
    uint64_t appended;        /* the first choice that stored inputs may predate; 0 for none */
};

/* An op that the target takes. An argument that is not listed is never given. */
struct ps_fuzz_op {
    unsigned kind;   /* its row in the table, which stored inputs hold: below 240 */
    unsigned weight; /* how often the mutator makes one, against the others */
    /* Bits of the target's choosing. An op is mostly given the ID of a live thing that was made by
     * an op with a bit in common. */
    unsigned family;
    bool releases; /* its ID is usually free again afterwards */
    const struct ps_fuzz_arg *args;
    size_t arg_count;
};

/* A stretch of the map, in the scene's units. It may overlap others, or start before 0. */
struct ps_fuzz_block {
    int64_t start;
    uint64_t length;
    enum ps_run_state state;
    enum ps_type type;
    char id[PS_NAME_MAX + 1];
};

/* What a recording keeps of one op. It arrives empty. */
struct ps_fuzz_scene {
    struct ps_text json;    /* the result as an object, such as ps_result_json writes */
    struct ps_text summary; /* the same for people */
    uint64_t unit_bytes;    /* the page size, or 1 */
    struct ps_figures figures;
    struct ps_fuzz_block *blocks; /* the whole map after the op; add with ps_fuzz_draw */
    size_t block_count, block_capacity;
};

/* Whose one byte of memory is. */
struct ps_fuzz_place {
    int64_t start;            /* on the map */
    char id[PS_NAME_MAX + 1]; /* the live block that holds it; empty for none */
    uint64_t byte;            /* its offset in that block */
    bool in_hand;             /* the running call may read that block, as realloc and compact do */
};

/* In a message, stands for the line that returns to an address: "alloc at pool.c:41". */
#define PS_FUZZ_CODE "{%#" PRIxPTR "}"

/* What a target with threads knows of a failure that its schedule has a part in. */
struct ps_fuzz_schedule {
    char story[448]; /* clauses; or empty */
    struct ps_fuzz_accused_line {
        uintptr_t pc; /* a return address; 0 for none */
        char why[48];
    } lines[2];
};

struct ps_fuzz_verdict;

struct ps_fuzz_target {
    const char *name;

    /* A parser's target has only this, and takes an input as it is. Leaks count as failures. */
    void (*parse)(const uint8_t *bytes, size_t size);

    /* The first of `ops` is the configuration: every input starts with exactly one. Other
     * PS_OP_SETUP ops come only straight after it. Put simple ops first: the shrinker tries to
     * replace an op with an earlier one. */
    const struct ps_op_table *table;
    const struct ps_fuzz_op *ops;
    size_t op_count;

    /* Starts afresh, whatever state a crash has left. `config` goes to `step` next. */
    void (*begin)(const struct ps_op *config);
    /* Optional. Drops an op (false) or adjusts it, before it counts as part of the script.
     * Adjusting twice must change nothing more, and must stay within the listed values. */
    bool (*admit)(struct ps_op *op);
    /* Applies a valid op, and judges it. */
    void (*step)(const struct ps_op *op);
    /* After the last op, unless one failed: the full checks, and closing ops (ps_fuzz_apply). */
    void (*end)(void);
    /* Only for a recording, after each `step` that returned, the failing one too; but for the
     * set-up ops once, with `config`, when they are all done. A crash in here costs the rest of the
     * recording, but never changes the verdict. */
    void (*describe)(const struct ps_op *op, struct ps_fuzz_scene *scene);

    /* The rest is optional. */
    void (*abandon)(void); /* releases what a failed input holds, in place of `end` */
    /* Told of a bad memory access; may name it with ps_fuzz_fail, in place of the sanitizer. */
    void (*explain)(const void *address);
    /* For a map of bytes: where an address lies on it, or false if it is not on the map. And the
     * memory at a place on it, or NULL; `*length` is cut to what may be read there. */
    bool (*locate)(const void *address, struct ps_fuzz_place *place);
    const void *(*memory_at)(int64_t start, uint64_t *length);
    /* Told of any failure, perhaps in a signal handler. `schedule` arrives empty. */
    void (*tell_schedule)(struct ps_fuzz_schedule *schedule);
    /* May set the cause of a shrunk script's failure, so that its symptoms make one finding.
     * `fails_again` reruns it in a child process, with whatever the target has changed meanwhile,
     * and says whether it fails in any way.
     */
    void (*find_cause)(const struct ps_op_list *script, struct ps_fuzz_verdict *verdict,
                       bool (*fails_again)(void *context), void *context);
    /* Writes a C program that repeats a script which has just failed. */
    void (*write_c)(const struct ps_op_list *script, const struct ps_fuzz_verdict *verdict,
                    struct ps_text *out);
    const char *warning; /* about a limit of its own that it could not follow */
    unsigned threads;    /* how many run its ops; 0 is 1 */
    unsigned hang_ms;    /* CPU time after which one op has hung; 0 for a second */
};

/* Each target defines this. It is called once; NULL with a cause ends the binary with status 2. */
const struct ps_fuzz_target *ps_fuzz_target(struct ps_error *error);

/* How hard to look. */
enum ps_fuzz_checks {
    PS_FUZZ_CHECKS_OFF,     /* only apply the ops: the baseline for what checking costs */
    PS_FUZZ_CHECKS_TOUCHED, /* under an engine: what each op touched, and everything in `end` */
    PS_FUZZ_CHECKS_ALL,     /* in a rerun: everything after every op, to pin a failure to its op */
};

extern enum ps_fuzz_checks ps_fuzz_checks;

/* Set while a target calls the code under test only to judge it, as with an allocator's own check.
 * What runs then is never blamed. It is cleared before each op. */
extern bool ps_fuzz_judging;

/* Reports a broken invariant, and returns false. The first report stands, and the input ends when
 * the op does. The message is a clause that names the place: "page 12 belongs to both a and b". */
bool ps_fuzz_fail(const char *invariant, const char *format, ...) PS_PRINTF(2);
bool ps_fuzz_failed(void);

/* After ps_fuzz_fail: a number that two faults with this symptom are unlikely to have in common.
 * An engine keeps a failing input for each of the first few. */
void ps_fuzz_distinguish(uintptr_t trait);

/* Marks an offending stretch of the map, after ps_fuzz_fail. `id` may be NULL. Four are kept. */
void ps_fuzz_mark(int64_t start, uint64_t length, const char *id);

/* Runs an op of the target's own making through `admit` and `step`, so that it appears in the
 * reproducer like any other. It must keep to the listed ops and values. Not for use inside `step`.
 * Returns false, and does nothing more, once the input has failed. A configuration op starts the
 * script again, so `begin` can try things out first. */
bool ps_fuzz_apply(struct ps_op *op);

/* What a target adds to as it runs. The harness counts runs, ops and failures itself. */
extern struct ps_fuzz_counters ps_fuzz_counters;

/* Counts one more checked op, inside an op that stands for many. It also shows progress. */
void ps_fuzz_count(void);

/* IDs are a, b, ... z, aa, ab and so on, for the slots from 1 up. */
unsigned ps_fuzz_slot(const char *id);
void ps_fuzz_name(unsigned slot, char *id);

void ps_fuzz_draw(struct ps_fuzz_scene *scene, const struct ps_fuzz_block *block);

#endif
