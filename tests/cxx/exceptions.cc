/* Pointers in exception objects. */
#include "tests.hh"

#include <exception>

namespace
{

struct collects_on_the_way {
    ~collects_on_the_way()
    {
        collect();
    }
};

struct error {
    char message[3];
    item *items[20];
};

/* It collects between its members, when only the unfinished exception holds the first. */
struct slow_error {
    explicit slow_error(bool fails, bool collects = true)
    {
        for (long i = 0; i < 20; i++) {
            items[i] = new_item(i);
            if (collects)
                collect();
        }
        if (fails)
            throw std::runtime_error("in the constructor");
    }
    item *items[20];
};

void check_items(item *const (&items)[20])
{
    for (long i = 0; i < 20; i++)
        REQUIRE(value_of(items[i]) == i);
}

} // namespace

TEST(a_thrown_pointer_outlasts_unwinding)
{
    start_kgc();
    for (long i = 0; i < 10; i++) {
        try {
            collects_on_the_way guard;
            throw new_item(i);   /* NOLINT(*-throw-by-value-catch-by-reference,cert-err*) */
        } catch (item *thrown) { /* NOLINT(*-throw-by-value-catch-by-reference,cert-err*) */
            REQUIRE(value_of(thrown) == i);
        }
    }
}

TEST(a_thrown_object_is_a_root_while_it_is_constructed)
{
    start_kgc();
    try {
        throw slow_error(false);
    } catch (const slow_error &thrown) {
        check_items(thrown.items);
    }
}

TEST(a_thrown_object_keeps_its_pointers_for_as_long_as_an_exception_ptr_has_it)
{
    start_kgc();
    std::exception_ptr kept;
    kgc::handle<kgc::weak<item>> first;
    on_another_thread([&] {
        error made{};
        for (long i = 0; i < 20; i++)
            made.items[i] = new_item(i);
        first = kgc::make_weak(made.items[0]);
        kept = std::make_exception_ptr(made);
    });
    on_another_thread(collect);
    on_another_thread([&] {
        try {
            std::rethrow_exception(std::exchange(kept, nullptr));
        } catch (const error &thrown) {
            check_items(thrown.items);
        }
    });
    on_another_thread(collect);
    REQUIRE(!first->get());
}

TEST(a_thrown_object_that_another_thread_catches_is_not_private)
{
    start_kgc();
    collect_privately();
    kgc::handle<item> kept;
    std::exception_ptr passed;
    try {
        throw slow_error(false, false);
    } catch (...) {
        passed = std::current_exception();
    }
    on_another_thread([&] {
        try {
            std::rethrow_exception(std::exchange(passed, nullptr));
        } catch (const slow_error &thrown) {
            kept = thrown.items[10];
        }
    });
    collect_privately();
    REQUIRE(value_of(kept) == 10);
}

TEST(an_exception_whose_constructor_throws_is_let_go)
{
    start_kgc();
    on_another_thread([] {
        try {
            throw slow_error(true);
        } catch (const std::runtime_error &) {
        }
    });
    on_another_thread(collect);
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    REQUIRE(stats.live_bytes == 0);
}

TEST(exceptions_are_destroyed_once_and_do_not_start_kgc)
{
    static int destroyed;
    struct counted {
        ~counted()
        {
            destroyed++;
        }
    };
    try {
        throw counted();
    } catch (const counted &) {
        REQUIRE(destroyed == 0);
    }
    REQUIRE(destroyed == 1);
    start_kgc();
}
