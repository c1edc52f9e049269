/* Each suspect is a file, with another beside it once its cause is known. */
#include "fuzz/findings/suspects.h"

#include "fuzz/compile/build.h"
#include "fuzz/harness/protocol.h"

#include <string.h>
#include <sys/stat.h>

#define MAX_ATTEMPTS 5 /* at one failure that will not repeat */

struct path suspect_path(const struct triage *triage)
{
    return path_printf("%s/" STORE_SUSPECTS "/%s", triage->store->folder.text, triage->suspect);
}

/* Holds the signature that a suspect was grouped under, so that no later start shrinks it again. */
static struct path cause_path(const struct triage *triage, const char *suspect)
{
    return path_printf("%s/" STORE_SUSPECTS "/.%s.cause", triage->store->folder.text, suspect);
}

struct path suspect_tool(const struct triage *triage, const char *name)
{
    struct path races = path_join(triage->store->folder.text, STORE_BIN "/" BUILD_RACES);

    return string_starts(name, PS_FUZZ_RACE) && path_exists(races.text) ? races : triage->binary;
}

double modified_seconds(const char *path)
{
    struct stat status = {0};

    stat(path, &status);
    return (double)status.st_mtim.tv_sec + (double)status.st_mtim.tv_nsec / 1e9;
}

static bool is_settled(struct triage *triage, const char *suspect)
{
    struct ps_text cause = {0};

    if (list_has(&triage->settled, suspect))
        return true;
    file_read(cause_path(triage, suspect).text, &cause, NULL);
    bool known = cause.length && list_has(&triage->causes, cause.data);
    if (known)
        list_add(&triage->settled, suspect);
    ps_text_free(&cause);
    return known;
}

bool suspect_settle(struct triage *triage, const char *signature, struct ps_error *error)
{
    struct ps_text cause = {0};

    ps_text_add(&cause, signature);
    list_add(&triage->settled, triage->suspect);
    bool ok = file_write(cause_path(triage, triage->suspect).text, &cause, error);
    ps_text_free(&cause);
    return ok;
}

/* A new symptom is the likeliest to be a new bug. */
static int rank_of(const struct triage *triage, const char *suspect)
{
    size_t length = strcspn(suspect, "@") + 1;

    if (string_starts(suspect, PS_FUZZ_UNDEFINED))
        return 2;
    for (size_t i = 0; i < triage->settled.count; i++)
        if (strncmp(triage->settled.items[i], suspect, length) == 0)
            return 1;
    return 0;
}

double suspect_take_oldest(struct triage *triage)
{
    struct path folder = path_join(triage->store->folder.text, STORE_SUSPECTS);
    struct list names = {0};
    double oldest = 0;
    int best = 0;

    triage->suspect[0] = '\0';
    folder_list(folder.text, &names);
    for (size_t i = 0; i < names.count; i++) {
        if (is_settled(triage, names.items[i]))
            continue;
        double modified = modified_seconds(PATH_IN(folder.text, names.items[i]));
        int rank = rank_of(triage, names.items[i]);
        if (!triage->suspect[0] || rank < best || (rank == best && modified < oldest)) {
            best = rank;
            COPY_STRING(triage->suspect, names.items[i]);
            oldest = modified;
        }
    }
    list_free(&names);
    return oldest;
}

/* Removing a suspect lets the harness save another input that fails in the same way. One from an
 * earlier start passes because its bug has been fixed, which needs no remark. */
void suspect_dismiss(struct triage *triage)
{
    size_t attempts = 0;

    path_remove(cause_path(triage, triage->suspect).text);
    if (triage->is_fresh)
        list_add(&triage->unconfirmed, triage->suspect);
    for (size_t i = 0; i < triage->unconfirmed.count; i++)
        attempts += strcmp(triage->unconfirmed.items[i], triage->suspect) == 0;
    if (attempts < MAX_ATTEMPTS)
        path_remove(suspect_path(triage).text);
    else
        list_add(&triage->settled, triage->suspect);
}

const struct finding *triage_finding_of(const struct triage *triage, const char *suspect)
{
    const struct finding *finding = NULL;
    struct ps_text cause = {0};

    file_read(cause_path(triage, suspect).text, &cause, NULL);
    for (size_t i = 0; i < triage->count; i++)
        if (strcmp(triage->findings[i].signature, ps_text_string(&cause)) == 0)
            finding = &triage->findings[i];
    ps_text_free(&cause);
    return finding;
}

size_t triage_unfinished(struct triage *triage)
{
    struct list names = {0};
    size_t count = 0;

    folder_list(PATH_IN(triage->store->folder.text, STORE_SUSPECTS), &names);
    for (size_t i = 0; i < names.count; i++)
        count += !is_settled(triage, names.items[i]);
    for (size_t i = 0; i < triage->count; i++)
        count += triage->findings[i].unfinished;
    list_free(&names);
    return count;
}
