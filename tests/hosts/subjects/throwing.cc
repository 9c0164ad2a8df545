// Throws through each kgc call that runs a function of the program's, while cycles run.
#include <cassert>
#include <ctime>
#include <kgc.h>

// kgc does not stand in for this name, so it has to signal the thread.
extern "C" int __nanosleep(const timespec *time, timespec *left);

namespace
{

uint64_t major_cycles()
{
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    return stats.major_cycles;
}

// If the thread still counted as blocked or as busy, it would lose the object or hold up cycles.
[[gnu::noinline]] void hold_far_down(long *volatile *outer)
{
    long *volatile objects[4096];
    objects[0] = *outer;
    *outer = nullptr;
    const timespec pause = {0, 1000000};
    for (uint64_t goal = major_cycles() + 3; major_cycles() < goal;)
        __nanosleep(&pause, nullptr);
    assert(*objects[0] == 42);
}

[[gnu::noinline]] void make(long *volatile *place)
{
    *place = static_cast<long *>(kgc_new_bytes(sizeof(long)));
    **place = 42;
}

void catch_twice_from(void (*function)())
{
    for (int i = 0; i < 2; i++) {
        long *volatile object = nullptr;
        make(&object);
        try {
            function();
            assert(!"it returned");
        } catch (int) {
        }
        hold_far_down(&object);
    }
}

void block()
{
    kgc_call_blocking([](void *) -> void * { throw 1; }, nullptr);
}

void block_in_scope()
{
    KGC_BLOCKING_SCOPE();
    throw 5;
}

void run_out_of_memory()
{
    kgc_set_out_of_memory_handler([](size_t, void *) -> bool { throw 2; }, nullptr);
    kgc_keep_alive(kgc_new_bytes(size_t{32} << 20));
}

void finalize()
{
    for (;; kgc_run_finalizers(1)) {
        kgc_add_finalizer(
            kgc_new_bytes(8), [](void *, void *) { throw 3; }, nullptr);
        kgc_collect();
    }
}

void visit_table()
{
    kgc_weak_table *table = kgc_new_weak_table();
    kgc_weak_table_set(table, table, table);
    kgc_weak_table_each(
        table, [](void *, void *, void *) -> bool { throw 4; }, nullptr);
}

} // namespace

int main()
{
    if (kgc_init("max_heap=32m, stress_collect, stress_evacuate, scribble"))
        return 2;
    catch_twice_from(block);
    catch_twice_from(block_in_scope);
    catch_twice_from(run_out_of_memory);
    catch_twice_from(finalize);
    catch_twice_from(visit_table);
    return kgc_shutdown();
}
