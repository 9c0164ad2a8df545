/* A service that keeps notes, on kgc. docs/guide.md derives it from with_malloc.c. */
#include "common.h"

#include <kgc.h>
#include <pthread.h>
#include <string.h>

enum { BUCKETS = 65536 };

struct note {
    kgc_ref next;
    char key[KEY_SIZE];
    char text[];
};
KGC_DEFINE_TYPE_WITH_BYTES(note_type, struct note, text, next);

struct client {
    FILE *connection;
};
KGC_DEFINE_TYPE(client_type, struct client);

static kgc_ref buckets[BUCKETS];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* for changes to the table */

static struct note *new_note(const struct request *request)
{
    size_t size = strlen(request->text) + 1;
    struct note *note = kgc_new_flexible(&note_type, size);
    if (!note)
        return NULL;
    memcpy(note->key, request->key, KEY_SIZE);
    memcpy(note->text, request->text, size);
    return note;
}

/* Gives the link to the key's note, or the empty one at the end of its bucket. */
static kgc_ref *find_link(const char *key)
{
    kgc_ref *link = &buckets[hash(key) % BUCKETS];
    for (struct note *note; (note = kgc_load(link)) && strcmp(note->key, key) != 0;)
        link = &note->next;
    return link;
}

static void insert(struct note *note)
{
    pthread_mutex_lock(&lock);
    kgc_ref *link = find_link(note->key);
    struct note *old = kgc_load(link);
    if (old)
        kgc_store(&note->next, kgc_load(&old->next));
    kgc_store(link, note);
    pthread_mutex_unlock(&lock);
}

/* Does nothing if a newer note has replaced this one. */
static void take_out(struct note *note)
{
    pthread_mutex_lock(&lock);
    kgc_ref *link = find_link(note->key);
    if (kgc_load(link) == note)
        kgc_store(link, kgc_load(&note->next));
    pthread_mutex_unlock(&lock);
}

static struct note *look_up(const char *key)
{
    struct note *note = kgc_load(&buckets[hash(key) % BUCKETS]);
    while (note && strcmp(note->key, key) != 0)
        note = kgc_load(&note->next);
    return note;
}

static void expire(void *data)
{
    take_out(kgc_handle_get(data));
    kgc_handle_free(data);
}

static bool expire_later(struct note *note, unsigned long delay_ms)
{
    kgc_handle *handle = kgc_handle_new(note);
    if (!handle)
        return false;
    if (call_later(delay_ms, expire, handle))
        return true;
    kgc_handle_free(handle);
    return false;
}

static bool archive(const struct note *note)
{
    KGC_BLOCKING_SCOPE();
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
    }
}

static void *serve(void *argument)
{
    struct client *client = argument;
    struct request request;
    while (read_request(client->connection, &request))
        answer(client->connection, &request);
    fclose(client->connection);
    return NULL;
}

static bool start_serving(FILE *connection)
{
    struct client *client = kgc_new(&client_type);
    if (!client)
        return false;
    client->connection = connection;
    kgc_thread *thread = kgc_thread_start(serve, client, NULL);
    if (!thread)
        return false;
    kgc_thread_release(thread);
    return true;
}

int main(int argc, char **argv)
{
    if (kgc_init(NULL) != 0 || kgc_add_roots(buckets, BUCKETS) != 0)
        return 1;
    int listener = listen_or_exit(argc, argv);
    for (;;) {
        FILE *connection = accept_connection(listener);
        if (!start_serving(connection))
            fclose(connection);
    }
}
