/* Objects with no barriers, for code that was written for a conservative collector. Programs
 * include <kgc.h>, never this. docs/plain.md is the guide.
 *
 * From the first use of one of the first three calls, each cycle has one short global pause. That
 * use waits for a running cycle to end. A thread must attach before it touches a plain pointer,
 * and may not touch one inside kgc_call_blocking. */
#ifndef KGC_PLAIN_H
#define KGC_PLAIN_H

#ifdef __cplusplus
extern "C" {
#endif

/* A fixed object whose aligned words may be ordinary pointers, written with `=` or memcpy. One that
 * points at, into or just past a fixed, pinned or plain object keeps that alive. */
KGC_API_ void *kgc_new_plain(size_t size);

/* Makes the words of a range outside the heap count in the same way. Ranges may overlap. Returns 0
 * or a negative errno. */
KGC_API_ int kgc_add_plain_roots(const void *start, size_t size);
/* The same for the static data of the program and of its libraries, later ones too. It starts off.
 */
KGC_API_ int kgc_scan_static_data(bool is_on);
/* Forgets the ranges that lie wholly in this one. Waits until the collector has let go of them. */
KGC_API_ void kgc_remove_plain_roots(const void *start, size_t size);

/* The start of the object that holds this address, or NULL. The address may be anything. */
KGC_API_ void *kgc_base_of(const void *address);
KGC_API_ bool kgc_is_plain(const void *object);

/* Only for libgc.so.1, which keeps pauses off meanwhile: whether the last cycle left an object
 * alive, and the next such object after this one or after NULL. */
KGC_API_ bool kgc_is_survivor_(const void *object);
KGC_API_ void *kgc_next_survivor_(const void *object);
/* For it too: lets code in any object be run from now on. Returns 0 or a negative errno. */
KGC_API_ int kgc_make_executable_(void);

#ifdef __cplusplus
}
#endif

#endif
