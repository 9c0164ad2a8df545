/* The library's calls that stand behind standard facilities which take locals off the stack.
 * Programs include <kgc.h>, never this. The calls are weak, so that using such a facility does not
 * call for the library, and none of them starts kgc. */
#ifndef KGC_INTERPOSING_H
#define KGC_INTERPOSING_H

#ifdef __cplusplus
extern "C" {
#endif

#ifdef KGC_IS_LIBRARY_
#define KGC_OPTIONAL_API_ KGC_API_
#else
#define KGC_OPTIONAL_API_ KGC_API_ __attribute__((weak))
#endif
/* The linker keeps one for each executable or shared library, and exports none. */
#define KGC_IN_EACH_MODULE_ __attribute__((weak, visibility("hidden")))
/* A stand-in calls the function that it replaces through a pointer of a type that is only alike. */
#ifdef __clang__
#define KGC_STAND_IN_ __attribute__((no_sanitize("function", "cfi-icall")))
#else
#define KGC_STAND_IN_
#endif

typedef int kgc_compare_(const void *, const void *);
typedef int kgc_compare_with_(const void *, const void *, void *);
typedef void kgc_destructor_(void *);

/* Whether the address may lie in this thread's locals. */
KGC_OPTIONAL_API_ bool kgc_is_local_(const void *address);
/* Sorts a local array that may hold pointers to objects, which cannot fail. For any other it
 * returns false. It uses `compare` unless that is NULL. */
KGC_OPTIONAL_API_ bool kgc_sort_locals_(void *elements, size_t count, size_t size,
                                        kgc_compare_ *compare, kgc_compare_with_ *compare_with,
                                        void *data);

/* Memory for a coroutine's frame, or NULL. */
KGC_OPTIONAL_API_ void *kgc_coroutine_new_(size_t size);
/* Before the coroutine runs, with any address in its frame. */
KGC_OPTIONAL_API_ void kgc_coroutine_begin_(void *address);
KGC_OPTIONAL_API_ void kgc_coroutine_delete_(void *memory);

/* An exception object that is yet to be constructed, with this many more bytes after it. */
enum { KGC_EXCEPTION_EXTRA_ = 24 };
KGC_OPTIONAL_API_ void kgc_exception_new_(void *object, size_t size);
/* What the C++ runtime is to call in place of the destructor, which may be NULL. */
KGC_OPTIONAL_API_ kgc_destructor_ *kgc_exception_destructor_(void *object,
                                                             kgc_destructor_ *destructor);
KGC_OPTIONAL_API_ void kgc_exception_delete_(void *object);

#ifdef __cplusplus
}
#endif

#if !defined(KGC_IS_LIBRARY_) && !defined(KGC_NO_INTERPOSITION)
#include "sorting.h"
#endif

#if defined(__cplusplus) && defined(__cpp_impl_coroutine)
extern "C++" {
#include "coroutines.h"
}
#endif

#endif
