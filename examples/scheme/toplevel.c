/* Loading programs, and the REPL. */
#include "port.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

__asm__(".pushsection .rodata\n"
        "prelude:\n"
        ".incbin \"examples/scheme/syntax.scm\"\n"
        ".incbin \"examples/scheme/library.scm\"\n"
        ".incbin \"examples/scheme/imports.scm\"\n"
        ".byte 0\n"
        ".popsection");

extern const char prelude[] __attribute__((visibility("hidden")));

char **command_line;

static void run_text(const char *text, place where, enum space space)
{
    struct source source = {text, text + strlen(text), where, NULL};
    for (value form; self->who = NULL, (form = read_datum(&source)) != END_OF_FILE;) {
        renew_reserve();
        eval(form, space);
    }
}

void load_prelude(void)
{
    start_symbols();
    start_compiler();
    start_ports();
    run_text(prelude, 0, SPACE_PRELUDE);
    export_prelude();
}

void run_source(const char *name, const char *text)
{
    run_text(text, place_of_file(intern(name, strlen(name))), SPACE_PROGRAM);
}

static value read_form(void *port)
{
    self->who = NULL;
    self->place = ((struct port *)port)->source.place;
    return read_from_port(port);
}

/* After an error, the port's finalizer closes it. */
void load_file(value name)
{
    struct port *port = open_file(name, true);
    for (value form; (form = read_form(port)) != END_OF_FILE;) {
        renew_reserve();
        eval(form, SPACE_PROGRAM);
    }
    close_port(port);
}

PRIMITIVE(load, "load", 1, 1)
{
    load_file(args[0]);
    return UNSPECIFIED;
}

static value eval_and_print(void *form)
{
    renew_reserve();
    value result = eval(form, SPACE_PROGRAM);
    value results = is(result, KIND_VALUES) ? unbox(result, KIND_VALUES) : cons(result, NIL);
    struct port *port = port_argument(0, NULL, 0, false);
    self->who = NULL;
    while (results != NIL && result != UNSPECIFIED) {
        write_value(port, pop(&results), STYLE_WRITE);
        write_value(port, character('\n'), STYLE_DISPLAY);
    }
    return UNSPECIFIED;
}

bool run_repl(void)
{
    struct port *input = port_argument(0, NULL, 0, true);
    bool is_interactive = isatty(STDIN_FILENO), is_clean = true;
    while (input->file && !ferror(stdin)) {
        fputs(is_interactive ? "> " : "", stdout);
        fflush(stdout);
        struct failure failure;
        value form = attempt(read_form, input, &failure);
        if (form == END_OF_FILE)
            break;
        if (!form)
            discard_line(input);
        if (!form || !attempt(eval_and_print, form, &failure)) {
            report(&failure);
            is_clean = false;
        }
    }
    fputs(is_interactive ? "\n" : "", stdout);
    return is_clean || is_interactive;
}

void exit_scheme(int status)
{
    /* Only one thread may call exit. */
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    if (fflush(stdout)) {
        fprintf(stderr, "kgc-scheme: cannot write to standard output: %s\n", strerror(errno));
        status = status ? status : 1;
    }
    exit(status);
}

PRIMITIVE(exit, "exit", 0, 1)
{
    value status = count ? args[0] : TRUE;
    exit_scheme(status == TRUE ? 0 : status == FALSE ? 1 : (int)expect_index(status, 256));
}

PRIMITIVE(command_line, "command-line", 0, 0)
{
    struct builder words = {NIL, NULL};
    for (char **word = command_line; *word; word++)
        add_item(&words, string_from_utf8(*word, strlen(*word)));
    return words.list;
}

PRIMITIVE(environment_variable, "get-environment-variable", 1, 1)
{
    struct text name;
    start_text(&name);
    add_string(&name, expect(args[0], KIND_STRING));
    const char *found = strlen(name.bytes) == name.length ? getenv(name.bytes) : NULL;
    return found ? string_from_utf8(found, strlen(found)) : FALSE;
}

PRIMITIVE(environment_variables, "get-environment-variables", 0, 0)
{
    struct builder entries = {NIL, NULL};
    for (char **entry = environ; *entry; entry++) {
        size_t length = strcspn(*entry, "=");
        const char *rest = *entry + length + ((*entry)[length] == '=');
        add_item(&entries,
                 cons(string_from_utf8(*entry, length), string_from_utf8(rest, strlen(rest))));
    }
    return entries.list;
}
