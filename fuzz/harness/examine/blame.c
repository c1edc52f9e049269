/* Each clue gives its line a score, and a part of that to the lines that called it and to those
 * that stored what it read. A function has that of its best line, and the best three are blamed. */
#include "fuzz/harness/examine/blame.h"

#include "fuzz/harness/examine/call_graph.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CONTEXT_LINES 4
#define SOURCE_LINE_BYTES 200
#define STORY_STRENGTH 0.5

/* What a clue's strength is multiplied by. These were fitted to the faults of `make causes`. */
#define CALLER 0.7
#define FUNCTION_ENTRY 0.95 /* which says nothing of the line */
#define AFTER_MISSTEP 0.45  /* since it is an effect */
#define IN_SPECIAL_OP 1.6   /* which the shrinker could not do without */
#define IN_FAILING_OP 1.45
#define ONE_SYMPTOM_ONLY 0.3 /* if the failures of other kinds do without it */

#define TURNING_POINT 0.2 /* added where all runs that would still pass turn off */
#define FLOOR 0.06 /* added, and four times in the failing op, for where nothing stands out */
#define STACK_SCORE 0.9
#define PANIC_SCORE 100

static const struct {
    double weight, writer_weight;
    const char *why;
} kinds[PS_FACT_KINDS] = {
    [PS_FACT_REACHED] = {1, 0, "failing scripts reach it, and most that pass do not"},
    [PS_FACT_UNEQUAL] = {1.15, 0, "its comparison goes this way mostly when scripts fail"},
    [PS_FACT_EQUAL] = {1.14, 0, "it compares equal values when scripts fail"},
    [PS_FACT_LARGE] = {1, 0, "it compares a very large value when scripts fail"},
    [PS_FACT_WRAPPED] = {1.35, 0, "its arithmetic wraps around, or loses bits"},
    [PS_FACT_READ] = {0.85, 0.55, "it reads what it seldom does when scripts pass"},
    [PS_FACT_READ_TORN] = {0.6, 0.75, "it reads a value that was partly overwritten"},
    [PS_FACT_READ_UNWRITTEN] = {0.75, 0, "it reads memory that the allocator never wrote"},
    [PS_FACT_READ_LENT] = {0.75, 0.7, "it reads memory that was handed out and overwritten"},
    [PS_FACT_READ_LIVE] = {0.7, 0.7, "it reads a live block"},
    [PS_FACT_WROTE_LIVE] = {1.5, 0, "it writes to a live block"},
};

/* A function's best line. */
struct candidate {
    struct ps_frame frame;
    double score;
    const char *why;
};

struct ranking {
    struct ps_call_graph graph;
    struct candidate *candidates; /* one for each function */
};

static void add_line(struct ps_blame *blame, const struct ps_line *line, const char *why,
                     double score)
{
    for (size_t i = 0; i < blame->count; i++) {
        const struct ps_line *known = &blame->lines[i].line;
        if (strcmp(known->file, line->file) == 0 && strcmp(known->function, line->function) == 0)
            return;
    }
    if (blame->count == PS_RANKED_LINES)
        return;
    struct ps_blamed *blamed = &blame->lines[blame->count++];
    blamed->line = *line;
    blamed->score = score;
    snprintf(blamed->why, sizeof blamed->why, "%s", why);
}

void ps_blame_stack(const char *report, const struct ps_line *panic, struct ps_blame *blame)
{
    struct ps_line lines[PS_BLAMED_LINES], own = *panic;
    size_t count = ps_stack_lines(report, lines, PS_BLAMED_LINES);
    *blame = (struct ps_blame){.panicked = panic->number};
    for (size_t i = 0; i < count; i++)
        if (lines[i].number == own.number && !strcmp(basename(lines[i].file), basename(own.file)))
            own = lines[i];
    if (blame->panicked)
        add_line(blame, &own, "it panics here", 1);
    for (size_t i = 0; i < count; i++)
        add_line(blame, &lines[i], i ? "it makes the call that fails" : "it fails here", 1);
}

/* What serves many callers has passed many trials, and more code has room for more faults. */
static double odds_of(const struct ps_function *function)
{
    double callers = function->caller_count + !function->caller_count;
    return (callers + 7) / (4 * callers + 4) *
           (1 + 0.5 * function->branches / (function->branches + 8));
}

