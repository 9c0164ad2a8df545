/* A workload to copy. Each request gives one user a message, and an inbox keeps its latest few.
 *
 *     make report WORKLOAD=bench/example/inboxes.c
 *
 * managers/manager.h lists the calls that allocate, load and store on every manager. */
#include "harness/random.h"
#include "harness/requests.h"
#include "managers/manager.h"

#include <string.h>

struct message {
    ref older;
    uint64_t length;
    uint8_t text[];
};
DEFINE_TYPE_WITH_BYTES(message_type, struct message, text, older);

enum { KEPT = 4, LONGEST = 1000 };

static uint64_t users = 20000, rate = 200000, requests = 600000;
static ref inboxes;
static uint64_t seed;

static void deliver(uint64_t user)
{
    ref *inbox = (ref *)load(&inboxes) + user;
    uint64_t length = 1 + random_below(&seed, LONGEST);
    struct message *message = new_flexible(&message_type, length);
    message->length = length;
    memset(message->text, (uint8_t)user, length);
    store(&message->older, load(inbox));
    store(inbox, message);

    for (int i = 1; message && i < KEPT; i++)
        message = load(&message->older);
    if (message) {
        release(load(&message->older)); /* frees under malloc, and is nothing under a collector */
        store(&message->older, NULL);
    }
}

static void serve_request(void)
{
    deliver(random_below(&seed, users));
}

/* Heaps are multiples of this. */
static uint64_t live_bytes(void)
{
    return users * (sizeof(ref) + KEPT * footprint(sizeof(struct message) + LONGEST / 2));
}

static void set_up(void)
{
    add_roots(&inboxes, 1);
    store(&inboxes, new_refs(users));
    for (uint64_t i = 0; i < KEPT * users; i++)
        deliver(i % users);
}

/* To measure throughput instead, call serve_request in a plain loop and drop .single_round. */
static void run_round(void)
{
    serve_at_rate(rate, requests, serve_request);
}

/* Every manager must return the same number. */
static uint64_t finish(void)
{
    const ref *table = load(&inboxes);
    uint64_t bytes = 0;
    for (uint64_t user = 0; user < users; user++) {
        for (const struct message *each = load(&table[user]); each; each = load(&each->older)) {
            CHECK(each->text[each->length - 1] == (uint8_t)user);
            bytes += each->length;
        }
    }
    return bytes;
}

const struct workload workload = {
    .summary = "Delivers messages to inboxes at a fixed rate.",
    .parameters =
        (const struct parameter[]){
            {"users", &users, 1, 1 << 28, "users, with about 2 KiB of messages each"},
            {"rate", &rate, 1, NS_PER_SECOND, "requests a second"},
            {"requests", &requests, 1, 1000000000, "requests in a round"},
            {0},
        },
    .single_round = true,
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
