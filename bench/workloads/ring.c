/* A ring of the latest messages. The oldest object is always the next to die, which is the reverse
 * of what a generational collector hopes for. */
#include "../managers/manager.h"

#include <string.h>

struct message {
    uint64_t sequence;
    uint8_t body[1016];
};

static uint64_t slots = 100000, messages = 1000000;
static ref ring;
static uint64_t sent;

static void check_message(const struct message *message, uint64_t sequence)
{
    CHECK(message->sequence == sequence);
    CHECK(message->body[sizeof message->body - 1] == (uint8_t)sequence);
}

static void send_many(uint64_t count)
{
    ref *table = load(&ring);
    for (uint64_t end = sent + count; sent < end; sent++) {
        ref *slot = &table[sent % slots];
        struct message *message = new_bytes(sizeof *message);
        message->sequence = sent;
        memset(message->body, (uint8_t)sent, sizeof message->body);
        if (sent >= slots) {
            struct message *oldest = load(slot);
            check_message(oldest, sent - slots);
            release(oldest);
        }
        store(slot, message);
    }
}

static void set_up(void)
{
    add_roots(&ring, 1);
    store(&ring, new_refs(slots));
    send_many(slots);
}

static void run_round(void)
{
    send_many(messages);
}

static uint64_t finish(void)
{
    const ref *table = load(&ring);
    for (uint64_t sequence = sent - slots; sequence < sent; sequence++)
        check_message(load(&table[sequence % slots]), sequence);
    return sent;
}

static uint64_t live_bytes(void)
{
    return slots * (sizeof(ref) + footprint(sizeof(struct message)));
}

const struct workload workload = {
    .summary = "Keeps the latest 1 KiB messages in a ring.",
    .parameters =
        (const struct parameter[]){
            {"slots", &slots, 1, 1 << 28, "messages that the ring holds"},
            {"messages", &messages, 1, 1000000000, "messages in a round"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