static void propose(struct ranking *ranking, struct ps_frame frame, double score, const char *why)
{
    struct candidate *best = &ranking->candidates[frame.function];
    score *= odds_of(&ranking->graph.functions[frame.function]);
    if (frame.line && score > best->score)
        *best = (struct candidate){frame, score, why};
}

static void propose_calls(struct ranking *ranking, const struct ps_calls *calls, double score,
                          const char *why)
{
    struct ps_frame chain[PS_CHAIN_FRAMES];
    size_t count = ps_call_graph_chain(&ranking->graph, calls, chain);
    for (size_t i = 0; i < count; i++) {
        propose(ranking, chain[i], score, i ? "it leads to a line that is suspect" : why);
        score *= CALLER;
    }
}

/* `*passing` is the share of passing runs that took every needed branch so far. */
static double score_clue(const struct ps_profile *profile, const struct ps_clue *clue,
                         double *passing)
{
    double needed = ps_clue_share(profile, clue, PS_FAILS_ALIKE);
    double passes = ps_clue_share(profile, clue, PS_PASSES);
    bool is_last = clue->fact.step == profile->steps;
    double score = ps_clue_strength(profile, clue) * needed * needed;
    score += FLOOR * needed * (is_last ? 4 : 1);
    if (needed > 0.85 && passes < *passing) {
        score += TURNING_POINT * needed * needed * (*passing - passes) / (*passing + 0.1);
        *passing = clue->fact.kind <= PS_FACT_WRAPPED ? passes : *passing;
    }
    score *= 1 - (1 - ONE_SYMPTOM_ONLY) * (1 - ps_clue_breadth(profile, clue));
    return score * (clue->in_special_op ? IN_SPECIAL_OP : 1) * (is_last ? IN_FAILING_OP : 1) *
           (clue->fact.at_entry ? FUNCTION_ENTRY : 1);
}

static void propose_clues(const struct ps_profile *profile, struct ranking *ranking)
{
    const struct ps_clue *misstep = ps_profile_misstep(profile);
    double passing = 1;
    for (const struct ps_clue *clue = profile->clues; clue < profile->clues + profile->clue_count;
         clue++) {
        const struct ps_fact *fact = &clue->fact;
        double score = score_clue(profile, clue, &passing) * (clue > misstep ? AFTER_MISSTEP : 1);
        propose_calls(ranking, &fact->calls, score * kinds[fact->kind].weight,
                      kinds[fact->kind].why);
        propose_calls(ranking, &fact->writer, score * kinds[fact->kind].writer_weight,
                      "it stores what is later read amiss");
    }
}

static int by_score(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    return (a->frame.function > b->frame.function) - (a->frame.function < b->frame.function);
}

/* The caller frees both its parts. */
static struct ranking rank(const struct ps_profile *profile, const struct ps_blame *stack)
{
    struct ranking ranking = {ps_call_graph_make(profile), NULL};
    ranking.candidates = ps_alloc(ranking.graph.count + PS_RANKED_LINES, sizeof(struct candidate));
    propose_clues(profile, &ranking);
    double score = stack->panicked ? PANIC_SCORE : STACK_SCORE;
    for (size_t i = 0; i < stack->count; i++, score *= CALLER)
        propose(&ranking, ps_call_graph_frame(&ranking.graph, &stack->lines[i].line), score,
                stack->lines[i].why);
    qsort(ranking.candidates, ranking.graph.count, sizeof *ranking.candidates, by_score);
    return ranking;
}

static void add_whereabouts(const struct ps_fact *fact, struct ps_text *story)
{
    if (fact->place.id[0])
        ps_text_printf(story, "byte %" PRIu64 " of live block %s", fact->place.byte,
                       fact->place.id);
    else if (fact->place.start)
        ps_text_printf(story, "offset %" PRId64, fact->place.start);
    else
        ps_text_add(story, "memory");
}

static bool tell_story(const struct ps_fact *fact, struct ps_blame *blame)
{
    static const char *const endings[PS_FACT_KINDS] = {
        [PS_FACT_READ_TORN] = " only in part",
        [PS_FACT_READ_LENT] = ", but which has been handed out and overwritten since",
    };
    struct ps_line line, writer;
    struct ps_text story = {0};
    if (!ps_line_at(fact->calls.pcs[0], &line))
        return false;
    ps_text_printf(&story, "%s at %s:%u ", line.function, basename(line.file), line.number);
    if (fact->kind == PS_FACT_WRAPPED) {
        ps_text_add(&story, "computed a value that did not fit its type");
    } else {
        ps_text_add(&story, fact->kind == PS_FACT_WROTE_LIVE ? "wrote " : "read ");
        add_whereabouts(fact, &story);
    }
    if (fact->kind == PS_FACT_READ_UNWRITTEN)
        ps_text_add(&story, ", which the allocator had never written");
    else if (fact->writer.pcs[0] && ps_line_at(fact->writer.pcs[0], &writer))
        ps_text_printf(&story, ", which %s had written at %s:%u%s", writer.function,
                       basename(writer.file), writer.number,
                       endings[fact->kind] ? endings[fact->kind] : "");
    snprintf(blame->story, sizeof blame->story, "%s", story.data);
    ps_text_free(&story);
    return true;
}

