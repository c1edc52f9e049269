/* The verbs of a traced build, which take up a folder that `shrink` has filled. */
#include "fuzz/harness/entry/tool_files.h"
#include "fuzz/harness/entry/verbs.h"
#include "fuzz/harness/examine/kinship.h"
#include "fuzz/harness/protocol.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PROFILE_SECONDS 1.5

static struct ps_profile *make_profile(const char *script, const char *path)
{
    struct ps_suspect suspect = ps_read_suspect(script);
    double seconds = ps_tool_seconds(2 * PROFILE_SECONDS) / 2;
    struct ps_profile *profile =
        ps_profile_make(&suspect.input, strncmp(suspect.seek, "hang@", strlen("hang@")) == 0,
                        seconds < PROFILE_SECONDS ? seconds : PROFILE_SECONDS);
    ps_write_file(path, profile, ps_profile_size(profile));
    ps_text_free(&suspect.input);
    return profile;
}

static struct ps_profile *read_profile(const char *path)
{
    struct ps_text bytes = ps_read_file(path);
    struct ps_profile *profile = (struct ps_profile *)bytes.data;
    if (bytes.length < sizeof *profile || bytes.length != ps_profile_size(profile))
        ps_tool_die("%s is no profile of this binary", path);
    return profile;
}

/* A script is replaced by its profile, so that the next suspect finds that ready. */
static struct ps_profile *known_profile(const char *folder, const char *name)
{
    char path[PATH_MAX], draft[PATH_MAX];
    const char *dot = strrchr(name, '.');
    snprintf(path, sizeof path, "%s/%s", folder, name);
    if (strcmp(dot, ".ops") != 0)
        return read_profile(path);
    snprintf(draft, sizeof draft, "%s/.draft", folder);
    struct ps_profile *profile = make_profile(path, draft);
    unlink(path);
    snprintf(path, sizeof path, "%s/%.*s.profile", folder, (int)(dot - name), name);
    rename(draft, path);
    return profile;
}

static int is_known(const struct dirent *entry)
{
    const char *mark = strchr(entry->d_name, PS_FUZZ_KNOWN_MARK);
    return entry->d_name[0] != '.' && mark && strchr(mark, '.');
}

int ps_verb_group(char **words)
{
    char script[PATH_MAX], same[NAME_MAX + 1] = "";
    snprintf(script, sizeof script, "%s/" PS_FUZZ_SCRIPT_FILE, words[0]);
    struct ps_profile *own = make_profile(script, ps_path_in(words[0], PS_FUZZ_PROFILE_FILE));
    struct dirent **entries = NULL;
    int count = own->clue_count ? scandir(words[1], &entries, is_known, alphasort) : 0;
    if (count < 0)
        ps_tool_die("%s: %s", words[1], strerror(errno));

    struct ps_text json = {0};
    double closest = -1;
    ps_text_printf(&json, "{\"traced\":%s,\"alike\":[", own->clue_count ? "true" : "false");
    for (int i = 0; i < count; i++) {
        char *id = entries[i]->d_name;
        struct ps_profile *known = known_profile(words[1], id);
        double closeness = 0;
        enum ps_kinship kinship = ps_kinship(own, known, &closeness);
        *strchr(id, PS_FUZZ_KNOWN_MARK) = '\0';
        if (kinship != PS_KIN_NOT) {
            ps_text_json_next(&json);
            ps_text_json(&json, id);
        }
        if (kinship == PS_KIN_SAME && closeness > closest) {
            closest = closeness;
            snprintf(same, sizeof same, "%s", id);
        }
        free(known);
        free(entries[i]);
    }
    ps_text_add(&json, "]");
    ps_text_json_string(&json, "same", same);
    printf("%s}\n", json.data);
    ps_text_free(&json);
    free(entries);
    free(own);
    return PS_NOTHING_FAILED;
}

static void record_again(const char *folder, const struct ps_handover *shrunk)
{
    char path[PATH_MAX];
    struct ps_suspect suspect = ps_read_suspect(ps_path_in(folder, PS_FUZZ_SCRIPT_FILE));
    ps_trial_aim(&suspect.input);
    snprintf(path, sizeof path, "%s/" PS_FUZZ_SCRATCH "/" PS_FUZZ_RECORDING_FILE, folder);
    FILE *recording = ps_open_file(path, "w");
    ps_trial_record(&(struct ps_trial){.verdict = shrunk->verdict}, &shrunk->blame, &suspect.input,
                    fileno(recording));
    fclose(recording);
    rename(path, ps_path_in(folder, PS_FUZZ_RECORDING_FILE));
    ps_text_free(&suspect.input);
}

static int rank_lines(const char *folder, bool records)
{
    struct ps_text bytes = ps_read_file(ps_path_in(folder, PS_HANDOVER_FILE)), json = {0};
    struct ps_handover *shrunk = (struct ps_handover *)bytes.data;
    if (bytes.length != sizeof *shrunk)
        ps_tool_die("%s was not filled by this release", folder);
    struct ps_profile *profile = read_profile(ps_path_in(folder, PS_FUZZ_PROFILE_FILE));

    ps_blame_clues(profile, &shrunk->blame);
    if (records)
        record_again(folder, shrunk);

    ps_text_add(&json, "{\"traced\":true");
    ps_blame_json(&shrunk->blame, &json);
    ps_blame_ranked_json(&shrunk->blame, &json);
    printf("%s}\n", json.data);
    ps_text_free(&json);
    ps_text_free(&bytes);
    free(profile);
    return PS_NOTHING_FAILED;
}

int ps_verb_blame(char **words)
{
    return rank_lines(words[0], true);
}

int ps_verb_rank(char **words)
{
    return rank_lines(words[0], false);
}
