#include "../managers/control.h"
#include "harness.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pthread_t team[MAX_THREADS];
static size_t team_size;
static void (*team_body)(size_t number);

void require_thread(int error, const char *action)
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
        require_thread(manager_create_thread(&team[i], run_member, (void *)i), "start");
}

void join_threads(void)
{
    for (size_t i = 0; i < team_size; i++)
        require_thread(manager_join_thread(team[i]), "join");
}

/* Every member meets at the barrier before a body and after it. No body means the end. */
static pthread_barrier_t pool_barrier;
static void (*pool_body)(size_t number);

static void serve_pool(size_t number_in_team)
{
    for (;;) {
        pthread_barrier_wait(&pool_barrier);
        if (!pool_body)
            return;
        pool_body(number_in_team + 1);
        pthread_barrier_wait(&pool_barrier);
    }
}

void start_pool(size_t count)
{
    require_thread(pthread_barrier_init(&pool_barrier, NULL, (unsigned)count), "start");
    start_threads(count - 1, serve_pool);
}

void run_on_pool(void (*body)(size_t number))
{
    pool_body = body;
    pthread_barrier_wait(&pool_barrier);
    body(0);
    pthread_barrier_wait(&pool_barrier);
}

void stop_pool(void)
{
    pool_body = NULL;
    pthread_barrier_wait(&pool_barrier);
    join_threads();
    pthread_barrier_destroy(&pool_barrier);
}