/* A correct allocator may do any of these things, so runs that pass must all but never do it. */
static const struct ps_fact *find_story(const struct ps_profile *profile, struct ps_blame *blame)
{
    for (const struct ps_clue *clue = profile->clues; clue < profile->clues + profile->clue_count;
         clue++)
        if (clue->fact.kind >= PS_FACT_WRAPPED && clue->fact.kind != PS_FACT_READ &&
            ps_clue_share(profile, clue, PS_PASSES) < 0.15 &&
            ps_clue_strength(profile, clue) > STORY_STRENGTH && tell_story(&clue->fact, blame))
            return &clue->fact;
    return NULL;
}

void ps_blame_clues(const struct ps_profile *profile, struct ps_blame *blame)
{
    const struct ps_blame stack = *blame;
    struct ranking ranking = rank(profile, &stack);
    blame->count = 0;
    const struct ps_fact *first = find_story(profile, blame);
    struct ps_line line;
    if (first && first->kind == PS_FACT_READ_TORN && ps_line_at(first->writer.pcs[0], &line))
        add_line(blame, &line, "it overwrites a part of a value that is read later", 1);
    for (const struct candidate *next = ranking.candidates;
         next < ranking.candidates + ranking.graph.count && next->why; next++) {
        line = ranking.graph.functions[next->frame.function].name;
        line.number = next->frame.line;
        add_line(blame, &line, next->why, next->score / ranking.candidates->score);
        if (profile->accused && ps_line_at(profile->accused + 1, &line))
            add_line(blame, &line, "the failure needs what it returns", 1);
    }
    free(ranking.candidates);
    ps_call_graph_free(&ranking.graph);
}

static void add_source(const struct ps_line *line, struct ps_text *out)
{
    unsigned first = line->number > CONTEXT_LINES ? line->number - CONTEXT_LINES : 1;
    FILE *file = fopen(line->file, "re");
    char *text = NULL;
    size_t capacity = 0;
    ps_text_json_number(out, "first", first);
    ps_text_add(out, ",\"source\":[");
    for (unsigned number = 1;
         file && number <= line->number + CONTEXT_LINES && getline(&text, &capacity, file) > 0;
         number++) {
        size_t length = strcspn(text, "\r\n");
        text[length < SOURCE_LINE_BYTES ? length : SOURCE_LINE_BYTES] = '\0';
        if (number >= first) {
            ps_text_json_next(out);
            ps_text_json(out, text);
        }
    }
    ps_text_add(out, "]");
    free(text);
    if (file)
        fclose(file);
}

static void add_lines(const struct ps_blame *blame, bool all, struct ps_text *out)
{
    ps_text_add(out, "[");
    for (size_t i = 0; i < blame->count && (all || i < PS_BLAMED_LINES); i++) {
        const struct ps_blamed *blamed = &blame->lines[i];
        ps_text_json_next(out);
        ps_text_add(out, "{");
        ps_text_json_string(out, "file", blamed->line.file);
        ps_text_json_number(out, "line", blamed->line.number);
        ps_text_json_string(out, "function", blamed->line.function);
        ps_text_json_string(out, "why", blamed->why);
        add_source(&blamed->line, out);
        if (all)
            ps_text_json_number(out, "score", (uint64_t)(1000 * blamed->score));
        ps_text_add(out, "}");
    }
    ps_text_add(out, "]");
}

void ps_blame_json(const struct ps_blame *blame, struct ps_text *out)
{
    ps_text_json_string(out, "story", blame->story);
    ps_text_json_key(out, "blame");
    add_lines(blame, false, out);
}

void ps_blame_ranked_json(const struct ps_blame *blame, struct ps_text *out)
{
    ps_text_json_key(out, "ranked");
    add_lines(blame, true, out);
}
