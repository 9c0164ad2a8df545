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

typedef int kgc_compare_(const void *, const void *);
typedef int kgc_compare_with_(const void *, const void *, void *);
typedef void kgc_destructor_(void *);

/* Whether the address may lie in this thread's locals. */
KGC_OPTIONAL_API_ bool kgc_is_local_(const void *address);
/* Cannot fail. It uses `compare` unless that is NULL. */
KGC_OPTIONAL_API_ void kgc_sort_locals_(void *elements, size_t count, size_t size,
                                        kgc_compare_ *compare, kgc_compare_with_ *compare_with,
                                        void *data);

/* Memory for a coroutine's frame, or NULL. */
KGC_OPTIONAL_API_ void *kgc_coroutine_new_(size_t size);
/* From the promise's constructor. */
KGC_OPTIONAL_API_ void kgc_coroutine_begin_(void *promise);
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

#if defined(__cplusplus) && defined(__cpp_impl_coroutine) && defined(__cpp_concepts)
extern "C++" {
#include "coroutines.h"
}
#endif

#endif
