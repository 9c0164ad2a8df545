#include "common.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static bool parse_number(const char *word, unsigned long limit, unsigned long *number)
{
    if (!word || !*word || word[strspn(word, "0123456789")])
        return false;
    *number = strtoul(word, NULL, 10);
    return *number <= limit;
}

int listen_or_exit(int argc, char **argv)
{
    unsigned long port;
    if (argc != 2 || !parse_number(argv[1], UINT16_MAX, &port)) {
        fprintf(stderr, "usage: %s PORT\n", argv[0]);
        exit(2);
    }
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (listener < 0 || setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) ||
        setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) ||
        bind(listener, (struct sockaddr *)&address, size) || listen(listener, SOMAXCONN) ||
        getsockname(listener, (struct sockaddr *)&address, &size)) {
        perror("cannot listen");
        exit(1);
    }
    signal(SIGPIPE, SIG_IGN); /* a client may leave before its reply */
    printf("listening on port %d\n", ntohs(address.sin_port));
    fflush(stdout);
    return listener;
}

FILE *accept_connection(int listener)
{
    for (;;) {
        int descriptor = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
        if (descriptor >= 0) {
            FILE *connection = fdopen(descriptor, "r");
            if (connection)
                return connection;
            close(descriptor);
        }
        perror("cannot accept");
        sleep(1); /* until descriptors or memory come free */
    }
}

static void parse(struct request *request)
{
    char *rest = request->line;
    const char *verb = strsep(&rest, " \r\n");
    const char *key = strsep(&rest, " \r\n");
    if (!key || !*key || strlen(key) >= KEY_SIZE)
        return;
    memcpy(request->key, key, strlen(key) + 1);
    if (strcmp(verb, "get") == 0) {
        request->verb = GET;
    } else if (strcmp(verb, "archive") == 0) {
        request->verb = ARCHIVE;
    } else if (strcmp(verb, "put") == 0 &&
               parse_number(strsep(&rest, " "), INT32_MAX, &request->lifetime_ms) && rest) {
        request->verb = PUT;
        request->text = rest;
    }
}

bool read_request(FILE *connection, struct request *request)
{
    request->verb = INVALID;
    int last;
    size_t length = 0;
    do {
        last = getc_unlocked(connection);
        if (last == EOF)
            return false;
        if (length < LINE_SIZE - 1)
            request->line[length++] = (char)last;
    } while (last != '\n');
    request->line[length] = '\0';
    if (strchr(request->line, '\n')) /* or else it was too long, or held a zero byte */
        parse(request);
    return true;
}

void reply(FILE *connection, const char *text)
{
    for (size_t left = strlen(text); left > 0;) {
        ssize_t count = write(fileno(connection), text, left);
        if (count < 0)
            return; /* the next read ends the connection */
        text += count;
        left -= count;
    }
}

bool append_to_archive(const char *text)
{
    FILE *gzip = popen("gzip >>notes.gz", "we"); /* NOLINT(cert-env33-c): a constant command */
    if (!gzip)
        return false;
    bool is_written = fputs(text, gzip) != EOF;
    return pclose(gzip) == 0 && is_written;
}

struct timer {
    struct timespec delay;
    void (*callback)(void *);
    void *data;
};

static void *run_timer(void *argument)
{
    struct timer *timer = argument;
    while (nanosleep(&timer->delay, &timer->delay) != 0 && errno == EINTR)
        continue;
    timer->callback(timer->data);
    free(timer);
    return NULL;
}

bool call_later(unsigned long delay_ms, void (*callback)(void *), void *data)
{
    struct timer *timer = malloc(sizeof *timer);
    if (!timer)
        return false;
    *timer = (struct timer){
        {(time_t)(delay_ms / 1000), (long)(delay_ms % 1000) * 1000000}, callback, data};
    pthread_t thread;
    if (pthread_create(&thread, NULL, run_timer, timer) != 0) {
        free(timer);
        return false;
    }
    pthread_detach(thread);
    return true;
}

/* FNV-1a. */
uint32_t hash(const char *key)
{
    uint32_t sum = 2166136261;
    for (; *key; key++)
        sum = (sum ^ (unsigned char)*key) * 16777619;
    return sum;
}
