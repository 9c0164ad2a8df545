/* Waits that another thread ends, after some cycles. */
#include "subject.h"

#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { BIG = 1 << 20 };

static void *echo_late(void *argument)
{
    int socket = *(int *)argument;
    char *bytes = malloc(BIG);
    await_cycles();
    REQUIRE(recv(socket, bytes, BIG, MSG_WAITALL) == BIG);
    REQUIRE(write(socket, bytes, BIG / 2) == BIG / 2);
    await_cycles();
    REQUIRE(write(socket, bytes + BIG / 2, BIG / 2) == BIG / 2);
    free(bytes);
    return NULL;
}

CHECK(transfers_to_and_from_the_heap_are_whole)
{
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    pthread_t echo = start_thread(echo_late, &ends[1]);
    REQUIRE(write(ends[0], memset(kgc_new_bytes(BIG), 'x', BIG), BIG) == BIG);
    char *bytes = kgc_new_bytes(BIG);
    REQUIRE(recv(ends[0], bytes, BIG, MSG_WAITALL) == BIG);
    REQUIRE(bytes[0] == 'x' && memcmp(bytes, bytes + 1, BIG - 1) == 0);
    join_thread(echo);
}

struct mail {
    int queue;
    int set;
    sem_t semaphore;
};

static void *post_late(void *argument)
{
    struct mail *mail = argument;
    await_cycles();
    REQUIRE(msgsnd(mail->queue, &(long){7}, 0, 0) == 0);
    await_cycles();
    REQUIRE(semop(mail->set, &(struct sembuf){.sem_op = 1}, 1) == 0);
    await_cycles();
    REQUIRE(sem_post(&mail->semaphore) == 0);
    return NULL;
}

CHECK(messages_and_semaphores_arrive)
{
    struct mail mail = {.queue = msgget(IPC_PRIVATE, 0600), .set = semget(IPC_PRIVATE, 1, 0600)};
    long type = 0;
    sem_init(&mail.semaphore, 0, 0);
    pthread_t poster = start_thread(post_late, &mail);
    REQUIRE(msgrcv(mail.queue, &type, 0, 0, 0) == 0 && type == 7);
    REQUIRE(semop(mail.set, &(struct sembuf){.sem_op = -1}, 1) == 0);
    REQUIRE(sem_timedwait(&mail.semaphore, &(struct timespec){.tv_sec = time(NULL) + 999}) == 0);
    REQUIRE(sem_trywait(&mail.semaphore) == -1);
    join_thread(poster);
    REQUIRE(msgctl(mail.queue, IPC_RMID, NULL) == 0 && semctl(mail.set, 0, IPC_RMID) == 0);
}

struct target {
    pthread_t thread;
    int number;
    atomic_bool is_done;
};

/* Again and again, since one may come before the wait. */
static void *signal_late(void *argument)
{
    struct target *target = argument;
    for (await_cycles(); !target->is_done; await_cycles())
        pthread_kill(target->thread, target->number);
    return NULL;
}

#define WHILE_SIGNALLED(signal_number, statement)                                                  \
    do {                                                                                           \
        struct target target = {.thread = pthread_self(), .number = (signal_number)};              \
        pthread_t sender = start_thread(signal_late, &target);                                     \
        statement;                                                                                 \
        target.is_done = true;                                                                     \
        join_thread(sender);                                                                       \
    } while (0)

static atomic_int deliveries;

static void count_delivery(int number)
{
    (void)number;
    deliveries++;
}

static void require_interruption(int result, int before)
{
    REQUIRE(result == -1 && errno == EINTR && deliveries > before);
}

CHECK(the_programs_own_signal_ends_a_wait)
{
    sigset_t others;
    sigfillset(&others);
    sigdelset(&others, SIGUSR1);
    REQUIRE(signal(SIGUSR1, count_delivery) == SIG_DFL);
    WHILE_SIGNALLED(SIGUSR1, require_interruption(pause(), 0));
    int before = deliveries;
    WHILE_SIGNALLED(SIGUSR1, require_interruption(sigsuspend(&others), before));
    WHILE_SIGNALLED(SIGUSR1, REQUIRE(sleep(999) > 0));
    struct sigaction action;
    REQUIRE(sigaction(SIGUSR1, NULL, &action) == 0 && action.sa_handler == count_delivery);
    REQUIRE(signal(SIGUSR1, SIG_IGN) == count_delivery);
}

static sigset_t block_everything(void)
{
    sigset_t all;
    sigfillset(&all);
    REQUIRE(pthread_sigmask(SIG_BLOCK, &all, NULL) == 0);
    sigdelset(&all, SIGCHLD); /* another check causes one */
    return all;
}

CHECK(sigwait_gets_just_the_programs_signals)
{
    sigset_t all = block_everything();
    int number = 0;
    siginfo_t info;
    await_cycles();
    WHILE_SIGNALLED(SIGURG, REQUIRE(sigwait(&all, &number) == 0 && number == SIGURG));
    WHILE_SIGNALLED(SIGURG, REQUIRE(sigwaitinfo(&all, &info) == SIGURG && info.si_code == SI_USER));
}

