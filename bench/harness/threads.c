#include "../managers/control.h"
#include "harness.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pthread_t team[MAX_THREADS];
static size_t team_size;
static void (*team_body)(size_t number);

static void require_success(int error, const char *action)
{
    if (error) {
        fprintf(stderr, "cannot %s a thread: %s\n", action, strerror(error));
        exit(EXIT_FAILURE);
    }
}

static void *run_member(void *number)
{
    team_body((size_t)number);
    return NULL;
}

void start_threads(size_t count, void (*body)(size_t number))
{
    team_body = body;
    team_size = count;
    for (size_t i = 0; i < count; i++)
        require_success(manager_create_thread(&team[i], run_member, (void *)i), "start");
}

void join_threads(void)
{
    for (size_t i = 0; i < team_size; i++)
        require_success(manager_join_thread(team[i]), "join");
}
