/* A libFuzzer entry for the option parser. Any text must give sound settings or a clear refusal. */
#include "options/options.h"

#include "marking/workers.h"
#include "memory/layout.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : (printf("failed: %s\n", #condition), fflush(stdout), abort()))

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static void check_settings(const struct settings *result)
{
    REQUIRE(result->max_heap >= 8 * MIB && result->max_heap <= 1024 * GIB);
    REQUIRE(result->max_heap % CHUNK == 0);
    REQUIRE(result->min_heap <= result->soft_max_heap && result->min_heap <= result->max_heap);
    REQUIRE(result->soft_max_heap < result->max_heap + CHUNK);
    REQUIRE(result->usual_workers >= 1 && result->usual_workers <= result->workers);
    REQUIRE(result->workers <= MAX_WORKERS);
    REQUIRE(result->signal >= 0 && result->signal <= SIGRTMAX && result->signal != SIGKILL);
    REQUIRE(result->collect <= COLLECT_NEVER && result->log.format <= LOG_AS_JSON);
    REQUIRE(result->log.target != LOG_TO_PATH || *result->log.path);
    REQUIRE(memchr(result->log.path, '\0', sizeof result->log.path));
    for (size_t i = 0; i < ASSISTS; i++)
        REQUIRE(result->assist_modes[i] <= ASSIST_USER_ONLY);
}

/* One whole sentence or more on one line, so not cut short. */
static void check_message(const char *message)
{
    REQUIRE(*message && strchr(".?", message[strlen(message) - 1]));
    for (; *message; message++)
        REQUIRE((unsigned char)*message >= ' ');
}

/* The text must mean the same in the environment, where it overrides itself. */
static void check_again(const char *text, const struct settings *first)
{
    struct settings second;
    REQUIRE(read_options(text, text, &second) == 0);
    REQUIRE(first->min_heap == second.min_heap && first->release_delay == second.release_delay);
    REQUIRE(first->workers == second.workers && first->signal == second.signal);
    REQUIRE(CPU_EQUAL(&first->placement.cpus, &second.placement.cpus));
    REQUIRE(strcmp(first->log.path, second.log.path) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    char *text = strndup((const char *)bytes, size);
    REQUIRE(text);
    struct settings result;
    int error = read_options(text, NULL, &result);
    if (error) {
        REQUIRE(error == -EINVAL);
        check_message(last_error());
    } else {
        check_settings(&result);
        check_again(text, &result);
    }
    free(text);
    return 0;
}
