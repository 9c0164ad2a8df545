/* Usage: prefork LABEL
 * Loads 400 MiB of linked records, and forks four workers that read them all. Meanwhile another
 * thread allocates, and notes how long each fork holds it. With WITH_MALLOC it uses malloc. */
#include <err.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#ifdef WITH_MALLOC
typedef void *ref;
#define LOAD(slot) (*(slot))
#define STORE(slot, object) (*(slot) = (object))
#define NEW_RECORD() malloc(sizeof(struct record))
#define RELEASE free
#define ADD_ROOTS(slots, count) 0
#else
#include <kgc.h>
typedef kgc_ref ref;
#define LOAD kgc_load
#define STORE kgc_store
#define NEW_RECORD() kgc_new(&record_type)
#define RELEASE kgc_keep_alive
#define ADD_ROOTS kgc_add_roots
#endif

struct record {
    ref next;
    char text[192];
};
#ifndef WITH_MALLOC
KGC_DEFINE_TYPE(record_type, struct record, next);
#endif

enum { WORKERS = 4, LISTS = 1000, RECORDS = (400 << 20) / 208 };

static ref lists[LISTS];
static atomic_long longest_gap_us;
static atomic_long laps;
static atomic_bool is_over;

static long now_us(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static struct record *new_record(void)
{
    struct record *record = NEW_RECORD();
    if (!record)
        errx(1, "out of memory");
    memset(record->text, 1, sizeof record->text);
    return record;
}

/* A batch is too large for the part of malloc's cache that needs no lock. */
static void *serve(void *unused)
{
    struct record *volatile batch[32];
    for (long before = now_us(); !is_over; laps++) {
        for (size_t i = 0; i < 32; i++)
            batch[i] = new_record();
        for (size_t i = 0; i < 32; i++)
            RELEASE(batch[i]);
        long gap = now_us() - before;
        if (gap > longest_gap_us)
            longest_gap_us = gap;
        before += gap;
    }
    return unused;
}

static void await_laps(void)
{
    for (long enough = laps + 2; laps < enough;)
        usleep(1000);
}

static long proportional_mib(pid_t process)
{
    char text[4096] = "";
    (void)snprintf(text, sizeof text, "/proc/%d/smaps_rollup", process);
    FILE *file = fopen(text, "re");
    if (!file || !fread(text, 1, sizeof text - 1, file) || !strstr(text, "\nPss:"))
        errx(1, "cannot read the memory of process %d", process);
    (void)fclose(file);
    return strtol(strstr(text, "\nPss:") + 5, NULL, 10) / 1024;
}

static _Noreturn void read_all_and_stop(void)
{
    size_t count = 0;
    for (size_t i = 0; i < LISTS; i++) {
        for (struct record *record = LOAD(&lists[i]); record; record = LOAD(&record->next))
            count += (size_t)record->text[100];
    }
    _exit(count != RECORDS || raise(SIGSTOP));
}

int main(int argc, char **argv)
{
    pthread_t server;
    if (argc != 2 || ADD_ROOTS(lists, LISTS))
        errx(2, "give a label");
    for (size_t i = 0; i < RECORDS; i++) {
        struct record *record = new_record();
        STORE(&record->next, LOAD(&lists[i * LISTS / RECORDS]));
        STORE(&lists[i * LISTS / RECORDS], record);
    }
    if (pthread_create(&server, NULL, serve, NULL))
        errx(1, "cannot start a thread");
    await_laps();
    long alone = proportional_mib(getpid());

    pid_t workers[WORKERS];
    long held_us = 0;
    long forking_us = 0;
    for (size_t i = 0; i < WORKERS; i++) {
        await_laps();
        longest_gap_us = 0;
        long start = now_us();
        if ((workers[i] = fork()) == 0)
            read_all_and_stop();
        forking_us += now_us() - start;
        await_laps();
        held_us += longest_gap_us;
        int status = 0;
        if (waitpid(workers[i], &status, WUNTRACED) < 0 || !WIFSTOPPED(status))
            errx(1, "a worker failed");
    }
    long together = proportional_mib(getpid());
    for (size_t i = 0; i < WORKERS; i++)
        together += proportional_mib(workers[i]);
    for (size_t i = 0; i < WORKERS; i++)
        kill(workers[i], SIGKILL);
    is_over = true;
    pthread_join(server, NULL);
    printf("%-16s fork %6.1f ms, holds a thread %6.1f ms; %4ld MiB alone, %4ld MiB with workers\n",
           argv[1], (double)forking_us / WORKERS / 1e3, (double)held_us / WORKERS / 1e3, alone,
           together);
    return 0;
}
