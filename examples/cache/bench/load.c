/* Loads a cache on loopback with gets and sets of random keys, and prints the result as JSON.
 * It first sets every key, untimed, and then runs one phase for each range of value sizes. */
#include "client.h"

#include "../../../bench/harness/random.h"

#include <err.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum { MOST_CLIENTS = 1000, MOST_PHASES = 64, FILL_DEPTH = 16, SECOND = 1000000000 };

static const char usage[] =
    "usage: load -p PORT [-c CONNECTIONS] [-k KEYS] [-w PERCENT_SETS] [-n REQUESTS_PER_PHASE]\n"
    "            [-r REQUESTS_A_SECOND | -d PIPELINE_DEPTH] [-s SEED] SMALLEST-LARGEST...";

static struct {
    uint64_t port, clients, keys, set_percent, phase_length, depth, seed;
    uint64_t rate; /* 0 sends as fast as the replies come */
    struct {
        uint64_t smallest, largest;
    } phases[MOST_PHASES];
    size_t phase_count;
} plan = {.clients = 32, .keys = 100000, .set_percent = 10, .phase_length = 100000, .depth = 1};

struct run {
    bool is_fill;
    uint64_t length, issued, answered;
    uint64_t answers[ANSWERS];
    uint64_t *latencies;
    uint64_t late; /* requests that this program itself was a millisecond late to send */
};

static struct client clients[MOST_CLIENTS];
static int epoll;

static uint64_t now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

static void issue(struct run *run, struct client *client, uint64_t due_ns)
{
    size_t phase = run->is_fill ? 0 : run->issued / plan.phase_length;
    uint64_t smallest = plan.phases[phase].smallest, largest = plan.phases[phase].largest;
    struct order order = {.due_ns = due_ns};
    order.key = (uint32_t)(run->is_fill ? run->issued : random_below(&plan.seed, plan.keys));
    if (run->is_fill || random_below(&plan.seed, 100) < plan.set_percent)
        order.size = (uint32_t)(smallest + random_below(&plan.seed, largest - smallest + 1));
    client_queue(client, order);
    run->issued++;
}

/* It never sleeps, since waking would add to the latencies. */
static void take_answers(struct run *run)
{
    struct epoll_event events[64];
    int count = epoll_wait(epoll, events, LENGTH(events), 0);
    for (int i = 0; i < count; i++) {
        struct client *client = events[i].data.ptr;
        client_receive(client);
        uint64_t now = now_ns();
        struct order order;
        for (enum answer answer; (answer = client_take_answer(client, &order));) {
            run->answers[answer]++;
            run->latencies[run->answered++] = now - order.due_ns;
        }
    }
}

static void run_closed_loop(struct run *run, size_t depth)
{
    while (run->answered < run->length) {
        for (struct client *client = clients; client < clients + plan.clients; client++) {
            while (client_backlog(client) < depth && run->issued < run->length)
                issue(run, client, now_ns());
            client_send(client);
        }
        take_answers(run);
    }
}

/* Requests fall due at Poisson times, whether or not earlier ones have been answered. */
static void run_open_loop(struct run *run)
{
    uint64_t due_ns = now_ns();
    while (run->answered < run->length) {
        for (uint64_t now = now_ns(); due_ns <= now && run->issued < run->length;) {
            run->late += now - due_ns > SECOND / 1000;
            issue(run, &clients[random_below(&plan.seed, plan.clients)], due_ns);
            double uniform = (double)((next_random(&plan.seed) >> 11) + 1) * 0x1p-53;
            due_ns += (uint64_t)(-log(uniform) * SECOND / (double)plan.rate);
        }
        for (size_t i = 0; i < plan.clients; i++)
            client_send(&clients[i]);
        take_answers(run);
    }
}

static struct run new_run(bool is_fill, uint64_t length)
{
    uint64_t *latencies = calloc(length, sizeof *latencies);
    if (!latencies)
        errx(1, "out of memory");
    memset(latencies, 1, length * sizeof *latencies); /* so that no page fault is timed */
    return (struct run){.is_fill = is_fill, .length = length, .latencies = latencies};
}

static int compare(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

static void report(struct run *run, uint64_t elapsed_ns)
{
    static const double percentiles[] = {50, 90, 99, 99.9, 99.99, 100};
    qsort(run->latencies, run->length, sizeof *run->latencies, compare);
    printf("{\"requests_per_second\": %.0f", (double)run->length * SECOND / (double)elapsed_ns);
    for (size_t i = 0; i < LENGTH(percentiles); i++) {
        size_t rank = (size_t)ceil((double)(run->length - 1) * percentiles[i] / 100);
        printf(", \"p%g_us\": %.1f", percentiles[i], (double)run->latencies[rank] / 1000);
    }
    printf(", \"late_percent\": %.3f", 100 * (double)run->late / (double)run->length);
    printf(", \"stored\": %" PRIu64 ", \"refused\": %" PRIu64 ", \"hits\": %" PRIu64
           ", \"misses\": %" PRIu64 "}\n",
           run->answers[STORED], run->answers[REFUSED], run->answers[HIT], run->answers[MISS]);
}

static uint64_t read_number(const char *string, uint64_t least, uint64_t most)
{
    uint64_t number;
    if (!parse_number(text_of(string), most, &number) || number < least)
        errx(2, "\"%s\" is not a number from %" PRIu64 " to %" PRIu64, string, least, most);
    return number;
}

static void read_plan(int argc, char **argv)
{
    static const struct {
        uint64_t *value, least, most;
    } options[128] = {
        ['p'] = {&plan.port, 1, UINT16_MAX},         ['c'] = {&plan.clients, 1, MOST_CLIENTS},
        ['k'] = {&plan.keys, 1, UINT32_MAX},         ['w'] = {&plan.set_percent, 0, 100},
        ['n'] = {&plan.phase_length, 1, UINT32_MAX}, ['r'] = {&plan.rate, 1, SECOND},
        ['d'] = {&plan.depth, 1, UINT16_MAX},        ['s'] = {&plan.seed, 0, UINT64_MAX}};
    for (int option; (option = getopt(argc, argv, "p:c:k:w:n:r:d:s:")) > 0;) {
        if (!options[option].value)
            errx(2, usage);
        *options[option].value = read_number(optarg, options[option].least, options[option].most);
    }
    if (!plan.port || optind == argc || argc - optind > MOST_PHASES)
        errx(2, usage);
    for (; optind < argc; optind++, plan.phase_count++) {
        char *rest = argv[optind];
        uint64_t smallest = read_number(strsep(&rest, "-"), 1, LARGEST_VALUE);
        plan.phases[plan.phase_count].smallest = smallest;
        plan.phases[plan.phase_count].largest =
            rest ? read_number(rest, smallest, LARGEST_VALUE) : smallest;
    }
}

int main(int argc, char **argv)
{
    read_plan(argc, argv);
    epoll = epoll_create1(0);
    for (struct client *client = clients; client < clients + plan.clients; client++) {
        client_connect(client, (uint16_t)plan.port);
        struct epoll_event event = {EPOLLIN, {client}};
        if (epoll_ctl(epoll, EPOLL_CTL_ADD, client->socket, &event))
            err(1, "cannot watch a connection");
    }
    struct run run = new_run(false, plan.phase_count * plan.phase_length);
    struct run fill = new_run(true, plan.keys);
    run_closed_loop(&fill, FILL_DEPTH);

    uint64_t start = now_ns();
    if (plan.rate)
        run_open_loop(&run);
    else
        run_closed_loop(&run, plan.depth);
    report(&run, now_ns() - start);
    free(fill.latencies);
    free(run.latencies);
    return 0;
}
