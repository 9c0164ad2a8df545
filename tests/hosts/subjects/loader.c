/* Usage: loader [--on-thread] PLUGIN...
 * A host that knows nothing of kgc. Threads that it made first run each plug-in, and outlive it.
 * With --on-thread, another thread loads and runs one plug-in, and main calls pthread_exit. */
#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 4 };

static pthread_barrier_t turn;
static int (*run)(void);

static void require(int holds, const char *complaint)
{
    if (holds)
        return;
    fprintf(stderr, "loader: %s\n", complaint);
    exit(1);
}

static void *serve(void *unused)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    for (pthread_barrier_wait(&turn); run; pthread_barrier_wait(&turn)) {
        require(run() == 0, "the plug-in failed on a thread");
        pthread_barrier_wait(&turn);
    }
    return unused;
}

static void run_in_child(void)
{
    int status = -1;
    pid_t child = fork();
    if (child == 0)
        _exit(run());
    require(waitpid(child, &status, 0) == child && status == 0, "the plug-in failed in a child");
}

static void *load_and_run(void *path)
{
    void *plugin = dlopen(path, RTLD_NOW);
    require(plugin && (run = (int (*)(void))dlsym(plugin, "plugin_run")), "no such plug-in");
    require(run() == 0, "the plug-in failed");
    return NULL;
}

static void end_after_loading_on_thread(char *path)
{
    pthread_t thread;
    require(pthread_create(&thread, NULL, load_and_run, path) == 0, "no thread");
    pthread_join(thread, NULL);
    pthread_exit(NULL);
}

int main(int count, char **arguments)
{
    if (count == 3 && strcmp(arguments[1], "--on-thread") == 0)
        end_after_loading_on_thread(arguments[2]);
    pthread_t threads[THREADS];
    pthread_barrier_init(&turn, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, serve, NULL) == 0, "no thread");
    for (int i = 1; i < count; i++) {
        void *plugin = dlopen(arguments[i], RTLD_NOW);
        require(plugin && (run = (int (*)(void))dlsym(plugin, "plugin_run")), "no such plug-in");
        pthread_barrier_wait(&turn);
        pthread_barrier_wait(&turn);
        require(run() == 0, "the plug-in failed");
        run_in_child();
        require(dlclose(plugin) == 0, "dlclose failed");
    }
    run = NULL;
    pthread_barrier_wait(&turn);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    return 0;
}
