/* A pipeline with a thread for each stage. A stage reads a message, makes a new one from it and
 * passes that on, so every message crosses threads once and dies young. */
#include "../harness/random.h"
#include "../managers/manager.h"

#include <string.h>

struct message {
    ref key, body;
    uint64_t sequence;
    uint32_t key_size, body_size;
};
DEFINE_TYPE(message_type, struct message, key, body);

enum { LEAST_KEY = 8, KEY_SIZES = 32, LEAST_BODY = 32, BODY_SIZES = 448 };
/* Messages move in batches, or the locks would be all that is measured. */
enum { BATCH = 64 };

static uint64_t threads = 4, depth = 4096, messages = 6000000;

/* Channel N leads from stage N to the next, through a ring of `depth` references. One end at most
 * waits at a time, so one condition serves both. */
static struct channel {
    _Alignas(64) pthread_mutex_t lock;
    pthread_cond_t changed;
    uint64_t sent, received;
} channels[MAX_THREADS];
static ref rings[MAX_THREADS];
static uint64_t bytes_delivered;

static void send_batch(size_t number, struct message *const *batch, size_t count)
{
    struct channel *channel = &channels[number];
    pthread_mutex_lock(&channel->lock);
    while (channel->sent + count > channel->received + depth)
        pthread_cond_wait(&channel->changed, &channel->lock);
    ref *ring = load(&rings[number]);
    for (size_t i = 0, at = channel->sent % depth; i < count; i++, at = at + 1 < depth ? at + 1 : 0)
        store(&ring[at], batch[i]);
    channel->sent += count;
    pthread_mutex_unlock(&channel->lock);
    pthread_cond_signal(&channel->changed);
}

static void receive_batch(size_t number, struct message **batch, size_t count)
{
    struct channel *channel = &channels[number];
    pthread_mutex_lock(&channel->lock);
    while (channel->received + count > channel->sent)
        pthread_cond_wait(&channel->changed, &channel->lock);
    ref *ring = load(&rings[number]);
    for (size_t i = 0, at = channel->received % depth; i < count;
         i++, at = at + 1 < depth ? at + 1 : 0) {
        batch[i] = load(&ring[at]);
        store(&ring[at], NULL);
    }
    channel->received += count;
    pthread_mutex_unlock(&channel->lock);
    pthread_cond_signal(&channel->changed);
}

/* The body is copied from `source`, or else is new. */
static struct message *new_message(uint64_t sequence, size_t stage, const struct message *source)
{
    uint64_t bits = mix(sequence);
    uint32_t key_size = as_input(LEAST_KEY + (bits + stage) % KEY_SIZES);
    uint32_t body_size = as_input(LEAST_BODY + scale_below(bits, BODY_SIZES));
    struct message *message = new_object(&message_type);
    message->sequence = sequence;
    message->key_size = key_size;
    message->body_size = body_size;
    store(&message->key, memset(new_bytes(key_size), (uint8_t)stage, key_size));
    void *body = new_bytes(body_size);
    if (source)
        memcpy(body, load(&source->body), body_size);
    else
        memset(body, (uint8_t)sequence, body_size);
    store(&message->body, body);
    return message;
}

static void drop_message(struct message *message, uint64_t sequence, size_t sender)
{
    CHECK(message->sequence == sequence);
    uint8_t *key = load(&message->key), *body = load(&message->body);
    CHECK(key[0] == (uint8_t)sender && key[message->key_size - 1] == (uint8_t)sender);
    CHECK(body[0] == (uint8_t)sequence && body[message->body_size - 1] == (uint8_t)sequence);
    release(key);
    release(body);
    release(message);
}

static void run_stage(size_t stage)
{
    uint64_t total = messages / (threads - 1), bytes = 0;
    bool is_first = stage == 0, is_last = stage == threads - 1;
    struct message *batch[BATCH] = {0};
    for (uint64_t done = 0; done < total; done += BATCH) {
        size_t count = total - done < BATCH ? total - done : BATCH;
        if (!is_first)
            receive_batch(stage - 1, batch, count);
        for (size_t i = 0; i < count; i++) {
            struct message *received = is_first ? NULL : batch[i];
            batch[i] = is_last ? NULL : new_message(done + i, stage, received);
            if (received) {
                bytes += received->body_size;
                drop_message(received, done + i, stage - 1);
            }
        }
        if (!is_last)
            send_batch(stage, batch, count);
    }
    if (is_last)
        bytes_delivered += bytes;
}

static void set_up(void)
{
    add_roots(rings, threads - 1);
    for (size_t i = 0; i < threads - 1; i++) {
        pthread_mutex_init(&channels[i].lock, NULL);
        pthread_cond_init(&channels[i].changed, NULL);
        store(&rings[i], new_refs(depth));
    }
    start_pool(threads);
}

static void run_round(void)
{
    run_on_pool(run_stage);
}

static uint64_t finish(void)
{
    stop_pool();
    for (size_t i = 0; i < threads - 1; i++)
        CHECK(channels[i].sent == channels[0].sent && channels[i].received == channels[i].sent);
    return bytes_delivered;
}

static uint64_t live_bytes(void)
{
    return (threads - 1) * (depth + BATCH) *
           (sizeof(ref) + footprint(sizeof(struct message)) + mean_footprint(LEAST_KEY, KEY_SIZES) +
            mean_footprint(LEAST_BODY, BODY_SIZES));
}

const struct workload workload = {
    .summary = "Passes messages along a chain of threads, each of which makes them anew.",
    .parameters =
        (const struct parameter[]){
            {"threads", &threads, 2, MAX_THREADS, "stages"},
            {"depth", &depth, BATCH + BATCH, 1 << 24, "messages that may wait between two stages"},
            {"messages", &messages, MAX_THREADS, 4000000000,
             "messages in a round, over all stages"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
