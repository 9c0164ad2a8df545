/* Waits that end only when their time is up. One that started its time again at each signal would
 * never end. */
#include "subject.h"

#include <aio.h>
#include <linux/futex.h>
#include <netinet/in.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/sem.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <threads.h>
#include <unistd.h>

#include <liburing.h>

enum { MS = 40, US = MS * 1000, NS = US * 1000 };
#define TIMESPEC (&(struct timespec){.tv_nsec = NS})
#define TIMEVAL (&(struct timeval){.tv_usec = US})
#define FAILS(call, error) ((call) == -1 && errno == (error))

/* A socket's timeout is in whole ticks, and may end one early. */
#define TIMES_OUT(condition)                                                                       \
    THROUGH_CYCLES                                                                                 \
    {                                                                                              \
        double began = seconds_now();                                                              \
        REQUIRE(condition);                                                                        \
        REQUIRE(seconds_now() - began >= (MS - 11) / 1e3);                                         \
    }

int __poll_chk(struct pollfd *files, nfds_t count, int timeout, size_t room);
int __ppoll_chk(struct pollfd *files, nfds_t count, const struct timespec *timeout,
                const sigset_t *mask, size_t room);
ssize_t __read_chk(int file, void *buffer, size_t size, size_t room);
ssize_t __recv_chk(int file, void *buffer, size_t size, size_t room, int flags);
ssize_t __recvfrom_chk(int file, void *buffer, size_t size, size_t room, int flags,
                       struct sockaddr *from, socklen_t *from_size);

static const sigset_t no_signals;

CHECK(sleeps)
{
    TIMES_OUT(usleep(US) == 0);
    TIMES_OUT(nanosleep(TIMESPEC, NULL) == 0);
    TIMES_OUT(clock_nanosleep(CLOCK_MONOTONIC, 0, TIMESPEC, NULL) == 0);
    TIMES_OUT(thrd_sleep(TIMESPEC, NULL) == 0);
    REQUIRE(FAILS(nanosleep(&(struct timespec){.tv_nsec = -1}, NULL), EINVAL));
    REQUIRE(clock_nanosleep(CLOCK_THREAD_CPUTIME_ID, 0, TIMESPEC, NULL) == EINVAL);
}

CHECK_WITH(NO_SANITIZER, a_whole_second)
{
    double began = seconds_now();
    REQUIRE(sleep(1) == 0 && seconds_now() - began >= 1);
}

CHECK(polls)
{
    const struct timespec *kept = TIMESPEC;
    TIMES_OUT(poll(NULL, 0, MS) == 0);
    TIMES_OUT(ppoll(NULL, 0, kept, &no_signals) == 0);
    TIMES_OUT(select(0, NULL, NULL, NULL, TIMEVAL) == 0);
    TIMES_OUT(pselect(0, NULL, NULL, NULL, kept, &no_signals) == 0);
    TIMES_OUT(__poll_chk(NULL, 0, MS, 0) == 0);
    TIMES_OUT(__ppoll_chk(NULL, 0, kept, NULL, 0) == 0);
}

CHECK(epolls)
{
    int poller = epoll_create1(0);
    struct epoll_event event;
    TIMES_OUT(epoll_wait(poller, &event, 1, MS) == 0);
    TIMES_OUT(epoll_pwait(poller, &event, 1, MS, &no_signals) == 0);
#if __GLIBC_PREREQ(2, 35)
    if (!FAILS(epoll_pwait2(poller, &event, 1, &(struct timespec){0}, NULL), ENOSYS))
        TIMES_OUT(epoll_pwait2(poller, &event, 1, TIMESPEC, &no_signals) == 0);
#endif
}

static int with_timeouts(int socket)
{
    REQUIRE(setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, TIMEVAL, sizeof(struct timeval)) == 0);
    REQUIRE(setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, TIMEVAL, sizeof(struct timeval)) == 0);
    return socket;
}

/* Nothing comes from it, and nothing more fits in it. */
static int stuck_socket(void)
{
    static const char filler[4096];
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    while (send(ends[0], filler, sizeof filler, MSG_DONTWAIT) > 0) {
    }
    return with_timeouts(ends[0]);
}

