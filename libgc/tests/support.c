/* Usage: libgc-tests [TEST]. Without a name it lists them. */
#include "support.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

enum { TOKEN_WORDS = 4, MOST_TESTS = 400 };

static struct {
    const char *name;
    void (*function)(void);
} tests[MOST_TESTS];
static size_t test_count;

void add_test(const char *name, void (*function)(void))
{
    CHECK(test_count < MOST_TESTS);
    tests[test_count].name = name;
    tests[test_count++].function = function;
}

void fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: %s\n", file, line, condition);
    _Exit(EXIT_FAILURE);
}

bool is_on_kgc(void)
{
    return dlsym(RTLD_DEFAULT, "kgc_init");
}

static NOINLINE void clear_stack(void)
{
    char dead[16384];
    explicit_bzero(dead, sizeof dead);
}

void collect(void)
{
    clear_stack();
    GC_gcollect();
}

void collect_and_reuse(void)
{
    collect();
    for (int i = 0; i < 20 * MANY; i++)
        new_token(0);
}

void churn(unsigned cycles)
{
    clear_stack();
    for (GC_word end = GC_get_gc_no() + cycles; GC_get_gc_no() < end;) {
        new_token(0);
        CHECK(GC_malloc_atomic(4000));
    }
}

void *new_token(uintptr_t number)
{
    uintptr_t *token = GC_malloc(TOKEN_WORDS * sizeof *token);
    CHECK(token);
    for (int i = 0; i < TOKEN_WORDS; i++)
        token[i] = ~number;
    return token;
}

int count_cleared(const uintptr_t *links)
{
    int cleared = 0;
    for (int i = 0; i < MANY; i++)
        cleared += !links[i];
    return cleared;
}

bool is_token(const void *token, uintptr_t number)
{
    const uintptr_t *words = token;
    return words[0] == ~number && words[TOKEN_WORDS - 1] == ~number;
}

int main(int argc, char **argv)
{
    const char *expected = getenv("EXPECTED_LIBRARY");
    CHECK(!expected || is_on_kgc() == (strcmp(expected, "kgc") == 0));
    for (size_t i = 0; i < test_count; i++) {
        if (argc < 2) {
            puts(tests[i].name);
        } else if (strcmp(argv[1], tests[i].name) == 0) {
            if (!strstr(argv[1], "before_init"))
                GC_INIT();
            tests[i].function();
            return EXIT_SUCCESS;
        }
    }
    return argc < 2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
