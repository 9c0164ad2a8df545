#include "client.h"

#include "../../../bench/harness/random.h"

#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

enum { OFFSETS = 1 << 16 };

/* A stretch of noise that the key and the size select, so that any value can be checked. */
static struct text value_of(uint64_t key, uint64_t size)
{
    static uint64_t noise[(LARGEST_VALUE + OFFSETS) / sizeof(uint64_t)];
    if (!noise[0])
        for (size_t i = 0; i < LENGTH(noise); i++)
            noise[i] = mix(i + 1);
    return (struct text){(char *)noise + mix(key << 32 | size) % OFFSETS, size};
}

void client_connect(struct client *client, uint16_t port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    *client = (struct client){.socket = socket(AF_INET, SOCK_STREAM, 0)};
    if (connect(client->socket, (struct sockaddr *)&address, sizeof address) ||
        setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)))
        err(1, "cannot connect to port %u", port);
}

void client_queue(struct client *client, struct order order)
{
    struct buffer *output = &client->output;
    buffer_add(output, text_of(order.size ? "set key:" : "get key:"));
    buffer_add_number(output, order.key);
    if (order.size) {
        buffer_add(output, text_of(" 0 0 "));
        buffer_add_number(output, order.size);
        buffer_add(output, text_of("\r\n"));
        buffer_add(output, value_of(order.key, order.size));
    }
    buffer_add(output, text_of("\r\n"));
    buffer_add(&client->orders, (struct text){(char *)&order, sizeof order});
    if (output->has_failed || client->orders.has_failed)
        errx(1, "out of memory");
}

size_t client_backlog(const struct client *client)
{
    return buffer_text(&client->orders).length / sizeof(struct order);
}

void client_send(struct client *client)
{
    struct text text = buffer_text(&client->output);
    if (text.length == 0)
        return;
    ssize_t sent = send(client->socket, text.bytes, text.length, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent > 0)
        buffer_consume(&client->output, (size_t)sent);
    else if (errno != EAGAIN)
        err(1, "cannot send");
}

void client_receive(struct client *client)
{
    struct buffer *input = &client->input;
    if (!buffer_reserve(input, 32 << 10))
        errx(1, "out of memory");
    ssize_t received =
        recv(client->socket, input->bytes + input->end, input->capacity - input->end, MSG_DONTWAIT);
    if (received > 0)
        input->end += (size_t)received;
    else if (received == 0 || errno != EAGAIN)
        errx(1, "the server closed the connection");
}

/* Returns the length of what must follow the line, or 0 if that has not all come. */
static size_t check_value(uint32_t key, struct text line, struct text rest)
{
    const struct text ending = text_of("\r\nEND\r\n");
    const size_t prefix = strlen("key:");
    struct text verb = take_word(&line), name = take_word(&line), flags = take_word(&line);
    uint64_t number, size;
    if (!text_is(verb, "VALUE") || name.length < prefix ||
        !parse_number(text_after(name, prefix), UINT32_MAX, &number) || number != key ||
        !text_is(flags, "0") || !parse_number(take_word(&line), LARGEST_VALUE, &size))
        errx(1, "wrong reply to a get of key:%u", key);
    if (rest.length < size + ending.length)
        return 0;
    if (!text_equals((struct text){rest.bytes, size}, value_of(key, size)) ||
        !text_equals((struct text){rest.bytes + size, ending.length}, ending))
        errx(1, "wrong value for key:%u", key);
    return size + ending.length;
}

enum answer client_take_answer(struct client *client, struct order *order)
{
    struct text input = buffer_text(&client->input);
    const char *end = memmem(input.bytes, input.length, "\r\n", 2);
    if (!end)
        return NO_ANSWER;
    if (client_backlog(client) == 0)
        errx(1, "a reply to no request");
    memcpy(order, buffer_text(&client->orders).bytes, sizeof *order);

    struct text line = {input.bytes, (size_t)(end - input.bytes)};
    size_t length = line.length + 2;
    enum answer answer = order->size ? STORED : MISS;
    if (order->size && !text_is(line, "STORED")) {
        if (!text_is(take_word(&line), "SERVER_ERROR"))
            errx(1, "wrong reply to a set of key:%u", order->key);
        answer = REFUSED;
    } else if (!order->size && !text_is(line, "END")) {
        size_t more = check_value(order->key, line, text_after(input, length));
        if (more == 0)
            return NO_ANSWER;
        length += more;
        answer = HIT;
    }
    buffer_consume(&client->input, length);
    buffer_consume(&client->orders, sizeof *order);
    return answer;
}