CHECK(so_does_a_signalfd)
{
    sigset_t all = block_everything();
    struct signalfd_siginfo info;
    int file = signalfd(-1, &all, 0);
    await_cycles();
    WHILE_SIGNALLED(SIGTERM, REQUIRE(read(file, &info, sizeof info) == sizeof info));
    REQUIRE(info.ssi_signo == SIGTERM);
}

static void *compute_with_inherited_mask(void *unused)
{
    sigset_t set;
    const char *object = new_object();
    THROUGH_CYCLES
    {
        seconds_now();
    }
    REQUIRE(is_intact(object) && sigpending(&set) == 0 && !sigismember(&set, SIGURG));
    REQUIRE(pthread_sigmask(SIG_BLOCK, NULL, &set) == 0 && sigismember(&set, SIGURG));
    return unused;
}

CHECK(a_thread_may_block_everything_and_compute)
{
    block_everything();
    compute_with_inherited_mask(NULL);
    join_thread(start_thread(compute_with_inherited_mask, NULL));
}

/* All but the two that cannot be blocked, SIGCHLD, and glibc's two. */
CHECK_WITH(NO_SANITIZER, a_child_gets_the_mask_that_was_asked_for)
{
    char *arguments[] = {"grep", "-q", "SigBlk:.fffffffe7ffafeff", "/proc/self/status", NULL};
    sigset_t all = block_everything();
    REQUIRE(pthread_sigmask(SIG_SETMASK, &all, NULL) == 0);
    await_cycles();
    pid_t child = 0;
    int status = 1;
    pthread_rwlock_wrlock(&children);
    REQUIRE(posix_spawnp(&child, "grep", NULL, NULL, arguments, (char *[]){NULL}) == 0);
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    pthread_rwlock_unlock(&children);
}

CHECK_WITH(NO_SANITIZER, vfork_returns_twice)
{
    pthread_rwlock_wrlock(&children);
    pid_t child = vfork(); /* NOLINT(*vfork) */
    if (child == 0)
        _exit(usleep(1) + 7); /* NOLINT(*Vfork) */
    int status = 0;
    REQUIRE(waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 7);
    pthread_rwlock_unlock(&children);
}

static char *volatile *lent;
static sigjmp_buf landing;
static atomic_bool is_armed;

/* Only a register or this frame has the pointer meanwhile. */
static void borrow_and_jump(int number)
{
    if (!atomic_exchange(&is_armed, false))
        return;
    char *volatile borrowed = *lent;
    *lent = NULL;
    await_cycles();
    REQUIRE(is_intact(borrowed));
    *lent = borrowed;
    siglongjmp(landing, number);
}

static __attribute__((noinline)) void lend(char *volatile *place)
{
    *place = new_object();
    lent = place;
}

static __attribute__((noinline)) void wipe_stack(void)
{
    char frames[8192];
    explicit_bzero(frames, sizeof frames);
}

static void pause_until_jump(void)
{
    if (sigsetjmp(landing, true))
        return;
    for (is_armed = true;;)
        pause();
}

/* It is installed before kgc starts, and with every signal in its mask. */
__attribute__((constructor)) static void install_early(void)
{
    struct sigaction action = {.sa_handler = borrow_and_jump};
    sigfillset(&action.sa_mask);
    REQUIRE(sigaction(SIGUSR2, &action, NULL) == 0);
}

/* ThreadSanitizer delivers no signal inside a handler. */
CHECK_WITH(NO_SANITIZER, a_handler_may_move_pointers_and_jump_out)
{
    char *volatile object = NULL;
    lend(&object);
    wipe_stack();
    WHILE_SIGNALLED(SIGUSR2, pause_until_jump());
    await_cycles();
    REQUIRE(is_intact(object));
}

static void check_object(void *object)
{
    await_cycles();
    REQUIRE(is_intact(object));
}

static void *wait_for_ever(void *in_semaphore)
{
    sem_t empty;
    sem_init(&empty, 0, 0);
    pthread_cleanup_push(check_object, new_object());
    if (in_semaphore)
        sem_timedwait(&empty, &(struct timespec){.tv_sec = time(NULL) + 999});
    else
        pause();
    pthread_cleanup_pop(0);
    return NULL;
}

/* The sanitizers lose track of a stack that cancellation has unwound. */
CHECK_WITH(NO_SANITIZER, a_wait_can_be_cancelled)
{
    for (int i = 0; i < 2; i++) {
        pthread_t thread = start_thread(wait_for_ever, i ? &i : NULL);
        await_cycles();
        REQUIRE(pthread_cancel(thread) == 0 && join_thread(thread) == PTHREAD_CANCELED);
    }
}

static void do_nothing(int number)
{
    (void)number;
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

/* ThreadSanitizer has wrappers of its own, which these calls report. */
CHECK_WITH(NO_SANITIZER, old_calls_report_the_programs_handler)
{
    REQUIRE(signal(SIGXCPU, do_nothing) != SIG_ERR);
    REQUIRE(sigset(SIGXCPU, SIG_HOLD) == do_nothing);
    REQUIRE(sigset(SIGXCPU, do_nothing) == SIG_HOLD);
    REQUIRE(sysv_signal(SIGXCPU, do_nothing) == do_nothing);
    REQUIRE(sigset(SIGXCPU, SIG_DFL) == do_nothing);
    REQUIRE(sigset(NSIG, SIG_DFL) == SIG_ERR && errno == EINVAL);
}
