/* Coroutines whose frames kgc cannot take over, which the compiler must report. */
#include <kgc.h>

#include <coroutine>

struct task {
    struct promise_type final {
#ifdef ALLOCATES
        static void *operator new(size_t size);
#endif
#ifdef FREES
        static void operator delete(void *memory);
#endif
        task get_return_object();
        std::suspend_always initial_suspend();
        std::suspend_never final_suspend() noexcept;
        void return_void();
        void unhandled_exception();
    };
};

task work()
{
    co_return;
}
