/* As much of Criterion as the tests use. Its own runner executes itself again for each test, which
 * a foreign binary cannot do without binfmt_misc. */
#ifndef TESTS_AARCH64_CRITERION_H
#define TESTS_AARCH64_CRITERION_H

#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* With no name it gives its suite's fixtures. */
struct test {
    const char *suite;
    const char *name;
    void (*body)(void);
    void (*init)(void);
    void (*fini)(void);
    int signal;
    struct test *next;
};

void register_test(struct test *test);
_Noreturn void fail_test(const char *file, int line, const char *condition, const char *format, ...)
    __attribute__((format(printf, 4, 5)));
_Noreturn void cr_skip_test(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define REGISTER_(id, ...)                                                                         \
    __attribute__((constructor)) static void id(void)                                              \
    {                                                                                              \
        static struct test entry = {__VA_ARGS__};                                                  \
        register_test(&entry);                                                                     \
    }
#define TestSuite(group, ...) REGISTER_(register_##group, .suite = #group, __VA_ARGS__)
#define Test(group, title, ...)                                                                    \
    static void group##_##title(void);                                                             \
    REGISTER_(register_##group##_##title, .suite = #group, .name = #title,                         \
              .body = group##_##title, __VA_ARGS__)                                                \
    static void group##_##title(void)

#define cr_assert(condition, ...)                                                                  \
    ((condition) ? (void)0 : fail_test(__FILE__, __LINE__, #condition, " " __VA_ARGS__))
#define cr_assert_not(condition, ...) cr_assert(!(condition), __VA_ARGS__)
#define cr_assert_eq(a, b, ...) cr_assert((a) == (b), __VA_ARGS__)
#define cr_assert_neq(a, b, ...) cr_assert((a) != (b), __VA_ARGS__)
#define cr_assert_lt(a, b, ...) cr_assert((a) < (b), __VA_ARGS__)
#define cr_assert_leq(a, b, ...) cr_assert((a) <= (b), __VA_ARGS__)
#define cr_assert_gt(a, b, ...) cr_assert((a) > (b), __VA_ARGS__)
#define cr_assert_geq(a, b, ...) cr_assert((a) >= (b), __VA_ARGS__)
#define cr_assert_null(a, ...) cr_assert((a) == NULL, __VA_ARGS__)
#define cr_assert_not_null(a, ...) cr_assert((a) != NULL, __VA_ARGS__)
#define cr_assert_str_eq(a, b, ...) cr_assert(strcmp(a, b) == 0, __VA_ARGS__)
#define cr_assert_str_empty(a, ...) cr_assert(*(a) == '\0', __VA_ARGS__)
#define cr_assert_str_not_empty(a, ...) cr_assert(*(a) != '\0', __VA_ARGS__)
#define cr_assert_arr_eq(a, b, size, ...) cr_assert(memcmp(a, b, size) == 0, __VA_ARGS__)
#define cr_expect_leq cr_assert_leq

#endif
