/* Listing, creating and removing machines. */
#include "server/api/api.h"

#include <pagescope/json.h>

#include <cJSON.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>

/* The keys of a machine with all its regions fit in this, so a longer body is something else. */
#define KEYS_MAX_BYTES (256 << 10)

bool list_machines(struct request *request)
{
    struct ps_text *out = &request->out;
    struct served **machines = registry_list(request->server->registry);
    ps_text_add(out, "{\"machines\":[");
    for (struct served **machine = machines; *machine; machine++) {
        json_open_item(out);
        served_lock(*machine);
        served_summary_json(*machine, out);
        served_unlock(*machine);
        ps_text_add(out, "}");
    }
    ps_text_add(out, "]}");
    registry_list_free(machines);
    return true;
}

static void open_locked_json(const struct served *machine, struct ps_text *out)
{
    ps_text_add(out, "{");
    served_summary_json(machine, out);
    served_details_json(machine, out);
}

void open_machine_json(struct served *machine, struct ps_text *out)
{
    served_lock(machine);
    open_locked_json(machine, out);
    served_unlock(machine);
}

bool get_machine(struct request *request)
{
    open_locked_json(request->machine, &request->out);
    ps_text_add(&request->out, "}");
    return true;
}

struct labels {
    char id[SERVED_ID_SIZE], name[SERVED_NAME_MAX + 1];
};

static bool take_label(cJSON *keys, const char *key, char *label, size_t size)
{
    const cJSON *value = cJSON_GetObjectItemCaseSensitive(keys, key);
    if (!cJSON_IsString(value))
        return false;
    snprintf(label, size, "%s", value->valuestring);
    cJSON_DeleteItemFromObjectCaseSensitive(keys, key);
    return true;
}

/* "id" and "name" may stand among a machine's keys, but mean nothing to the reader of those. */
static void take_labels_from_body(struct ps_text *body, struct labels *labels)
{
    struct ps_error not_json;
    cJSON *keys = body->length && body->length <= KEYS_MAX_BYTES
                      ? ps_json_parse(body->data, body->length, &not_json)
                      : NULL;
    if (cJSON_IsObject(keys) && !cJSON_HasObjectItem(keys, "op")) {
        bool had_id = take_label(keys, "id", labels->id, sizeof labels->id);
        bool had_name = take_label(keys, "name", labels->name, sizeof labels->name);
        char *rest = had_id || had_name ? cJSON_PrintUnformatted(keys) : NULL;
        if (rest) {
            ps_text_clear(body);
            ps_text_add(body, rest);
            cJSON_free(rest);
        }
    }
    cJSON_Delete(keys);
}

static void read_labels(struct request *request, struct labels *labels)
{
    const char *id = request_query(request, "id"), *name = request_query(request, "name");
    snprintf(labels->id, sizeof labels->id, "%s", id ? id : "");
    snprintf(labels->name, sizeof labels->name, "%s", name ? name : "");
    take_labels_from_body(&request->body, labels);
}

static void describe_new(struct request *request, const struct ps_source *source)
{
    struct ps_text *out = &request->out;
    size_t count;
    const struct ps_error *warnings = ps_source_warnings(source, &count);
    open_machine_json(request->machine, out);
    ps_text_json_key(out, "source");
    ps_source_summary_json(source, out);
    json_open_array(out, "warnings");
    for (size_t i = 0; i < count; i++) {
        ps_text_json_next(out);
        error_json(&warnings[i], out);
    }
    ps_text_add(out, "]}");
    request->header_name = "Location";
    ps_text_printf(&request->header_value, "/api/v1/machines/%s", request->machine->id);
}

bool create_machine(struct request *request)
{
    struct server *server = request->server;
    struct problem *problem = &request->problem;
    struct work work = work_begin(&server->limits, problem);
    struct labels labels;
    read_labels(request, &labels);
    if (!registry_has_room(server->registry, labels.id, problem) ||
        !limits_have_room(&server->limits, problem))
        return false;
    struct ps_source *source = request_source(request, &work, false);
    if (!source)
        return false;

    struct served *machine = request->machine = work_build(&work, source, labels.name);
    if (machine)
        memcpy(machine->id, labels.id, sizeof labels.id);
    bool created = machine && registry_create(server->registry, machine, &request->body, problem);
    if (created)
        describe_new(request, source);
    ps_source_free(source);
    return created;
}

bool delete_machine(struct request *request)
{
    if (!registry_remove(request->server->registry, request->machine, &request->problem))
        return false;
    served_release(request->machine);
    request->machine = NULL;
#ifdef __GLIBC__
    /* Deleting is the remedy for the limit on resident memory, so the host must get it back. */
    malloc_trim(0);
#endif
    return true;
}
