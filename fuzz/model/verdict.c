/* Holds a result against what the model expects, and words a failure. */
#include "fuzz/model/state.h"

#include <stdarg.h>
#include <stdio.h>

bool model_fail(struct model *m, const char *invariant, const char *format, ...)
{
    if (m->failure.invariant)
        return false;
    m->failure.invariant = invariant;
    va_list args;
    va_start(args, format);
    vsnprintf(m->failure.message, sizeof m->failure.message, format, args);
    va_end(args);
    return false;
}

bool model_mark(struct model *m, struct range range, const char *id)
{
    struct model_failure *failure = &m->failure;
    if (failure->mark_count < PS_COUNT(failure->marks))
        failure->marks[failure->mark_count++] = (struct model_mark){range.pfn, range.pages, id};
    return false;
}

static const char *first_status(uint32_t statuses)
{
    return ps_status_name((enum ps_status)__builtin_ctz(statuses));
}

bool model_granted(struct model *m)
{
    enum ps_status status = m->result->status;
    uint32_t misuse = m->refusals & ~PS_BIT(PS_NO_MEMORY);
    if (status == PS_OK)
        return !misuse || model_fail(m, "model.misuse", "the op succeeded, but is a case of %s",
                                     first_status(misuse));
    if (m->refusals & PS_BIT(status))
        return false;
    if (m->refusals)
        return model_fail(m, "model.misuse", "the op was refused with %s, but is a case of %s",
                          ps_status_name(status), first_status(m->refusals));
    return model_fail(m, "model.refusal", "the op was refused with %s, though %s",
                      ps_status_name(status),
                      status == PS_NO_MEMORY ? "there is room for it" : "nothing is wrong with it");
}

bool model_expect_in(struct model *m, const struct ps_result *result, const char *invariant,
                     unsigned field, uint64_t value)
{
    bool present = ps_result_has(result, field);
    if (present && result->values[field] == value)
        return true;
    char place[40] = "";
    if (field != PS_FIELD_PFN && ps_result_has(result, PS_FIELD_PFN)) {
        snprintf(place, sizeof place, " at page %" PRIu64, result->values[PS_FIELD_PFN]);
        model_mark(m, (struct range){result->values[PS_FIELD_PFN], 1}, NULL);
    }
    if (!present)
        return model_fail(m, invariant, "%s is missing%s", ps_fields[field].name, place);
    return model_fail(m, invariant,
                      ps_fields[field].type == PS_ARG_ADDRESS
                          ? "%s is %#" PRIx64 "%s, but should be %#" PRIx64
                          : "%s is %" PRIu64 "%s, but should be %" PRIu64,
                      ps_fields[field].name, result->values[field], place, value);
}

bool model_expect(struct model *m, unsigned field, uint64_t value)
{
    return model_expect_in(m, m->result, "model.result", field, value);
}

bool model_expect_block(struct model *m, struct range block)
{
    return model_expect(m, PS_FIELD_PFN, block.pfn) && model_expect(m, PS_FIELD_PAGES, block.pages);
}
