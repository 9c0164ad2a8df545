/* A service that keeps notes, on malloc. docs/guide.md turns it into with_kgc.c. */
#include "common.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { BUCKETS = 65536 };

struct note {
    struct note *next;
    atomic_int users;
    char key[KEY_SIZE];
    char text[];
};

struct client {
    FILE *connection;
};

static struct note *buckets[BUCKETS];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* for all use of the table */

static struct note *new_note(const struct request *request)
{
    size_t size = strlen(request->text) + 1;
    struct note *note = calloc(1, sizeof *note + size);
    if (!note)
        return NULL;
    note->users = 1;
    memcpy(note->key, request->key, KEY_SIZE);
    memcpy(note->text, request->text, size);
    return note;
}

static void release(struct note *note)
{
    if (note && --note->users == 0)
        free(note);
}

/* Gives the link to the key's note, or the empty one at the end of its bucket. */
static struct note **find_link(const char *key)
{
    struct note **link = &buckets[hash(key) % BUCKETS];
    for (struct note *note; (note = *link) && strcmp(note->key, key) != 0;)
        link = &note->next;
    return link;
}

static void insert(struct note *note)
{
    pthread_mutex_lock(&lock);
    struct note **link = find_link(note->key);
    struct note *old = *link;
    if (old)
        note->next = old->next;
    *link = note;
    note->users++;
    release(old);
    pthread_mutex_unlock(&lock);
}

/* Does nothing if a newer note has replaced this one. */
static void take_out(struct note *note)
{
    pthread_mutex_lock(&lock);
    struct note **link = find_link(note->key);
    if (*link == note) {
        *link = note->next;
        note->users--; /* the caller is still one */
    }
    pthread_mutex_unlock(&lock);
}

static struct note *look_up(const char *key)
{
    pthread_mutex_lock(&lock);
    struct note *note = *find_link(key);
    if (note)
        note->users++;
    pthread_mutex_unlock(&lock);
    return note;
}

static void expire(void *data)
{
    take_out(data);
    release(data);
}

static bool expire_later(struct note *note, unsigned long delay_ms)
{
    note->users++;
    if (call_later(delay_ms, expire, note))
        return true;
    note->users--;
    return false;
}

static bool archive(const struct note *note)
{
    return append_to_archive(note->text);
}

static bool put(const struct request *request)
{
    struct note *note = new_note(request);
    if (!note)
        return false;
    insert(note);
    bool is_kept = request->lifetime_ms == 0 || expire_later(note, request->lifetime_ms);
    if (!is_kept)
        take_out(note);
    release(note);
    return is_kept;
}

static void answer(FILE *connection, const struct request *request)
{
    if (request->verb == INVALID) {
        reply(connection, "invalid\n");
    } else if (request->verb == PUT) {
        reply(connection, put(request) ? "ok\n" : "full\n");
    } else {
        struct note *note = look_up(request->key);
        if (!note)
            reply(connection, "missing\n");
        else if (request->verb == GET)
            reply(connection, note->text);
        else
            reply(connection, archive(note) ? "ok\n" : "failed\n");
        release(note);
    }
}

static void *serve(void *argument)
{
    struct client *client = argument;
    struct request request;
    while (read_request(client->connection, &request))
        answer(client->connection, &request);
    fclose(client->connection);
    free(client);
    return NULL;
}

static bool start_serving(FILE *connection)
{
    struct client *client = malloc(sizeof *client);
    if (!client)
        return false;
    client->connection = connection;
    pthread_t thread;
    if (pthread_create(&thread, NULL, serve, client) != 0) {
        free(client);
        return false;
    }
    pthread_detach(thread);
    return true;
}

int main(int argc, char **argv)
{
    int listener = listen_or_exit(argc, argv);
    for (;;) {
        FILE *connection = accept_connection(listener);
        if (!start_serving(connection))
            fclose(connection);
    }
}
