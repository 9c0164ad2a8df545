/* Ending the process with the program's last thread. libc calls exit when the last thread of all
 * ends, so kgc's would keep the process alive once `main` has called pthread_exit.
 *
 * From then on one more thread, kgc-exit, watches the program's threads and calls exit after the
 * last. It is a thread apart because exit handlers may use kgc, and even shut it down. */
#ifndef KGC_OS_LAST_THREAD_H
#define KGC_OS_LAST_THREAD_H

/* Called by a thread that has started one of kgc's. */
void last_thread_note_start(void);
/* Called by each of kgc's threads, first and last. */
void last_thread_note_begin(void);
void last_thread_note_end(void);
/* In a forked child, whose main thread is the one that forked. */
void last_thread_after_fork(void);

#endif