CHECK(receiving)
{
    int stuck = stuck_socket();
    char byte = 0;
    struct iovec vector = {&byte, 1};
    struct mmsghdr message = {.msg_hdr = {.msg_iov = &vector, .msg_iovlen = 1}};
    TIMES_OUT(FAILS(read(stuck, &byte, 1), EAGAIN));
    TIMES_OUT(FAILS(readv(stuck, &vector, 1), EAGAIN));
    TIMES_OUT(FAILS(recv(stuck, &byte, 1, 0), EAGAIN));
    TIMES_OUT(FAILS(recvfrom(stuck, &byte, 1, 0, NULL, NULL), EAGAIN));
    TIMES_OUT(FAILS(recvmsg(stuck, &message.msg_hdr, 0), EAGAIN));
    TIMES_OUT(FAILS(recvmmsg(stuck, &message, 1, 0, NULL), EAGAIN));
}

CHECK(receiving_in_other_ways)
{
    int stuck = stuck_socket();
    char byte = 0;
    TIMES_OUT(FAILS(__read_chk(stuck, &byte, 1, 1), EAGAIN));
    TIMES_OUT(FAILS(__recv_chk(stuck, &byte, 1, 1, 0), EAGAIN));
    TIMES_OUT(FAILS(__recvfrom_chk(stuck, &byte, 1, 1, 0, NULL, NULL), EAGAIN));
    FILE *stream = fdopen(stuck, "r");
    TIMES_OUT(FAILS(getc(stream), EAGAIN));
}

CHECK(sending)
{
    int stuck = stuck_socket();
    char byte = 0;
    struct iovec vector = {&byte, 1};
    struct mmsghdr message = {.msg_hdr = {.msg_iov = &vector, .msg_iovlen = 1}};
    TIMES_OUT(FAILS(write(stuck, &byte, 1), EAGAIN));
    TIMES_OUT(FAILS(writev(stuck, &vector, 1), EAGAIN));
    TIMES_OUT(FAILS(send(stuck, &byte, 1, 0), EAGAIN));
    TIMES_OUT(FAILS(sendto(stuck, &byte, 1, 0, NULL, 0), EAGAIN));
    TIMES_OUT(FAILS(sendmsg(stuck, &message.msg_hdr, 0), EAGAIN));
    TIMES_OUT(FAILS(sendmmsg(stuck, &message, 1, 0), EAGAIN));
}

CHECK(transfers_with_flags)
{
    int stuck = stuck_socket();
    char byte = 0;
    struct iovec vector = {&byte, 1};
    TIMES_OUT(FAILS(preadv2(stuck, &vector, 1, -1, 0), EAGAIN));
    TIMES_OUT(FAILS(pwritev2(stuck, &vector, 1, -1, 0), EAGAIN));
    REQUIRE(FAILS(preadv64v2(stuck, &vector, 1, 0, 0), ESPIPE));
    REQUIRE(FAILS(pwritev64v2(stuck, &vector, 1, -1, 1 << 30), EOPNOTSUPP));
}

/* Closing it takes a second, since its peer never reads. */
static int lingering_socket(void)
{
    static const char filler[1 << 16];
    struct sockaddr_in name = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct sockaddr *address = (struct sockaddr *)&name;
    socklen_t size = sizeof name;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    int client = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(setsockopt(listener, SOL_SOCKET, SO_RCVBUF, &(int){4096}, sizeof(int)) == 0);
    REQUIRE(setsockopt(client, SOL_SOCKET, SO_SNDBUF, &(int){1 << 17}, sizeof(int)) == 0);
    REQUIRE(bind(listener, address, size) == 0 && listen(listener, 1) == 0);
    REQUIRE(getsockname(listener, address, &size) == 0 && connect(client, address, size) == 0);
    while (send(client, filler, sizeof filler, MSG_DONTWAIT) > 0) {
    }
    struct linger second = {.l_onoff = 1, .l_linger = 1};
    REQUIRE(setsockopt(client, SOL_SOCKET, SO_LINGER, &second, sizeof second) == 0);
    return client;
}

