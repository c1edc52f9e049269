/* Ops, and the tables that declare them. Parsers, printers, fuzzers, schemas and the reference page
 * all work from a table, so none of them knows any op by name. The machine's table is in ops.h.
 */
#ifndef PAGESCOPE_OP_H
#define PAGESCOPE_OP_H

#include <pagescope/status.h>
#include <pagescope/text.h>

#define PS_NAME_MAX 64 /* characters in an ID or in a text argument */
#define PS_OP_KEYS 24

enum ps_arg_type {
    PS_ARG_NUMBER,
    PS_ARG_SIZE,    /* a number of bytes, printed with a unit where one fits */
    PS_ARG_ADDRESS, /* a number, printed in hexadecimal */
    PS_ARG_BOOL,
    PS_ARG_CHOICE, /* an index into `choices` */
    PS_ARG_NAME,   /* a word, kept in the op's `text` */
    PS_ARG_BYTES,  /* pairs of hexadecimal digits, kept in the op's `text` */
};

enum ps_arg_flag {
    PS_ARG_REQUIRED = 1 << 0,
    PS_ARG_POWER_OF_TWO = 1 << 1,
    PS_ARG_HAS_DEFAULT = 1 << 2, /* left out, it means `fallback`; otherwise `help` says what */
};

/* The bit of a key in a set of keys. */
#define PS_BIT(key) (UINT32_C(1) << (key))

struct ps_arg_spec {
    const char *name;
    unsigned key; /* its place in an op's `values`, below PS_OP_KEYS */
    enum ps_arg_type type;
    uint64_t min, max; /* inclusive; a choice's range too, and 0 to 1 for a bool */
    uint64_t fallback;
    unsigned flags;             /* enum ps_arg_flag */
    uint32_t excludes;          /* keys that may not be given with this one */
    uint32_t needs;             /* keys that must be */
    const char *const *choices; /* a NULL entry between `min` and `max` is not a choice */
    const char *help;
};

static inline bool ps_arg_is_text(const struct ps_arg_spec *arg)
{
    return arg->type == PS_ARG_NAME || arg->type == PS_ARG_BYTES;
}

enum ps_id_use {
    PS_ID_NONE,
    PS_ID_NEW,     /* names what the op makes; left out, that has no name */
    PS_ID_LIVE,    /* names what the op works on */
    PS_ID_OR_ARGS, /* as PS_ID_LIVE, or else arguments say it; never both */
};

enum ps_op_flag {
    PS_OP_SETUP = 1 << 0,   /* part of the configuration: comes first and takes no step */
    PS_OP_BOOTS = 1 << 1,   /* needs the page allocator, so implies `boot` */
    PS_OP_BOOTMEM = 1 << 2, /* works only before `boot` */
};

struct ps_op;
struct ps_result;
struct ps_machine;

struct ps_op_spec {
    const char *name;
    enum ps_id_use id;
    unsigned flags; /* enum ps_op_flag */
    const struct ps_arg_spec *args;
    size_t arg_count; /* at most one of them is text */
    const char *help;
    /* NULL in a table whose ops are not for a machine. */
    void (*apply)(struct ps_machine *machine, const struct ps_op *op, struct ps_result *result);
};

struct ps_op_table {
    const struct ps_op_spec *specs;
    size_t count;
};

struct ps_op {
    const struct ps_op_spec *spec;
    uint32_t given;              /* the keys that were written out */
    uint64_t values[PS_OP_KEYS]; /* defined for the keys of `spec` alone */
    char id[PS_NAME_MAX + 1];    /* empty for none */
    char text[PS_NAME_MAX + 1];
};

/* An op with no ID and every argument at its default. */
void ps_op_init(struct ps_op *op, const struct ps_op_spec *spec);

static inline bool ps_op_has(const struct ps_op *op, unsigned key)
{
    return op->given & PS_BIT(key);
}

static inline void ps_op_set(struct ps_op *op, unsigned key, uint64_t value)
{
    op->given |= PS_BIT(key);
    op->values[key] = value;
}

/* These return NULL or false, with the cause and the nearest valid spelling, on bad input. */
const struct ps_op_spec *ps_op_find(const struct ps_op_table *table, const char *name,
                                    struct ps_error *error);
const struct ps_arg_spec *ps_op_find_arg(const struct ps_op_spec *spec, const char *name,
                                         struct ps_error *error);
bool ps_op_set_id(struct ps_op *op, const char *id, struct ps_error *error);

/* Sets an argument from the way a script writes it. Giving one twice is an error. */
bool ps_op_parse_arg(struct ps_op *op, const struct ps_arg_spec *arg, const char *value,
                     struct ps_error *error);

/* Whether the op keeps every rule of its spec. Only valid ops may be applied. `error` may be NULL.
 */
bool ps_op_validate(const struct ps_op *op, struct ps_error *error);

/* Decimal or 0x, with an optional unit (K, KB, KiB ... T, in any case; powers of 1024). */
bool ps_parse_number(const char *string, uint64_t *number);

/* Adds `value` as a script writes it for this argument, which is not text. */
void ps_arg_print(const struct ps_arg_spec *arg, uint64_t value, struct ps_text *out);

/* Add the op as a script line without its newline, or as a JSON object. */
void ps_op_print(const struct ps_op *op, struct ps_text *out);
void ps_op_json(const struct ps_op *op, struct ps_text *out);

/* A list of ops, packed to about 25 bytes each. Starts as {0}. Add and get cost O(1). */
struct ps_op_list {
    struct ps_text packed;
    size_t *offsets;
    size_t count, capacity;
};

void ps_op_list_add(struct ps_op_list *list, const struct ps_op *op);
void ps_op_list_get(const struct ps_op_list *list, size_t index, struct ps_op *op);
void ps_op_list_free(struct ps_op_list *list);

#endif
