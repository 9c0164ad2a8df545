/* Makes the locals of C++20 coroutines roots. Programs include <kgc.h>, never this. */
#ifndef KGC_COROUTINES_H
#define KGC_COROUTINES_H

#include <new>

/* Once clang has inlined the start of a coroutine, it may put the frame inside the caller's, where
 * kgc would not see it resumed. It inlines no function that calls one which returns twice. */
#ifdef __clang__
#define KGC_NEVER_ELIDED_ __attribute__((noinline, returns_twice))
#else
#define KGC_NEVER_ELIDED_
#endif

namespace kgc
{

/* A base for a promise. Its coroutines' frames come from kgc, which scans them. Only a unit that
 * is built without kgc's compiler pass needs it. */
struct promise_base {
    promise_base() noexcept
    {
        if (kgc_coroutine_begin_)
            kgc_coroutine_begin_(this);
    }
    /* NOLINTNEXTLINE(misc-new-delete-overloads,cert-dcl54-cpp): it has its operator delete */
    KGC_NEVER_ELIDED_ static void *operator new(size_t size)
    {
        if (void *memory = allocate_(size))
            return memory;
#ifdef __cpp_exceptions
        throw std::bad_alloc();
#else
        __builtin_abort();
#endif
    }
    static void operator delete(void *memory) noexcept
    {
        if (kgc_coroutine_delete_)
            kgc_coroutine_delete_(memory);
        else
            ::operator delete(memory);
    }

  protected:
    static void *allocate_(size_t size) noexcept
    {
        return kgc_coroutine_new_ ? kgc_coroutine_new_(size) : ::operator new(size, std::nothrow);
    }
};

/* The same for a promise with get_return_object_on_allocation_failure. */
struct nothrow_promise_base : promise_base {
    KGC_NEVER_ELIDED_ static void *operator new(size_t size) noexcept
    {
        return allocate_(size);
    }
    static void operator delete(void *memory) noexcept
    {
        promise_base::operator delete(memory);
    }
};

} // namespace kgc

/* For any other promise that uses the global operators, the compiler pass calls these in their
 * place, and gives each the operator. They name none, so as not to call for the C++ runtime. */
#ifndef KGC_NO_INTERPOSITION
extern "C" {

KGC_IN_EACH_MODULE_ KGC_NEVER_ELIDED_ void *kgc_frame_new_(size_t size_, void *(*usual_)(size_t));
KGC_IN_EACH_MODULE_ KGC_NEVER_ELIDED_ void *
kgc_frame_new_nothrow_(size_t size_, const void *tag_, void *(*usual_)(size_t, const void *));
KGC_IN_EACH_MODULE_ void kgc_frame_begin_(void *memory_);
KGC_IN_EACH_MODULE_ void kgc_frame_delete_(void *memory_, void (*usual_)(void *));
KGC_IN_EACH_MODULE_ void kgc_frame_delete_sized_(void *memory_, size_t size_,
                                                 void (*usual_)(void *, size_t));

/* NOLINTBEGIN(misc-definitions-in-headers): they are weak */
/* If kgc has no memory, the operator is asked for too much, so that it fails in its own way. */
KGC_STAND_IN_ void *kgc_frame_new_(size_t size_, void *(*usual_)(size_t))
{
    if (!kgc_coroutine_new_)
        return usual_(size_);
    void *memory_ = kgc_coroutine_new_(size_);
    return memory_ ? memory_ : usual_(PTRDIFF_MAX);
}

KGC_STAND_IN_ void *kgc_frame_new_nothrow_(size_t size_, const void *tag_,
                                           void *(*usual_)(size_t, const void *))
{
    return kgc_coroutine_new_ ? kgc_coroutine_new_(size_) : usual_(size_, tag_);
}

void kgc_frame_begin_(void *memory_)
{
    if (kgc_coroutine_begin_)
        kgc_coroutine_begin_(memory_);
}

KGC_STAND_IN_ void kgc_frame_delete_(void *memory_, void (*usual_)(void *))
{
    if (kgc_coroutine_delete_)
        kgc_coroutine_delete_(memory_);
    else
        usual_(memory_);
}

KGC_STAND_IN_ void kgc_frame_delete_sized_(void *memory_, size_t size_,
                                           void (*usual_)(void *, size_t))
{
    if (kgc_coroutine_delete_)
        kgc_coroutine_delete_(memory_);
    else
        usual_(memory_, size_);
}

/* The pass reports a promise with operators of its own if it finds this. */
#ifndef KGC_NO_COMPILER_NOTICE
KGC_IN_EACH_MODULE_ void kgc_wants_frame_notice_();
void kgc_wants_frame_notice_()
{
}
#endif
/* NOLINTEND(misc-definitions-in-headers) */
}
#endif

#endif
