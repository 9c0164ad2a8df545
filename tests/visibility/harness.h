/* Between the functions that generate.c writes and the harness that runs them. */
#ifndef KGC_TESTS_VISIBILITY_HARNESS_H
#define KGC_TESTS_VISIBILITY_HARNESS_H

#include <kgc.h>
#include <setjmp.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The arguments that each subject gets, and the length of its arrays. */
enum { COUNT = 37, FIRST = 400, STRIDE = 3, LENGTH = 128 };

typedef unsigned long subject(long count, long first, long stride);
extern subject *const subjects[]; /* ends with NULL */

/* Gives an object its contents. From now on only the caller holds it. */
void fill(void *object, size_t size);
/* An object that has been filled. */
void *make(size_t size);
/* A root with an object for `fill`. */
const kgc_ref *rooted(size_t size);
/* A call during which the collector runs. */
void work(void);
/* Ends the subject, with this result. */
__attribute__((noreturn)) void leave(unsigned long result);
__attribute__((noreturn)) void jump(jmp_buf place);
/* Until the next `work`. */
void stop_stepping(void);

/* These are in elsewhere.c, so only LTO can inline them. */
void *element(void *array, long index, size_t size);
void find_element(void **found, void *array, long index, size_t size);
unsigned char byte_after_work(const void *place);

#ifdef __cplusplus
}
#endif

#endif
