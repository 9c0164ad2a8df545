/* One connection of the load generator. It checks every reply, and exits at a wrong one. */
#ifndef CACHE_BENCH_CLIENT_H
#define CACHE_BENCH_CLIENT_H

#include "../buffer.h"

enum { LARGEST_VALUE = 1 << 20 };

struct order {
    uint64_t due_ns;
    uint32_t key;
    uint32_t size; /* of the value to set, or 0 for a get */
};

struct client {
    int socket;
    struct buffer input, output;
    struct buffer orders; /* those that await a reply */
};

enum answer { NO_ANSWER, STORED, HIT, MISS, REFUSED, ANSWERS };

void client_connect(struct client *client, uint16_t port);
void client_queue(struct client *client, struct order order);
size_t client_backlog(const struct client *client);
/* Neither waits. */
void client_send(struct client *client);
void client_receive(struct client *client);
/* Takes the next whole reply, and gives the order that it answers. */
enum answer client_take_answer(struct client *client, struct order *order);

#endif
