/* Errors and assertions. A message is one line, and names the cause and, if there is one, the
 * cure. Control characters in it are replaced, so it may quote what a user typed. */
#ifndef KGC_OS_REPORT_H
#define KGC_OS_REPORT_H

#include "os/base.h"

#define FORMAT(position) __attribute__((format(printf, position, (position) + 1)))

/* Sets errno and the thread's last error, and returns -error. */
FORMAT(2) int fail_quietly(int error, const char *format, ...);
/* The same, and prints the message. */
FORMAT(2) int fail(int error, const char *format, ...);
FORMAT(1) void warn(const char *format, ...);
FORMAT(1) _Noreturn void fatal(const char *format, ...);
const char *last_error(void);
/* Gives the calling thread's messages to `relay`, in place of printing them. */
void divert_messages(void (*relay)(const char *message));

struct size_text {
    char text[24];
};

/* "1.5 GiB", for messages. */
struct size_text describe_size(size_t bytes);

/* Always on, so keep it off the hottest paths. The `verify` option holds the costly checks. */
#define ASSERT(condition, invariant)                                                               \
    (likely(condition) ? (void)0 : fatal("bug at %s:%d: %s", __FILE__, __LINE__, invariant))

#endif
