/* Sends the program's qsort and qsort_r to kgc. Programs include <kgc.h>, never this.
 *
 * glibc merges through malloc'd memory, where for a while the only copy of a pointer lies unseen.
 * The two symbols are renamed in this translation unit, which unlike a macro leaves `std::qsort`,
 * members of that name and the order of includes alone. Arrays that are not locals still go to the
 * C library. */
#ifndef KGC_SORTING_H
#define KGC_SORTING_H

#ifdef __cplusplus
extern "C" {
#endif

/* The library's calls that stand behind a standard facility. They are weak, so that using that
 * facility does not call for the library, and none of them starts kgc. */
#ifdef KGC_IS_LIBRARY_
#define KGC_OPTIONAL_API_ KGC_API_
#else
#define KGC_OPTIONAL_API_ KGC_API_ __attribute__((weak))
#endif
#define KGC_IN_EACH_MODULE_ __attribute__((weak, visibility("hidden")))

typedef int kgc_compare_(const void *, const void *);
typedef int kgc_compare_with_(const void *, const void *, void *);

/* Whether the address may lie in this thread's locals, as kgc knows them. */
KGC_OPTIONAL_API_ bool kgc_is_local_(const void *address);
/* Cannot fail. It uses `compare` unless that is NULL. */
KGC_OPTIONAL_API_ void kgc_sort_locals_(void *elements, size_t count, size_t size,
                                        kgc_compare_ *compare, kgc_compare_with_ *compare_with,
                                        void *data);

#if !defined(KGC_IS_LIBRARY_) && !defined(KGC_NO_INTERPOSITION)

void kgc_libc_qsort_(void *, size_t, size_t, kgc_compare_ *) __asm__("qsort");
void kgc_libc_qsort_r_(void *, size_t, size_t, kgc_compare_with_ *, void *) __asm__("qsort_r");
KGC_IN_EACH_MODULE_ void kgc_qsort_(void *elements, size_t count, size_t size,
                                    kgc_compare_ *compare);
KGC_IN_EACH_MODULE_ void kgc_qsort_r_(void *elements, size_t count, size_t size,
                                      kgc_compare_with_ *compare, void *data);

/* NOLINTBEGIN(misc-definitions-in-headers): they are weak */
void kgc_qsort_(void *elements, size_t count, size_t size, kgc_compare_ *compare)
{
    if (size >= sizeof(void *) && kgc_is_local_ && kgc_is_local_(elements))
        kgc_sort_locals_(elements, count, size, compare, KGC_NULL_, KGC_NULL_);
    else
        kgc_libc_qsort_(elements, count, size, compare);
}

void kgc_qsort_r_(void *elements, size_t count, size_t size, kgc_compare_with_ *compare, void *data)
{
    if (size >= sizeof(void *) && kgc_is_local_ && kgc_is_local_(elements))
        kgc_sort_locals_(elements, count, size, KGC_NULL_, compare, data);
    else
        kgc_libc_qsort_r_(elements, count, size, compare, data);
}
/* NOLINTEND(misc-definitions-in-headers) */

#pragma redefine_extname qsort kgc_qsort_
#pragma redefine_extname qsort_r kgc_qsort_r_

#endif

#ifdef __cplusplus
}
#endif

#endif
