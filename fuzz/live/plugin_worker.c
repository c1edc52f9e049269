/* Starts the child, passes messages, and ends it. Nothing that it does can make the parent wait for
 * ever: what its own watchdog misses, the silence here catches. */
#include "fuzz/live/plugin_worker.h"

#include "fuzz/compile/binary.h"
#include "fuzz/live/post_mortem.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define SILENCE_SECONDS 120

struct worker {
    struct ps_heap_worker calls;
    const struct live_plugin *plugin;
    enum live_build build;
    pid_t pid; /* 0 for no child */
    int socket;
    uint64_t greeting[GREETING_LENGTH];
    struct ps_text request;
    struct ps_queue requests, answers;
};

/* Returns how the child ended, as waitpid says it. */
static int end_child(struct worker *worker)
{
    int status = 0;
    if (!worker->pid)
        return status;
    kill(-worker->pid, SIGKILL);
    while (waitpid(worker->pid, &status, 0) < 0 && errno == EINTR)
        continue;
    close(worker->socket);
    worker->pid = 0;
    ps_queue_free(&worker->requests);
    ps_queue_free(&worker->answers);
    return status;
}

static void end(struct ps_heap_worker *worker)
{
    end_child((struct worker *)worker);
}

static void send_op(struct ps_heap_worker *calls, const struct ps_op *op, enum ps_scrutiny scrutiny)
{
    struct worker *worker = (struct worker *)calls;
    ps_text_clear(&worker->request);
    ps_put_request(&worker->request, op, scrutiny);
    ps_queue_put(&worker->requests, &worker->request);
}

static bool explain_silence(struct worker *worker, bool timed_out, struct ps_error *error)
{
    int status = end_child(worker);
    if (timed_out)
        return ps_fail(error, "the allocator's process gave no answer in %d s", SILENCE_SECONDS);
    if (WIFSIGNALED(status))
        return ps_fail(error, "the allocator's process was ended by signal %d", WTERMSIG(status));
    return ps_fail(error, "the allocator's process ended with status %d", WEXITSTATUS(status));
}

/* A child that has failed takes no more requests, but its answers are still there to read. */
static bool receive(struct ps_heap_worker *calls, struct ps_cursor *answer, struct ps_error *error)
{
    struct worker *worker = (struct worker *)calls;
    if (!worker->pid)
        return ps_fail(error, "the allocator's process has ended");
    ps_queue_send(&worker->requests, worker->socket);
    while (!ps_queue_take(&worker->answers, answer)) {
        enum ps_received got =
            ps_queue_receive(&worker->answers, worker->socket, 1000 * SILENCE_SECONDS);
        if (got == PS_RECEIVED_END || got == PS_RECEIVED_NOTHING)
            return explain_silence(worker, got == PS_RECEIVED_NOTHING, error);
    }
    return true;
}

static bool start_child(struct worker *worker, struct ps_error *error)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return file_fail(error, "start", worker->plugin->origin.plugin);
    struct command command = {.cwd = worker->plugin->subject.cwd.text, .input = ends[1]};
    binary_command(&command, worker->plugin->binaries[worker->build].text);
    worker->pid = process_start(&command, error);
    worker->socket = ends[0];
    command_free(&command);
    close(ends[1]);
    if (!worker->pid)
        close(ends[0]);
    return worker->pid;
}

static bool begin(struct ps_heap_worker *calls, struct ps_error *error)
{
    struct worker *worker = (struct worker *)calls;
    struct ps_cursor greeting;
    end_child(worker);
    if (!start_child(worker, error))
        return false;
    if (!receive(calls, &greeting, error))
        return false;
    for (size_t i = 0; i < GREETING_LENGTH; i++)
        worker->greeting[i] = ps_take_number(&greeting);
    return true;
}

static void examine(struct ps_heap_worker *calls, const struct ps_op_list *script,
                    struct ps_fault *fault)
{
    const struct worker *worker = (struct worker *)calls;
    post_mortem(worker->plugin, worker->build, script, fault);
}

static void close_worker(struct ps_heap_worker *calls)
{
    struct worker *worker = (struct worker *)calls;
    end_child(worker);
    ps_text_free(&worker->request);
    ps_queue_free(&worker->requests);
    free(worker);
}

struct ps_heap_worker *plugin_worker_new(const struct live_plugin *plugin, enum live_build build)
{
    struct worker *worker = ps_alloc(1, sizeof *worker);
    worker->calls = (struct ps_heap_worker){close_worker, begin, end, send_op, receive, examine};
    worker->plugin = plugin;
    worker->build = build;
    return &worker->calls;
}

bool plugin_worker_greeting(const struct live_plugin *plugin, enum live_build build,
                            uint64_t greeting[GREETING_LENGTH], struct ps_error *error)
{
    struct worker *worker = (struct worker *)plugin_worker_new(plugin, build);
    bool greeted = begin(&worker->calls, error);
    for (size_t i = 0; i < GREETING_LENGTH; i++)
        greeting[i] = worker->greeting[i];
    close_worker(&worker->calls);
    return greeted;
}
