/* A ballot is {"voters":N,"lines":[LINE...]}, each line with its "votes". A function stands there
 * by the line that any one script has scored highest. */
#include "fuzz/findings/ballot.h"

#include <stdlib.h>
#include <string.h>

#define MOST_VOTERS 8
#define BLAME_KEY ",\"blame\":" /* which ends a recording's first line */

static double number_in(const cJSON *object, const char *key)
{
    return cJSON_GetNumberValue(cJSON_GetObjectItem(object, key));
}

bool ballot_is_open(const cJSON *ballots, const char *id)
{
    const cJSON *ballot = cJSON_GetObjectItemCaseSensitive(ballots, id);

    return ballot && number_in(ballot, "voters") < MOST_VOTERS;
}

static bool agree_on(const cJSON *a, const cJSON *b, const char *key)
{
    return strcmp(record_string(a, key), record_string(b, key)) == 0;
}

static void count_line(cJSON *lines, const cJSON *line)
{
    cJSON *old = lines->child, *counted;

    while (old && !(agree_on(old, line, "function") && agree_on(old, line, "file")))
        old = old->next;
    double score = number_in(line, "score"), votes = score + (old ? number_in(old, "votes") : 0);
    counted = cJSON_Duplicate(old && number_in(old, "score") >= score ? old : line, true);
    cJSON_DeleteItemFromObject(counted, "votes");
    cJSON_AddNumberToObject(counted, "votes", votes);
    cJSON_Delete(cJSON_DetachItemViaPointer(lines, old));
    cJSON_AddItemToArray(lines, counted);
}

/* In the form of a verdict, for the caller to delete. */
static cJSON *elect(const cJSON *lines, const char *story)
{
    cJSON *result = cJSON_CreateObject(), *left = cJSON_Duplicate(lines, true);
    cJSON *elected = cJSON_AddArrayToObject(result, "blame");

    cJSON_AddStringToObject(result, "story", story);
    for (int i = 0; i < FINDING_BLAMED_LINES && left->child; i++) {
        cJSON *best = left->child;

        for (cJSON *line = best; line; line = line->next)
            best = number_in(line, "votes") > number_in(best, "votes") ? line : best;
        cJSON_AddItemToArray(elected, cJSON_DetachItemViaPointer(left, best));
        cJSON_DeleteItemFromObject(best, "score");
        cJSON_DeleteItemFromObject(best, "votes");
    }
    cJSON_Delete(left);
    return result;
}

/* As text, since cJSON would round the other numbers of that line. */
static void amend_recording(const char *path, const cJSON *lines)
{
    struct ps_text old = {0}, new = {0};

    file_read(path, &old, NULL);
    const char *text = ps_text_string(&old), *key = strstr(text, BLAME_KEY);
    const char *rest = strchr(text, '\n');
    if (key && rest && key < rest) {
        char *printed = cJSON_PrintUnformatted(lines);

        ps_text_append(&new, text, (size_t)(key - text) + strlen(BLAME_KEY));
        ps_text_printf(&new, "%s}%s", printed, rest);
        free(printed);
        file_write(path, &new, NULL);
    }
    ps_text_free(&old);
    ps_text_free(&new);
}

bool ballot_vote(cJSON *ballots, const cJSON *ranked, const char *folder, struct finding *finding)
{
    cJSON *ballot = cJSON_GetObjectItemCaseSensitive(ballots, finding->id);
    const cJSON *line;

    if (!ballot) {
        ballot = cJSON_AddObjectToObject(ballots, finding->id);
        cJSON_AddNumberToObject(ballot, "voters", 0);
        cJSON_AddArrayToObject(ballot, "lines");
    }
    cJSON *lines = cJSON_GetObjectItem(ballot, "lines");
    double voters = number_in(ballot, "voters") + 1;
    cJSON_SetNumberHelper(cJSON_GetObjectItem(ballot, "voters"), voters);
    cJSON_ArrayForEach(line, ranked) count_line(lines, line);
    if (voters < 2)
        return false;
    cJSON *result = elect(lines, finding->story);
    verdict_read_blame(result, finding);
    amend_recording(PATH_IN(folder, finding_file_names[FINDING_RECORDING]),
                    cJSON_GetObjectItem(result, "blame"));
    cJSON_Delete(result);
    return true;
}
