#include "os/checkers.h"

#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>
#else
#define RUNNING_ON_VALGRIND false
#define VALGRIND_MAKE_MEM_NOACCESS(start, size) ((void)(start), (void)(size))
#define VALGRIND_MAKE_MEM_DEFINED(start, size) ((void)(start), (void)(size))
#define VALGRIND_DISABLE_ERROR_REPORTING ((void)0)
#define VALGRIND_ENABLE_ERROR_REPORTING ((void)0)
#endif

__attribute__((weak)) void __lsan_register_root_region(const void *start, size_t size);
__attribute__((weak)) void __lsan_unregister_root_region(const void *start, size_t size);

bool is_under_valgrind;

void checkers_detect(void)
{
    if (RUNNING_ON_VALGRIND)
        is_under_valgrind = true;
}

void memcheck_hide(uintptr_t start, size_t size)
{
    for (size_t at = 0; is_under_valgrind && at < size; at += VALGRIND_SLICE)
        VALGRIND_MAKE_MEM_NOACCESS(start + at, min_size(size - at, VALGRIND_SLICE));
}

void memcheck_show(uintptr_t start, size_t size)
{
    for (size_t at = 0; is_under_valgrind && at < size; at += VALGRIND_SLICE)
        VALGRIND_MAKE_MEM_DEFINED(start + at, min_size(size - at, VALGRIND_SLICE));
}

uintptr_t memcheck_trust(uintptr_t word)
{
    VALGRIND_MAKE_MEM_DEFINED(&word, sizeof word);
    return word;
}

void memcheck_look_away(void)
{
    if (is_under_valgrind)
        VALGRIND_DISABLE_ERROR_REPORTING;
}

void memcheck_look_back(void)
{
    if (is_under_valgrind)
        VALGRIND_ENABLE_ERROR_REPORTING;
}

/* glibc mallocs a table for each thread's variables, and points only to its second entry, which
 * memcheck calls "possibly lost". The pointer is in the first two words at the thread pointer. */
void memcheck_ignore_thread(void)
{
    static THREAD_LOCAL volatile uintptr_t table_starts[2];
    const uintptr_t *control_block = __builtin_thread_pointer();
    for (size_t i = 0; is_under_valgrind && i < COUNT_OF(table_starts); i++)
        table_starts[i] = control_block[i] - 2 * sizeof(void *);
}

void leak_sanitizer_scan(uintptr_t start, size_t size, bool is_scanned)
{
    if (__lsan_register_root_region && __lsan_unregister_root_region)
        (is_scanned ? __lsan_register_root_region : __lsan_unregister_root_region)((void *)start,
                                                                                   size);
}
