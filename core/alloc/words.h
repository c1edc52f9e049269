/* Writing and testing the memdescs of a block, which is most of what allocating and freeing do.
 *
 * A loop over a few words mispredicts its end, and that costs more than the words. So up to four
 * are taken at once, repeating some, and more go by eights from both ends, which may overlap.
 * `count` is never 0.
 */
#ifndef CORE_ALLOC_WORDS_H
#define CORE_ALLOC_WORDS_H

#include <pagescope/memdesc.h>

#include "platform.h"

typedef ps_memdesc word_pair __attribute__((vector_size(16), aligned(8), may_alias));

/* The two words at `words`. */
#define PAIR(words) (*(word_pair *)(words))

/* Of a word or of a pair: has its top bit set if the page is free. */
#define FREE_SIGN(word) ((((word)&0xf) ^ PS_TYPE_BUDDY) - 1)

/* These two take the first four and the last four of `count` words, which is 4 to 8. */

PS_HOT void fill_eight(ps_memdesc *words, size_t count, word_pair pair)
{
    PAIR(words) = PAIR(words + 2) = PAIR(words + count - 4) = PAIR(words + count - 2) = pair;
}

PS_HOT word_pair free_signs_of_eight(const ps_memdesc *words, size_t count)
{
    return FREE_SIGN(PAIR(words)) | FREE_SIGN(PAIR(words + 2)) |
           FREE_SIGN(PAIR(words + count - 4)) | FREE_SIGN(PAIR(words + count - 2));
}

PS_HOT void words_fill(ps_memdesc *words, uint32_t count, ps_memdesc word)
{
    if (count <= 4) {
        words[0] = words[(count - 1) / 2] = words[count / 2] = words[count - 1] = word;
        return;
    }
    size_t step = count < 8 ? count : 8;
    for (size_t done = 0; 2 * done < count; done += step) {
        fill_eight(words + done, step, (word_pair){word, word});
        fill_eight(words + count - done - step, step, (word_pair){word, word});
    }
}

PS_HOT bool words_hold_free(const ps_memdesc *words, uint32_t count)
{
    if (count <= 4)
        return (FREE_SIGN(words[0]) | FREE_SIGN(words[(count - 1) / 2]) |
                FREE_SIGN(words[count / 2]) | FREE_SIGN(words[count - 1])) >>
               63;
    word_pair signs = {0, 0};
    size_t step = count < 8 ? count : 8;
    for (size_t done = 0; 2 * done < count; done += step)
        signs |= free_signs_of_eight(words + done, step) |
                 free_signs_of_eight(words + count - done - step, step);
    return (signs[0] | signs[1]) >> 63;
}

#endif
