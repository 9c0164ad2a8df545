#include "os/report.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MESSAGE_SIZE = 640 };

/* Messages are not thread-local variables, since a library loaded by dlopen has little room. */
static pthread_key_t message_key;
static bool has_message_key;

static void create_message_key(void)
{
    has_message_key = pthread_key_create(&message_key, free) == 0;
}

static char *own_message(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_message_key);
    if (!has_message_key)
        return NULL;
    char *message = pthread_getspecific(message_key);
    if (message)
        return message;
    message = calloc(1, MESSAGE_SIZE);
    if (message && pthread_setspecific(message_key, message) == 0)
        return message;
    free(message);
    return NULL;
}

__attribute__((format(printf, 2, 0))) static void compose(char *message, const char *format,
                                                          va_list arguments)
{
    (void)vsnprintf(message, MESSAGE_SIZE, format, arguments);
    for (char *at = message; *at; at++) {
        if ((unsigned char)*at < ' ' || *at == 0x7f)
            *at = '?';
    }
}

static THREAD_LOCAL void (*own_relay)(const char *message);

void divert_messages(void (*relay)(const char *message))
{
    own_relay = relay;
}

/* One write, with no lock and no cancellation point. A full file or a closed pipe loses the
 * message, and does not end the process with a signal. */
static void print(const char *message)
{
    if (own_relay) {
        own_relay(message);
        return;
    }
    char line[MESSAGE_SIZE + 8];
    int length = snprintf(line, sizeof line, "kgc: %s\n", message);
    sigset_t raised;
    sigset_t before;
    sigemptyset(&raised);
    sigaddset(&raised, SIGXFSZ);
    sigaddset(&raised, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &raised, &before);
    if (syscall(SYS_write, STDERR_FILENO, line, (size_t)length) < 0 &&
        (errno == EFBIG || errno == EPIPE)) {
        sigdelset(&raised, errno == EFBIG ? SIGPIPE : SIGXFSZ);
        syscall(SYS_rt_sigtimedwait, &raised, NULL, &(struct timespec){0}, NSIG / 8);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static int remember(int error, const char *message)
{
    char *kept = own_message();
    if (kept)
        memcpy(kept, message, strlen(message) + 1);
    errno = error;
    return -error;
}

/* Declares `message`, in a function whose last named parameter is `format`. */
#define COMPOSE_MESSAGE()                                                                          \
    char message[MESSAGE_SIZE];                                                                    \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    compose(message, format, arguments);                                                           \
    va_end(arguments)

int fail_quietly(int error, const char *format, ...)
{
    COMPOSE_MESSAGE();
    return remember(error, message);
}

int fail(int error, const char *format, ...)
{
    COMPOSE_MESSAGE();
    print(message);
    return remember(error, message);
}

void warn(const char *format, ...)
{
    COMPOSE_MESSAGE();
    print(message);
}

void fatal(const char *format, ...)
{
    COMPOSE_MESSAGE();
    print(message);
    abort();
}

const char *last_error(void)
{
    const char *message = own_message();
    return message ? message : "";
}

struct size_text describe_size(size_t bytes)
{
    static const char *const units[] = {"bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    size_t unit = bytes ? (63 - (size_t)__builtin_clzl(bytes)) / 10 : 0;
    struct size_text size;
    (void)snprintf(size.text, sizeof size.text, "%.4g %s",
                   (double)bytes / (double)((size_t)1 << 10 * unit), units[unit]);
    return size;
}