CHECK(closing_a_socket_that_lingers)
{
    pthread_rwlock_rdlock(&children);
    int client = lingering_socket();
    double began = seconds_now();
    REQUIRE(close(client) == 0 && seconds_now() - began >= 0.9);
    pthread_rwlock_unlock(&children);
}

CHECK(closing_a_stream_that_lingers)
{
    pthread_rwlock_rdlock(&children);
    FILE *stream = fdopen(lingering_socket(), "w");
    double began = seconds_now();
    REQUIRE(fclose(stream) == 0 && seconds_now() - began >= 0.9);
    pthread_rwlock_unlock(&children);
}

/* A backlog of none holds one. */
CHECK(connections)
{
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    struct sockaddr *address = (struct sockaddr *)&name;
    socklen_t size = sizeof name;
    int listener = with_timeouts(socket(AF_UNIX, SOCK_STREAM, 0));
    REQUIRE(bind(listener, address, sizeof name.sun_family) == 0 && listen(listener, 0) == 0);
    REQUIRE(getsockname(listener, address, &size) == 0);
    TIMES_OUT(FAILS(accept(listener, NULL, NULL), EAGAIN));
    TIMES_OUT(FAILS(accept4(listener, NULL, NULL, 0), EAGAIN));
    REQUIRE(connect(socket(AF_UNIX, SOCK_STREAM, 0), address, size) == 0);
    int second = with_timeouts(socket(AF_UNIX, SOCK_STREAM, 0));
    TIMES_OUT(FAILS(connect(second, address, size), EAGAIN));
}

static struct timespec *deadline(clockid_t clock, struct timespec *time)
{
    clock_gettime(clock, time);
    time->tv_sec += (time->tv_nsec + NS) / 1000000000;
    time->tv_nsec = (time->tv_nsec + NS) % 1000000000;
    return time;
}

CHECK(semaphores)
{
    sem_t empty;
    struct timespec time;
    sem_init(&empty, 0, 0);
    TIMES_OUT(FAILS(sem_timedwait(&empty, deadline(CLOCK_REALTIME, &time)), ETIMEDOUT));
    TIMES_OUT(
        FAILS(sem_clockwait(&empty, CLOCK_MONOTONIC, deadline(CLOCK_MONOTONIC, &time)), ETIMEDOUT));
    int set = semget(IPC_PRIVATE, 1, 0600);
    TIMES_OUT(FAILS(semtimedop(set, &(struct sembuf){.sem_op = -1}, 1, TIMESPEC), EAGAIN));
    REQUIRE(semctl(set, 0, IPC_RMID) == 0);
}

CHECK(signals_that_never_come)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    sigdelset(&all, SIGCHLD);
    TIMES_OUT(FAILS(sigtimedwait(&all, NULL, TIMESPEC), EAGAIN));
}

CHECK(system_calls_by_number)
{
    uint32_t word = 0;
    TIMES_OUT(syscall(SYS_nanosleep, TIMESPEC, NULL) == 0);
    TIMES_OUT(FAILS(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, TIMESPEC), ETIMEDOUT));
}

/* glibc's own thread for it crashes under a sanitizer. */
CHECK_WITH(NO_SANITIZER, asynchronous_input)
{
    static char byte;
    static struct aiocb request = {.aio_buf = &byte, .aio_nbytes = 1};
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    request.aio_fildes = ends[0];
    request.aio_sigevent.sigev_notify = SIGEV_NONE;
    REQUIRE(aio_read(&request) == 0);
    TIMES_OUT(FAILS(aio_suspend((const struct aiocb *[]){&request}, 1, TIMESPEC), EAGAIN));
}

/* A host may refuse io_uring. */
CHECK_WITH(DYNAMIC_LINKING, rings)
{
    struct io_uring ring;
    struct io_uring_cqe *done = NULL;
    if (io_uring_queue_init(4, &ring, 0) != 0)
        return;
    TIMES_OUT(io_uring_wait_cqe_timeout(&ring, &done, &(struct __kernel_timespec){0, NS}) ==
              -ETIME);
}
