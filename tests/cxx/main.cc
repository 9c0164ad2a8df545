/* Runs the test that the argument names, or lists them all. */
#include "tests.hh"

#include <map>
#include <string>

KGC_DEFINE_TYPE(item_type, item);

static std::map<std::string, void (*)()> &tests()
{
    static std::map<std::string, void (*)()> all;
    return all;
}

bool add_test(const char *name, void (*test)()) noexcept
{
    return tests().emplace(name, test).second;
}

void start_kgc(const char *more_options)
{
    REQUIRE(kgc_init((std::string("stress_evacuate, scribble") + more_options).c_str()) == 0);
}

__attribute__((noinline)) item *new_item(long value)
{
    kgc::make<item>(item_type);
    return kgc::make<item>(item_type, value, ~value);
}

long value_of(const item *object)
{
    REQUIRE(object->seal == ~object->value);
    return object->value;
}

__attribute__((noinline, no_sanitize("address"))) static void wipe_stack()
{
    volatile long words[4096];
    for (volatile long &word : words)
        word = 0;
}

void collect()
{
    wipe_stack();
    kgc_collect();
}

void collect_privately()
{
    wipe_stack();
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    for (auto enough = stats.private_collections + 2; stats.private_collections < enough;) {
        for (int i = 0; i < 10000; i++)
            new_item(0);
        kgc_get_stats(&stats, sizeof stats);
    }
}

int main(int count, char **arguments)
{
    if (count > 1)
        tests().at(arguments[1])();
    else
        for (const auto &test : tests())
            std::puts(test.first.c_str());
}
