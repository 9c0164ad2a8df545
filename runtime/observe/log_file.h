/* Where the log's lines go: a standard stream, or a file, FIFO or device that is named by a path.
 */
#ifndef KGC_OBSERVE_LOG_FILE_H
#define KGC_OBSERVE_LOG_FILE_H

#include "observe/text.h"
#include "policy/settings.h"

struct log_file {
    int descriptor;           /* -1 while a FIFO has had no reader */
    bool is_torn;             /* it ends in part of a line */
    char directory[PATH_MAX]; /* in which kgc started */
    char path[PATH_MAX];      /* "" for a standard stream */
};

/* Both return 0, or a negative errno and a message. */
int log_file_open(struct log_file *file, const struct log_settings *log);
/* For a forked child: changes to another file if the path holds the process's id. */
int log_file_reopen(struct log_file *file, const struct log_settings *log);
/* Returns whether the whole line was written. It may block for ever, and is a cancellation point.
 * The caller must have SIGPIPE and SIGXFSZ blocked. */
bool log_file_write(struct log_file *file, const struct text *line);
void log_file_close(struct log_file *file);

#endif
