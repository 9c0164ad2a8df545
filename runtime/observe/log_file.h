/* Where the log's lines go: a standard stream, or a file, FIFO or device that is named by a path.
 */
#ifndef KGC_OBSERVE_LOG_FILE_H
#define KGC_OBSERVE_LOG_FILE_H

#include "observe/text.h"
#include "policy/settings.h"

#include <sys/types.h>

struct log_file {
    int stream;               /* the standard descriptor through which the writer reaches it */
    bool is_open;             /* not while a FIFO has had no reader */
    bool is_torn;             /* it ends in part of a line */
    char directory[PATH_MAX]; /* in which kgc started */
    char path[PATH_MAX];      /* "" for a standard stream of the program's */
    /* What a path such as /dev/fd/5 led to at first. The program may reuse that descriptor. */
    dev_t device;
    ino_t inode;
};

/* Both return 0, or a negative errno and a message. */
int log_file_choose(struct log_file *file, const struct log_settings *log);
/* For a forked child, whose path may hold the process's id. */
int log_file_choose_again(struct log_file *file, const struct log_settings *log);

/* The rest are for the writer's thread. To open a path it leaves the program's descriptor table.
 * Returns 0 or an errno. */
int log_file_open(struct log_file *file);
/* Returns whether the whole line was written. It may block for ever, and is a cancellation point.
 * The caller must have SIGPIPE and SIGXFSZ blocked. */
bool log_file_write(struct log_file *file, const struct text *line);
void log_file_close(struct log_file *file);

#endif
