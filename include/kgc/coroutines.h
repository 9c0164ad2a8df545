/* Makes the locals of C++20 coroutines roots. Programs include <kgc.h>, never this. */
#ifndef KGC_COROUTINES_H
#define KGC_COROUTINES_H

#include <coroutine>
#include <new>
#include <type_traits>

#include "unscanned.h"

/* Once clang has inlined the start of a coroutine, it may put the frame inside the caller's, where
 * kgc would not see it resumed. It inlines no function that calls one which returns twice. */
#ifdef __clang__
#define KGC_NEVER_ELIDED_ __attribute__((noinline, returns_twice))
#else
#define KGC_NEVER_ELIDED_
#endif

namespace kgc
{

/* A base for a promise. Its coroutines' frames come from kgc, which scans them. Most promises get
 * it without asking: see std::coroutine_traits below. */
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

/* Specialise it as true to leave the coroutines with this promise alone. */
template <typename Promise> inline constexpr bool holds_no_pointers = false;

#ifndef KGC_NO_INTERPOSITION
namespace detail_
{

template <typename Promise>
concept reports_failure = requires
{
    Promise::get_return_object_on_allocation_failure();
};

/* The base is empty, so this has the promise's address and alignment, and the same handles. */
template <typename Promise>
struct scanned : std::conditional_t<reports_failure<Promise>, nothrow_promise_base, promise_base>,
                 Promise {
    using Promise::Promise;
};

/* An operator of the promise's own makes the name ambiguous. */
template <typename Promise>
concept can_be_scanned = !std::is_final_v<Promise> && requires(void *memory)
{
    scanned<Promise>::operator new (size_t{});
    scanned<Promise>::operator delete(memory);
};

template <typename Promise>
concept needs_nothing = holds_no_pointers<Promise> || std::is_base_of_v<promise_base, Promise>;

template <typename Promise> auto choose_promise()
{
    if constexpr (needs_nothing<Promise>)
        return static_cast<Promise *>(nullptr);
    else if constexpr (can_be_scanned<Promise>)
        return static_cast<scanned<Promise> *>(nullptr);
    else
        return warn_of_unscanned<Promise>();
}

} // namespace detail_
#endif
} // namespace kgc

#ifndef KGC_NO_INTERPOSITION
/* NOLINTBEGIN(cert-dcl58-cpp) */

/* Any specialisation of the program's is more specific than this one, and wins. */
template <typename Result, typename... Arguments>
requires std::is_class_v<typename Result::promise_type>
struct std::coroutine_traits<Result, Arguments...> {
    using promise_type = std::remove_pointer_t<
        decltype(kgc::detail_::choose_promise<typename Result::promise_type>())>;
};

/* So that an awaiter can still take a handle to the program's own promise. */
template <typename Promise>
struct std::coroutine_handle<kgc::detail_::scanned<Promise>> : std::coroutine_handle<Promise> {
    constexpr coroutine_handle() noexcept = default;
    constexpr coroutine_handle(std::nullptr_t) noexcept
    {
    }
    constexpr coroutine_handle(std::coroutine_handle<Promise> handle) noexcept
        : std::coroutine_handle<Promise>(handle)
    {
    }
    static constexpr coroutine_handle from_address(void *address) noexcept
    {
        return std::coroutine_handle<Promise>::from_address(address);
    }
    static coroutine_handle from_promise(Promise &promise) noexcept
    {
        return std::coroutine_handle<Promise>::from_promise(promise);
    }
    /* The compilers look for this one in the class itself. */
    constexpr void *address() const noexcept
    {
        return std::coroutine_handle<Promise>::address();
    }
};

/* NOLINTEND(cert-dcl58-cpp) */
#endif

#endif
