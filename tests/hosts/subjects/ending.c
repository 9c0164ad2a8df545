/* Usage: ending exit|return|pthread_exit|shutdown|late|relay|fork|filter
 * Ends in that way while cycles run. It prints "worked" and then, from an exit handler, "ended". */
#include <kgc.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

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

static void start_kgc(void)
{
    if (kgc_init("max_heap=32m, stress_collect, stress_evacuate"))
        abort();
}

static void *start_kgc_after_main(void *unused)
{
    pthread_join(main_thread, NULL);
    start_kgc();
    work();
    puts("worked");
    return unused;
}

/* Each thread starts the next and ends, unknown to kgc. A listing of threads can miss them all. */
static void *relay(void *unused)
{
    static int runners;
    pthread_detach(pthread_self());
    if (++runners < 1000)
        start(relay);
    else
        puts("worked");
    return unused;
}

/* The child's only thread returns. */
static void *fork_and_return(void *unused)
{
    pid_t child = fork();
    int status = -1;
    if (child)
        _exit(waitpid(child, &status, 0) != child || status != 0);
    work();
    puts("worked");
    return unused;
}

static void forbid_threads(void)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_clone, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_clone3, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
    };
    struct sock_fprog program = {sizeof code / sizeof *code, code};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program))
        abort();
}

int main(int count, char **arguments)
{
    if (count != 2 || atexit(end))
        return 2;
    main_thread = pthread_self();
    if (strcmp(arguments[1], "late") == 0) {
        start(start_kgc_after_main);
        pthread_exit(NULL);
    }
    start_kgc();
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
    if (strcmp(arguments[1], "relay") == 0) {
        start(relay);
    } else if (strcmp(arguments[1], "fork") == 0) {
        start(fork_and_return);
    } else if (strcmp(arguments[1], "filter") == 0) {
        forbid_threads();
        puts("worked");
    } else {
        start(outlive_main);
    }
    pthread_exit(NULL);
}
