/* What the C++ tests share. Each runs in a process of its own, named by main's argument. */
#ifndef TESTS_CXX_TESTS_HH
#define TESTS_CXX_TESTS_HH

#include <kgc.hpp>

#include <thread>

#define REQUIRE(condition)                                                                         \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (std::fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), std::abort()))

bool add_test(const char *name, void (*test)()) noexcept;
#define TEST(name)                                                                                 \
    static void name();                                                                            \
    static const bool name##_is_added = add_test(#name, name);                                     \
    static void name()

struct item {
    long value, seal;
};

/* Makes objects move at each major cycle, and makes a pointer to a freed one show at once. */
void start_kgc(const char *more_options = "");
/* No local points to it or just past its neighbour when this returns, but for the result. */
item *new_item(long value);
long value_of(const item *object);
/* Wipes the dead frames, and collects. */
void collect();
/* Allocates until this thread has collected its private objects twice more. */
void collect_privately();

template <typename Step> void on_another_thread(Step step)
{
    std::thread(step).join();
}

#endif
