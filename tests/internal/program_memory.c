/* Reading the program's memory, for threads on foreign stacks. */
#include "os/program_memory.h"

#include "os/memory.h"
#include "os/own_mappings.h"

#include <criterion/criterion.h>
#include <setjmp.h>
#include <string.h>
#include <sys/mman.h>

/* No copy of a mark may exist but the one that a test places, so it is compared by halves. */
enum { MARKS = 4, UPPER_HALF = 0x6b67636d, LOWER_HALF = 0x61726b00 };

static __attribute__((noinline)) void place_mark(void *at, unsigned number)
{
    volatile char *bytes = at;
    for (unsigned i = 0; i < 4; i++) {
        bytes[i] = (char)((LOWER_HALF + number) >> 8 * i);
        bytes[4 + i] = (char)((unsigned)UPPER_HALF >> 8 * i);
    }
}

static void find_marks(void *context, struct stack_bounds copy)
{
    bool *is_found = context;
    for (const char *at = (const char *)copy.low; at + 8 <= (const char *)copy.high; at += 4) {
        uint32_t halves[2];
        memcpy(&halves[0], at, 4);
        if (halves[0] - LOWER_HALF >= MARKS)
            continue;
        memcpy(&halves[1], at + 4, 4);
        is_found[halves[0] - LOWER_HALF] |= halves[1] == UPPER_HALF;
        explicit_bzero(halves, sizeof halves);
    }
}

static char *map(size_t size)
{
    char *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    cr_assert_neq(start, MAP_FAILED);
    return start;
}

Test(program_memory, is_read_across_copies_but_without_kgcs_tables)
{
#ifdef SANITIZED
    cr_skip_test("a sanitizer keeps copies of the marks");
#endif
    char *sparse = map(64 * MIB);
    char *dense = map(MIB);
    char *skipped = map(MIB);
    char *table = os_map(MIB);
    memset(dense, 1, MIB);
    place_mark(sparse + 63 * MIB, 0);
    uintptr_t start = (uintptr_t)dense + 512 * KIB;
    cr_assert_eq(mprotect((void *)(start - 64 * KIB), 64 * KIB, PROT_NONE), 0);
    place_mark((char *)start + 64 * KIB - 4, 1);
    place_mark(skipped, 2);
    place_mark(table + MIB - 8, 3);
    bool is_found[MARKS] = {false};
    struct stack_bounds skip = {(uintptr_t)skipped, (uintptr_t)skipped + MIB};
    cr_assert(os_read_program_memory(skip, find_marks, is_found));
    cr_assert(is_found[0] && is_found[1]);
    cr_assert_not(is_found[2] || is_found[3]);
}

static size_t listed_size(const void *start)
{
    static struct stack_bounds list[MOST_OWN_MAPPINGS];
    for (size_t i = own_mappings_list(list); i--;) {
        if (list[i].low == (uintptr_t)start)
            return list[i].high - list[i].low;
    }
    return 0;
}

Test(program_memory, a_table_is_listed_until_it_is_unmapped_and_never_as_larger_than_it_is)
{
    void *table = os_map(MIB);
    cr_assert_eq(listed_size(table), MIB);
    os_unmap(table, MIB);
    cr_assert_eq(listed_size(table), 0);
    const size_t huge = 1024 * GIB - 4 * KIB;
    own_mappings_add(table, huge);
    cr_assert(listed_size(table) <= huge && listed_size(table) > huge - MIB);
}

Test(program_memory, a_jump_buffer_gives_up_the_register_that_setjmp_mangles)
{
    static jmp_buf buffer;
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    if (setjmp(buffer))
        return;
    os_decode_as_jump_buffers((struct stack_bounds){(uintptr_t)buffer, (uintptr_t)(buffer + 1)});
    cr_assert(memmem(buffer, sizeof buffer, &frame, sizeof frame));
}
