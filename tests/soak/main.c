/* The soak test's command line, and its loop over epochs. */
#include "soak.h"

#include <ctype.h>
#include <getopt.h>
#include <math.h>
#include <unistd.h>

struct request {
    uint64_t seconds, seed;
    bool has_seconds, has_seed, repeats_epoch;
};

static _Noreturn void refuse(const char *complaint, const char *word)
{
    fprintf(stderr,
            "soak: %s: %s\n"
            "Usage: soak-test --seconds N [--seed SEED]    runs epochs for N seconds\n"
            "       soak-test --epoch SEED [--seconds N]   runs one, once or for N seconds\n",
            complaint, word);
    exit(2);
}

static uint64_t read_number(const char *text)
{
    char *end = NULL;
    errno = 0;
    uint64_t number = strtoull(text, &end, 10);
    if (!isdigit((unsigned char)text[0]) || *end || errno)
        refuse("not a whole number", text);
    return number;
}

static struct request read_request(int count, char **words)
{
    static const struct option options[] = {{"seconds", required_argument, NULL, 't'},
                                            {"seed", required_argument, NULL, 's'},
                                            {"epoch", required_argument, NULL, 'e'},
                                            {0}};
    struct request request = {0};
    for (int letter; (letter = getopt_long(count, words, ":", options, NULL)) != -1;) {
        if (letter == '?' || letter == ':')
            refuse(letter == '?' ? "unknown option" : "no value", words[optind - 1]);
        if (letter != 't' && request.has_seed)
            refuse("a second seed", optarg);
        *(letter == 't' ? &request.seconds : &request.seed) = read_number(optarg);
        *(letter == 't' ? &request.has_seconds : &request.has_seed) = true;
        request.repeats_epoch |= letter == 'e';
    }
    if (optind < count)
        refuse("unexpected argument", words[optind]);
    if (!request.has_seconds && !request.repeats_epoch)
        refuse("missing option", "--seconds");
    return request;
}

/* glibc's caches of stacks and memory would hide a small leak, and only its environment can turn
 * them off. */
static void restart_without_caches(char **words)
{
    static const char tunables[] =
        "glibc.pthread.stack_cache_size=0:glibc.malloc.tcache_count=0:glibc.malloc.arena_max=1";
    const char *present = getenv("GLIBC_TUNABLES");
    if (present && strcmp(present, tunables) == 0)
        return;
    setenv("GLIBC_TUNABLES", tunables, 1);
    execv("/proc/self/exe", words);
    REQUIRE(false, "Cannot restart: %s", strerror(errno));
}

int main(int count, char **words)
{
    struct request request = read_request(count, words);
    restart_without_caches(words);
    setvbuf(stdout, NULL, _IOLBF, 0);
    uint64_t random = request.has_seed ? request.seed : choose_seed("the soak test");
    printf("soak: seed %lu\n", random);
    start_watchdog(HANG_SECONDS);
    struct usage first = measure_usage(false);
    double deadline = request.has_seconds ? seconds_now() + (double)request.seconds : INFINITY;
    size_t epochs = 0;
    do {
        uint64_t seed = request.repeats_epoch ? request.seed : random_next(&random) >> 24;
        printf("epoch %zu: %s --epoch %lu\n", ++epochs, words[0], seed);
        run_epoch(seed, deadline);
        struct usage usage = measure_usage(false);
        print_usage(&usage);
        require_nothing_left(&first, &usage);
    } while (request.has_seconds && seconds_now() < deadline);
    printf("soak: %zu passed, 0 failed\n", epochs);
    return 0;
}
