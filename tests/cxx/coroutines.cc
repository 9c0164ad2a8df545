/* Locals of coroutines, whose promises are written with no thought of kgc. */
#include "tests.hh"

#include <atomic>
#include <coroutine>
#include <deque>
#include <mutex>
#include <vector>

namespace
{

template <typename Promise> struct hands_back {
    bool await_ready() noexcept
    {
        return false;
    }
    std::coroutine_handle<> await_suspend(std::coroutine_handle<Promise> self) noexcept
    {
        return self.promise().caller;
    }
    void await_resume() noexcept
    {
    }
};

template <typename Task, typename Promise> struct promise_parts {
    Task get_return_object()
    {
        return Task(std::coroutine_handle<Promise>::from_promise(static_cast<Promise &>(*this)));
    }
    std::suspend_always initial_suspend()
    {
        return {};
    }
    hands_back<Promise> final_suspend() noexcept
    {
        return {};
    }
    std::suspend_always yield_value(item *value)
    {
        result = value;
        return {};
    }
    void return_value(item *value)
    {
        result = value;
    }
    void unhandled_exception()
    {
        std::abort();
    }
    item *result = nullptr;
    std::coroutine_handle<> caller = std::noop_coroutine();
};

template <typename Promise> struct task_of {
    using promise_type = Promise;
    explicit task_of(std::coroutine_handle<Promise> made) : handle(made)
    {
    }
    task_of(task_of &&other) noexcept : handle(std::exchange(other.handle, nullptr))
    {
    }
    ~task_of()
    {
        if (handle)
            handle.destroy();
    }
    bool await_ready()
    {
        return false;
    }
    std::coroutine_handle<> await_suspend(std::coroutine_handle<> caller)
    {
        /* Each frame is resumed through kgc, so the optimiser has put none inside another. */
        REQUIRE(*static_cast<void **>(handle.address()) == *static_cast<void **>(caller.address()));
        handle.promise().caller = caller;
        return handle;
    }
    item *await_resume()
    {
        return std::exchange(handle.promise().result, nullptr);
    }
    item *next()
    {
        handle.resume();
        return await_resume();
    }
    std::coroutine_handle<Promise> handle;
};

struct usual : promise_parts<task_of<usual>, usual> {
};
struct based final : kgc::promise_base, promise_parts<task_of<based>, based> {
};
struct given_arguments : promise_parts<task_of<given_arguments>, given_arguments> {
    explicit given_arguments(long number) : first(number)
    {
    }
    static task_of<given_arguments> get_return_object_on_allocation_failure()
    {
        return task_of<given_arguments>(nullptr);
    }
    long first;
};
using task = task_of<usual>;

template <typename Promise> task_of<Promise> hold_items(long first)
{
    item *items[8];
    for (long i = 0; i < 8; i++)
        items[i] = new_item(first + i);
    for (item *object : items)
        co_yield object;
    co_return nullptr;
}

/* Only malloc'd memory leads to the frames, and no thread that ran them is left. */
template <typename Promise> void check_suspended()
{
    start_kgc();
    std::vector<task_of<Promise>> tasks;
    for (long i = 0; i < 100; i++)
        tasks.push_back(hold_items<Promise>(100 * i));
    for (long step = 0; step < 8; step++) {
        on_another_thread([&] {
            for (size_t i = 0; i < tasks.size(); i++)
                REQUIRE(value_of(tasks[i].next()) == 100 * static_cast<long>(i) + step);
        });
        on_another_thread(collect);
    }
    tasks.clear();
    on_another_thread(collect);
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    REQUIRE(stats.live_bytes < 1000);
}

task nothing()
{
    co_return nullptr;
}

task await_often()
{
    for (long i = 0; i < 1000000; i++)
        co_await nothing();
    co_return nullptr;
}

/* Threads take coroutines from one queue, so each goes on wherever it is taken. */
struct queue : std::suspend_always {
    static inline std::mutex lock;
    /* NOLINTNEXTLINE(cert-err58-cpp): a test may end if this throws */
    static inline std::deque<std::coroutine_handle<>> ready;
    static void await_suspend(std::coroutine_handle<> handle)
    {
        std::lock_guard guard(lock);
        ready.push_back(handle);
    }
    static std::coroutine_handle<> take()
    {
        std::lock_guard guard(lock);
        std::coroutine_handle<> next = ready.empty() ? std::noop_coroutine() : ready.front();
        if (!ready.empty())
            ready.pop_front();
        return next;
    }
};

std::atomic<bool> should_stop;
std::atomic<long> unfinished;

task replace(item *&callers_local)
{
    co_await queue();
    item *old = std::exchange(callers_local, nullptr);
    callers_local = new_item(value_of(old) + 1);
    co_return old;
}

task wander()
{
    item *items[2] = {new_item(0), new_item(-1)};
    for (long i = 0; !should_stop; i++) {
        item *old = co_await replace(items[0]);
        co_await queue();
        REQUIRE(value_of(old) == i && value_of(items[0]) == i + 1 && value_of(items[1]) == i - 1);
        items[1] = old;
        /* An inline fast path must use the state of the thread that it is on now. */
        auto *mine = static_cast<long *>(kgc_new_bytes(sizeof i));
        REQUIRE(std::exchange(*mine, i + 1) == 0);
    }
    unfinished--;
    co_return nullptr;
}

} // namespace

