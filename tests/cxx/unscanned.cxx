/* Coroutines whose frames kgc cannot take over, which the compiler must report. */
#include <kgc.h>

#ifndef FINAL
#define FINAL
#endif

struct task {
    struct promise_type FINAL {
#ifdef ALLOCATES
        static void *operator new(size_t size);
        static void operator delete(void *memory);
#endif
        task get_return_object();
        std::suspend_always initial_suspend();
        std::suspend_never final_suspend() noexcept;
        void return_void();
        void unhandled_exception();
    };
};

#ifdef HOLDS_NO_POINTERS
template <> inline constexpr bool kgc::holds_no_pointers<task::promise_type> = true;
#endif

task work()
{
    co_return;
}
