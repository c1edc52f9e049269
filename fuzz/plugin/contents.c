/* Writes and compares whole words, whether or not the allocator has poisoned the bytes. */
#include "fuzz/plugin/contents.h"

#include "fuzz/plugin/judge.h"

#define WORD_BYTES sizeof(uint64_t)
#define LEAST_END_BYTES 64

typedef uint64_t __attribute__((vector_size(2 * WORD_BYTES), aligned(1), may_alias)) two_words;

static uint64_t budget, filled;

void ps_contents_reset(uint64_t budget_bytes)
{
    budget = budget_bytes;
    filled = 0;
}

void ps_contents_plan(struct ps_heap_block *block)
{
    uint64_t span = block->span;
    uint64_t end_bytes =
        ps_round_down((span <= budget / 2 ? span : budget / 64) + LEAST_END_BYTES, WORD_BYTES);
    /* The tail starts before the size that was asked, where a short copy or clearing would show. */
    bool whole = block->size <= 2 * end_bytes && span <= 4 * end_bytes;
    uint64_t tail = ps_round_down(block->size - ps_min(block->size, end_bytes), WORD_BYTES);
    if (span - tail > 4 * end_bytes)
        tail = ps_round_down(span - end_bytes, WORD_BYTES);
    block->contents = (struct ps_contents){.head = whole ? span : end_bytes,
                                           .tail = whole ? span : ps_max(tail, end_bytes)};
    if (ps_judge.writes != PS_WRITES_ALL)
        block->contents = (struct ps_contents){
            .head = ps_judge.writes == PS_WRITES_NONE ? 0 : ps_min(block->size, 32 * PS_MIB),
            .tail = span};
    budget -= ps_min(budget, block->contents.head + span - block->contents.tail);
}

static unsigned char byte_at(const struct ps_contents *contents, uint64_t offset)
{
    uint64_t word = contents->word + offset / WORD_BYTES * contents->step;
    return ((const unsigned char *)&word)[offset % WORD_BYTES];
}

/* `from` is a multiple of a word, or else equal to `to`; here and below. */
PS_UNCHECKED static void write_range(struct ps_contents contents, unsigned char *at, uint64_t from,
                                     uint64_t to)
{
    uint64_t word = contents.word + from / WORD_BYTES * contents.step, stride = 2 * contents.step;
    two_words words = {word, word + contents.step};
    for (; from + 2 * sizeof words <= to; from += 2 * sizeof words, words += 2 * stride) {
        ((two_words *)(at + from))[0] = words;
        ((two_words *)(at + from))[1] = words + stride;
    }
    for (word = words[0]; from + WORD_BYTES <= to; from += WORD_BYTES, word += contents.step)
        *(ps_any_word *)(at + from) = word;
    for (; from < to; from++)
        at[from] = byte_at(&contents, from);
}

void ps_contents_write(struct ps_heap_block *block, unsigned char *bytes, const struct ps_op *op)
{
    bool chosen = ps_op_has(op, PS_HEAP_FILL);
    filled++;
    block->contents.word = chosen ? ps_heap_fill_word(op) : filled * PS_PATTERN_SEED;
    block->contents.step = chosen ? 0 : PS_PATTERN_STEP;
    write_range(block->contents, bytes, 0, block->contents.head);
    write_range(block->contents, bytes, block->contents.tail, block->span);
}

PS_UNCHECKED static uint64_t range_differs(struct ps_contents contents, const unsigned char *at,
                                           uint64_t from, uint64_t to)
{
    uint64_t word = contents.word + from / WORD_BYTES * contents.step, stride = 2 * contents.step;
    two_words words = {word, word + contents.step};
    for (; from + 2 * sizeof words <= to; from += 2 * sizeof words, words += 2 * stride) {
        const two_words *found = (const two_words *)(at + from);
        two_words wrong = (found[0] ^ words) | (found[1] ^ (words + stride));
        if (wrong[0] | wrong[1])
            break;
    }
    word = words[0];
    for (; from + WORD_BYTES <= to && *(const ps_any_word *)(at + from) == word; from += WORD_BYTES)
        word += contents.step;
    while (from < to && at[from] == byte_at(&contents, from))
        from++;
    return from;
}

uint64_t ps_contents_differ(const struct ps_contents *contents, const unsigned char *bytes,
                            uint64_t size)
{
    uint64_t head = ps_min(contents->head, size), offset = range_differs(*contents, bytes, 0, head);
    if (offset < head)
        return offset;
    return contents->tail < size ? range_differs(*contents, bytes, contents->tail, size) : size;
}
