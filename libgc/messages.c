/* Warnings, fatal errors and libgc's printing calls. */
#include "layer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

typedef void warn_function(char *format, size_t argument);
typedef void abort_function(const char *message);

static int output_descriptor = STDOUT_FILENO;
static int error_descriptor = STDERR_FILENO;
static int log_descriptor = STDERR_FILENO;

bool waits_after_last_words;

void redirect_messages(int descriptor, bool takes_all)
{
    log_descriptor = descriptor;
    if (takes_all)
        output_descriptor = error_descriptor = descriptor;
}

static void print_warning(char *format, size_t argument)
{
    dprintf(error_descriptor, format, argument);
}

static void print_last_words(const char *message)
{
    if (message)
        dprintf(error_descriptor, "kgc: %s\n", message);
    while (message && waits_after_last_words)
        pause();
}

static warn_function *on_warning = print_warning;
EXPORT abort_function *GC_on_abort = print_last_words;

void warn(const char *format, size_t argument)
{
    LOAD(on_warning)((char *)format, argument);
}

void die(const char *format, ...)
{
    char message[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    LOAD(GC_on_abort)(message);
    abort();
}

EXPORT void GC_abort_on_oom(void)
{
    print_last_words("the program has run out of memory");
    LOAD(GC_on_abort)(NULL);
    exit(EXIT_FAILURE);
}

EXPORT void GC_set_warn_proc(warn_function *function)
{
    STORE(on_warning, function);
}

EXPORT warn_function *GC_get_warn_proc(void)
{
    return LOAD(on_warning);
}

EXPORT void GC_ignore_warn_proc(char *format, size_t argument)
{
    (void)format;
    (void)argument;
}

EXPORT void GC_set_abort_func(abort_function *function)
{
    STORE(GC_on_abort, function);
}

EXPORT abort_function *GC_get_abort_func(void)
{
    return LOAD(GC_on_abort);
}

EXPORT void GC_set_log_fd(int descriptor)
{
    log_descriptor = descriptor;
}

#define PRINTER(name, descriptor)                                                                  \
    EXPORT void name(const char *format, ...)                                                      \
    {                                                                                              \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        vdprintf(descriptor, format, arguments);                                                   \
        va_end(arguments);                                                                         \
    }

PRINTER(GC_printf, output_descriptor)
PRINTER(GC_err_printf, error_descriptor)
PRINTER(GC_log_printf, log_descriptor)
