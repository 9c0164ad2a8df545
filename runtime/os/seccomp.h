/* A seccomp filter may end the process for a system call that kgc could have done without, and it
 * cannot be read. So such calls are first made in a child process, which inherits the filter. */
#ifndef KGC_OS_SECCOMP_H
#define KGC_OS_SECCOMP_H

#include "os/base.h"

#define SECCOMP_STATUS_FILE "/proc/thread-self/status"
enum { UNCOUNTED_FILTERS = -1 }; /* there is at least one */

/* The number of the calling thread's filters, which can only grow. `status` is its
 * SECCOMP_STATUS_FILE, or -1. */
int seccomp_filters(int status);
/* The same for kgc's threads, which takes a job of os/descriptors.h if there are any filters. */
int seccomp_count_filters(void);
/* Whether the calling thread has more filters than the program was started under. If it has any,
 * this takes a descriptor of the program's for a moment. */
bool seccomp_was_added_to_caller(void);

/* Between these, no other thread puts a filter on this one through libc, so a count stays true. One
 * thread at a time may hold them off, and it must not wait for the program meanwhile. The first
 * never waits: it returns false if a filter is on its way. */
bool seccomp_hold_off_filters(void);
void seccomp_let_filters_in(void);
/* Around the program's system call seccomp, which alone can reach other threads. */
void seccomp_change_begin(void);
void seccomp_change_end(void);

enum verdict { UNTRIED, SURVIVED, KILLED };

/* How far to go for a child. A filter can kill for making one, too. */
enum risk {
    ONLY_IF_SAFE,  /* it can be made with the very call that makes threads */
    IF_LIKELY_SAFE /* or else the filter is one that the program was started under */
};

/* Whether the calling thread would survive `calls`, which may only call `syscall`. They may well
 * fail. With no filter nothing is run. The caller must be a thread of kgc's own, in a job of
 * os/descriptors.h or not: it has every signal blocked, and no new PID namespace to use up. */
enum verdict seccomp_try(void (*calls)(void), enum risk risk);

#endif
