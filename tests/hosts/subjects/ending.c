/* Usage: ending exit|return|pthread_exit|shutdown
 * Ends in that way while cycles run. It prints "worked" and then, from an exit handler, "ended". */
#include <kgc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pthread_t main_thread;

static void work(void)
{
    long *kept = kgc_new_bytes(sizeof *kept);
    *kept = 42;
    for (int i = 0; i < 20000; i++)
        kgc_keep_alive(kgc_new_refs(4));
    kgc_collect();
    if (*kept != 42)
        abort();
}

static void *work_for_ever(void *unused)
{
    for (;;)
        work();
    return unused;
}

static void *work_and_exit(void *unused)
{
    (void)unused;
    work();
    puts("worked");
    exit(0);
}

static void *outlive_main(void *unused)
{
    pthread_join(main_thread, NULL);
    work();
    puts("worked");
    return unused;
}

static void end(void)
{
    work();
    puts("ended");
}

static void shut_down(void)
{
    if (kgc_shutdown() != 0)
        abort();
}

static void start(void *(*function)(void *))
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, function, NULL) != 0)
        abort();
}

int main(int count, char **arguments)
{
    if (count != 2 || atexit(end) || kgc_init("max_heap=32m, stress_collect, stress_evacuate"))
        return 2;
    work();
    if (strcmp(arguments[1], "return") == 0) {
        start(work_for_ever);
        return puts("worked") < 0;
    }
    if (strcmp(arguments[1], "exit") == 0) {
        start(work_and_exit);
        work_for_ever(NULL);
    }
    if (strcmp(arguments[1], "shutdown") == 0 && atexit(shut_down))
        return 2;
    main_thread = pthread_self();
    start(outlive_main);
    pthread_exit(NULL);
}