TEST(a_suspended_coroutine_keeps_its_locals_until_it_is_destroyed)
{
    check_suspended<usual>();
}

TEST(so_does_one_whose_final_promise_has_the_base)
{
    check_suspended<based>();
}

TEST(so_does_one_whose_promise_takes_arguments_and_reports_failure)
{
    check_suspended<given_arguments>();
    REQUIRE(hold_items<given_arguments>(5).handle.promise().first == 5);
}

TEST(an_object_that_leaves_its_thread_in_a_frame_is_not_private)
{
    start_kgc();
    collect_privately();
    kgc::handle<item> kept;
    {
        task moving = hold_items<usual>(0);
        moving.handle.resume();
        on_another_thread([&] {
            for (int i = 0; i < 4; i++)
                kept = moving.next();
            task ended = std::move(moving);
        });
    }
    collect_privately();
    REQUIRE(value_of(kept) == 4);
}

TEST(a_thread_that_only_resumes_a_coroutine_frees_none_of_its_objects)
{
    start_kgc();
    std::vector<task> tasks;
    tasks.push_back(hold_items<usual>(0));
    on_another_thread([&] {
        tasks[0].handle.resume();
        for (int i = 0; i < 1000000; i++)
            new_item(0);
        for (long i = 1; i < 8; i++)
            REQUIRE(value_of(tasks[0].next()) == i);
    });
}

TEST(symmetric_transfer_takes_no_stack)
{
    task top = await_often();
    top.next();
    REQUIRE(top.handle.done());
}

TEST(coroutines_do_not_start_kgc_and_outlast_it)
{
    task early = nothing();
    nothing().next();
    start_kgc();
    REQUIRE(kgc_shutdown() == 0);
    early.next();
    REQUIRE(early.handle.done());
}

TEST(coroutines_move_between_threads_in_the_middle_of_cycles)
{
    start_kgc(", stress_collect");
    std::vector<task> tasks;
    for (unfinished = 0; unfinished < 200; unfinished++) {
        tasks.push_back(wander());
        queue::await_suspend(tasks.back().handle);
    }
    std::thread threads[3];
    for (std::thread &thread : threads) {
        thread = std::thread([] {
            while (unfinished)
                queue::take().resume();
        });
    }
    for (int i = 0; i < 10; i++)
        collect();
    should_stop = true;
    for (std::thread &thread : threads)
        thread.join();
}
