/* What valgrind's memcheck and LeakSanitizer need to be told. Without them each call does nothing.
 *
 * A leak checker reads all the memory that it knows of, and reading a vacant part of a memfd
 * commits it. So reservations are hidden, and their parts are shown as they come into use. */
#ifndef KGC_OS_CHECKERS_H
#define KGC_OS_CHECKERS_H

#include "os/base.h"

/* valgrind warns of each range that is larger. */
#define VALGRIND_SLICE (256 * MIB)

/* Never true if the library was built without valgrind's headers. */
INTERNAL bool is_under_valgrind;

void checkers_detect(void);

/* Makes it an error to touch the range. */
void memcheck_hide(uintptr_t start, size_t size);
/* Makes the range accessible, and its contents defined. */
void memcheck_show(uintptr_t start, size_t size);
/* A conservative scan looks at words that the program never wrote. This gives a defined copy. */
uintptr_t memcheck_trust(uintptr_t word);
/* Between these, the thread may read what it should not. They are safe in a signal handler. */
void memcheck_look_away(void);
void memcheck_look_back(void);
/* For a thread that may still be running when the process ends. */
void memcheck_ignore_thread(void);

/* Says whether malloc'd memory that the range points to is in use. Undo it with the same range. */
void leak_sanitizer_scan(uintptr_t start, size_t size, bool is_scanned);

#endif
