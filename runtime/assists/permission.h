/* Whether an assist may make its own system calls, for which a seccomp filter might kill. */
#ifndef KGC_ASSISTS_PERMISSION_H
#define KGC_ASSISTS_PERMISSION_H

#include "assists/assist.h"

/* For a new descriptor table. */
void permissions_forget(void);

/* Ask just before each use. `calls` makes calls like the assist's, as os/seccomp.h describes. If
 * the answer is no, assists/assist.h has been told why. */
bool assist_may_call(enum assist assist, void (*calls)(void));

#endif
