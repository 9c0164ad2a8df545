#include "listener.h"

#include "counters.h"
#include "settings.h"
#include "workers.h"

#include <err.h>
#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* A name may have an address of each family. */
enum { MOST_SOCKETS = 2 * MOST_ADDRESSES, RETRY_US = 10000 };

static struct pollfd watched[MOST_SOCKETS + 1];
static size_t socket_count;
/* Given up for a moment when descriptors run out, so that a client can be told. */
static int spare = -1;

static in_port_t *port_in(struct sockaddr *address)
{
    return address->sa_family == AF_INET6 ? &((struct sockaddr_in6 *)address)->sin6_port
                                          : &((struct sockaddr_in *)address)->sin_port;
}

static bool turn_on(int socket, int level, int option)
{
    return setsockopt(socket, level, option, &(int){1}, sizeof(int)) == 0;
}

/* Returns false, with errno set, on failure. Accepted sockets inherit the options. */
static bool listen_at(struct addrinfo *address)
{
    if (socket_count == MOST_SOCKETS)
        errx(1, "-l leads to more than %d addresses", MOST_SOCKETS);
    int listener = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listener < 0)
        return false;
    *port_in(address->ai_addr) = htons((uint16_t)settings.port);
    if (!turn_on(listener, SOL_SOCKET, SO_REUSEADDR) ||
        !turn_on(listener, SOL_SOCKET, SO_KEEPALIVE) ||
        !turn_on(listener, IPPROTO_TCP, TCP_NODELAY) ||
        (address->ai_family == AF_INET6 && !turn_on(listener, IPPROTO_IPV6, IPV6_V6ONLY)) ||
        bind(listener, address->ai_addr, address->ai_addrlen) || listen(listener, SOMAXCONN) ||
        getsockname(listener, address->ai_addr, &address->ai_addrlen)) {
        close(listener);
        return false;
    }
    settings.port = ntohs(*port_in(address->ai_addr));
    watched[socket_count++] = (struct pollfd){.fd = listener, .events = POLLIN};
    return true;
}

static void listen_on(const char *host)
{
    struct addrinfo wanted = {.ai_socktype = SOCK_STREAM}, *found;
    int error = getaddrinfo(host, NULL, &wanted, &found);
    if (error)
        errx(1, "cannot find the address \"%s\": %s", host, gai_strerror(error));
    size_t before = socket_count;
    for (struct addrinfo *address = found; address; address = address->ai_next) {
        if (listen_at(address))
            continue;
        /* A name may also have an address of a family that this host lacks. */
        bool is_absent = errno == EAFNOSUPPORT || errno == EADDRNOTAVAIL;
        if (!is_absent || (!address->ai_next && socket_count == before))
            err(1, "cannot listen on %s port %u", host, settings.port);
    }
    freeaddrinfo(found);
}

void listener_open(void)
{
    for (size_t i = 0; i < settings.address_count; i++)
        listen_on(settings.addresses[i]);
}

static void turn_away(int client)
{
    static const char message[] = "ERROR Too many open connections\r\n";
    count(REJECTED_CONNECTIONS, 1);
    send(client, message, sizeof message - 1, MSG_DONTWAIT | MSG_NOSIGNAL);
    close(client);
}

static void admit(int client)
{
    if (++settings.connections <= settings.most_connections && workers_take(client)) {
        count(TOTAL_CONNECTIONS, 1);
        return;
    }
    settings.connections--;
    turn_away(client);
}

static void accept_from(int listener)
{
    if (spare < 0)
        spare = eventfd(0, EFD_CLOEXEC);
    int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    if (client >= 0) {
        admit(client);
        return;
    }
    if ((errno == EMFILE || errno == ENFILE) && spare >= 0) {
        close(spare);
        spare = -1;
        client = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    }
    if (client >= 0)
        turn_away(client);
    else if (errno != EAGAIN && errno != ECONNABORTED)
        usleep(RETRY_US); /* the client is still waiting, so poll would return at once */
}

void listener_run(int stop)
{
    spare = eventfd(0, EFD_CLOEXEC);
    watched[socket_count] = (struct pollfd){.fd = stop, .events = POLLIN};
    while (!watched[socket_count].revents) {
        if (poll(watched, socket_count + 1, -1) < 0 && errno != EINTR)
            err(1, "cannot wait for clients");
        for (size_t i = 0; i < socket_count; i++)
            if (watched[i].revents)
                accept_from(watched[i].fd);
    }
    for (size_t i = 0; i < socket_count; i++)
        close(watched[i].fd);
    if (spare >= 0)
        close(spare);
}
