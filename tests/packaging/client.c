/* A user's program, built against the installed library: it prints a script's results. */
#include <pagescope/machine.h>
#include <pagescope/source.h>

#include <stdio.h>

int main(int argc, char **argv)
{
    struct ps_source *source;
    struct ps_error error;
    if (argc != 2 || ps_source_read_file(argv[1], NULL, &source, &error) != PS_READ_OK)
        return 2;

    struct ps_machine *machine = ps_machine_new();
    struct ps_text text = {0};
    struct ps_result result;
    struct ps_op op;
    while (ps_source_next(source, &op, NULL)) {
        ps_machine_apply(machine, &op, &result);
        ps_result_json(&op, &result, &text);
        ps_text_add(&text, "\n");
    }
    fputs(ps_text_string(&text), stdout);
    ps_text_free(&text);
    ps_machine_free(machine);
    ps_source_free(source);
    return 0;
}
