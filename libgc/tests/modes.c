/* Leak finding and executable objects. */
#include "support.h"

#include <stdlib.h>

static int warnings;

static void count_warning(char *format, GC_word argument)
{
    (void)argument;
    warnings += strncmp(format, "kgc: ", 5) == 0;
}

TEST(kgc_warns_once_of_leak_finding_before_init)
{
    GC_set_warn_proc(count_warning);
    GC_set_find_leak(1);
    GC_set_find_leak(1);
    GC_INIT();
    void *token = new_token(1);
    collect_and_reuse();
    CHECK(warnings == 1 && !GC_get_find_leak() && is_token(token, 1));
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

TEST(kgc_warns_of_the_variable_for_leak_finding_before_init)
{
    GC_set_warn_proc(count_warning);
    GC_find_leak = 1;
    GC_INIT();
    CHECK(warnings == 1 && !GC_find_leak);
}

#ifdef __aarch64__
static const uint32_t returns_42[] = {0x52800540, 0xd65f03c0};
#else
static const uint8_t returns_42[] = {0xb8, 42, 0, 0, 0, 0xc3};
#endif

static void run_code_at_the_end(char *object, size_t size)
{
    char *code = memcpy(object + size - 16, returns_42, sizeof returns_42);
    __builtin___clear_cache(code, code + sizeof returns_42);
    CHECK(((int (*)(void))(uintptr_t)code)() == 42);
}

TEST(objects_can_be_made_executable_before_init)
{
    CHECK(!GC_get_pages_executable());
    GC_set_pages_executable(1);
    GC_INIT();
    CHECK(GC_get_pages_executable());
    for (size_t size = 16; size <= 16 << 20; size *= 4) {
        run_code_at_the_end(GC_malloc(size), size);
        run_code_at_the_end(GC_malloc_atomic(size), size);
        collect();
    }
}

TEST(kgc_says_that_a_merging_heap_is_not_executable_before_init)
{
    CHECK(setenv("KGC_OPTIONS", "merge=on", 1) == 0);
    GC_set_warn_proc(count_warning);
    GC_set_pages_executable(1);
    GC_INIT();
    CHECK(!GC_get_pages_executable() && warnings == 1);
}
