/* A program's coroutines have the types that it gave them, wherever it includes kgc. */
#include <coroutine>
#include <cstdlib>
#include <type_traits>

namespace
{

/* This part is a library's header, which has a coroutine of its own and comes first. */
template <typename Tag> struct job {
    struct promise_type {
        promise_type() = default;
        explicit promise_type(const char *error)
        {
            throw error; /* NOLINT(misc-throw-by-value-catch-by-reference,cert-err*) */
        }
        job get_return_object()
        {
            return {std::coroutine_handle<promise_type>::from_promise(*this)};
        }
        std::suspend_never initial_suspend()
        {
            return {};
        }
        std::suspend_never final_suspend() noexcept
        {
            return {};
        }
        void return_void()
        {
        }
        void unhandled_exception()
        {
            std::abort();
        }
        int id = 7;
    };
    using tag = Tag;
    std::coroutine_handle<> handle;
};
using plain_job = job<void>;

plain_job pause_once()
{
    co_await std::suspend_always();
}

} // namespace

#include "tests.hh"

/* NOLINTBEGIN(cert-dcl58-cpp) */
template <typename Result, typename... Arguments>
requires std::is_same_v<typename Result::tag, item>
struct std::coroutine_traits<Result, Arguments...> {
    using promise_type = typename Result::promise_type;
};
/* NOLINTEND(cert-dcl58-cpp) */

namespace
{

template <typename Job> Job hold_item(long value)
{
    item *object = new_item(value);
    co_await std::suspend_always();
    REQUIRE(value_of(object) == value);
}

template <typename Job> void check_scanned()
{
    start_kgc();
    Job jobs[100];
    on_another_thread([&] {
        for (long i = 0; i < 100; i++)
            jobs[i] = hold_item<Job>(i);
    });
    collect();
    for (Job &held : jobs)
        held.handle.resume();
}

struct by_overload : std::suspend_always {
    int &id;
    bool await_suspend(std::coroutine_handle<plain_job::promise_type> handle)
    {
        id = handle.promise().id;
        return false;
    }
    template <typename Other> bool await_suspend(std::coroutine_handle<Other>)
    {
        return false;
    }
};

struct by_deduction : std::suspend_always {
    int &id;
    template <typename Promise> bool await_suspend(std::coroutine_handle<Promise> handle)
    {
        Promise &promise = handle.promise();
        id = std::is_same_v<Promise, plain_job::promise_type> ? promise.id : 0;
        return false;
    }
};

template <typename Awaiter> plain_job ask(int &id)
{
    Awaiter awaiter{{}, id};
    co_await awaiter;
}

plain_job fail_early(const char *)
{
    co_await std::suspend_always();
}

} // namespace

TEST(a_promise_that_was_used_before_the_include_is_scanned)
{
    pause_once().handle.resume();
    check_scanned<plain_job>();
}

TEST(so_is_one_that_the_programs_own_constrained_traits_name)
{
    check_scanned<job<item>>();
}

TEST(an_awaiter_gets_the_overload_for_the_programs_promise)
{
    int id = 0;
    ask<by_overload>(id);
    REQUIRE(id == 7);
}

TEST(an_awaiter_deduces_the_programs_promise)
{
    int id = 0;
    ask<by_deduction>(id);
    REQUIRE(id == 7);
}

/* The C library would abort if it were given a frame of kgc's to free. */
TEST(a_frame_goes_back_to_kgc_if_the_promise_cannot_be_made)
{
    bool has_failed = false;
    try {
        fail_early("no promise");
    } catch (const char *) {
        has_failed = true;
    }
    REQUIRE(has_failed);
}
