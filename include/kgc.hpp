/* kgc for C++17: fields and handles that act as smart pointers. docs/embedding.md is the guide.
 *
 *     struct node {
 *         kgc::field<node> next;
 *         long value;
 *     };
 *     KGC_DEFINE_TYPE(node_type, node, next);
 *
 *     node *head = kgc::make<node>(node_type);
 *     head->next = kgc::make<node>(node_type);
 *     kgc::handle<node> kept = head->next;
 *
 * Locals are plain pointers, as in C. A pointer that is stored must be the start of its object, so
 * a base class will do only at offset 0. A call that fails throws std::bad_alloc, or
 * std::invalid_argument for a bad argument. With -fno-exceptions it aborts with a message. */
#ifndef KGC_HPP
#define KGC_HPP

#include "kgc.h"

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <new>
#include <stdexcept>
#include <type_traits>
#include <utility>

#ifdef __cpp_impl_three_way_comparison
#include <compare>
#endif
#if defined(__cpp_exceptions) && !defined(KGC_NO_INTERPOSITION)
#include "kgc/exceptions.h"
#endif

namespace kgc
{
namespace detail_
{

[[noreturn]] inline void fail(int error, const char *message)
{
#ifdef __cpp_exceptions
    if (error == ENOMEM)
        throw std::bad_alloc();
    throw std::invalid_argument(message);
#else
    std::fprintf(stderr, "kgc: %s\n", error == ENOMEM ? "out of memory" : message);
    std::abort();
#endif
}

template <typename T> T *checked(T *result)
{
    if (KGC_UNLIKELY_(!result))
        fail(errno, kgc_last_error());
    return result;
}

template <typename T> const kgc_type *layout_of(const kgc_type &type)
{
    static_assert(std::is_trivially_destructible_v<T>,
                  "kgc runs no destructor: use kgc_add_finalizer");
    if (KGC_UNLIKELY_(type.size_ != sizeof(T) || type.alignment_ < alignof(T)))
        fail(EINVAL, "the kgc_type was not defined for this class");
    return &type;
}

/* C++17 gives an aggregate its members only in braces. */
template <typename T, typename... Arguments> T *construct(void *memory, Arguments &&...arguments)
{
    if constexpr (std::is_constructible_v<T, Arguments...>)
        return ::new (memory) T(std::forward<Arguments>(arguments)...);
    else
        return ::new (memory) T{std::forward<Arguments>(arguments)...};
}

/* What follows from `Self::get`. The conversion also serves comparisons and conditions. */
template <typename Self, typename T> struct pointer_like {
    operator T *() const noexcept
    {
        return static_cast<const Self *>(this)->get();
    }
    T *operator->() const noexcept
    {
        return *this;
    }
    std::add_lvalue_reference_t<T> operator*() const noexcept
    {
        return *operator->();
    }
};

} // namespace detail_

/* ---- Allocation ----
 * Objects are moved as bytes, so none may point into itself. */

template <typename T, typename... Arguments>
inline T *make(const kgc_type &type, Arguments &&...arguments)
{
    void *memory = detail_::checked(kgc_new(detail_::layout_of<T>(type)));
    return detail_::construct<T>(memory, std::forward<Arguments>(arguments)...);
}

/* The flexible array has `count` elements, which are zero. */
template <typename T, typename... Arguments>
inline T *make_flexible(const kgc_type &type, size_t count, Arguments &&...arguments)
{
    void *memory = detail_::checked(kgc_new_flexible(detail_::layout_of<T>(type), count));
    return detail_::construct<T>(memory, std::forward<Arguments>(arguments)...);
}

template <typename T> inline T *make_array(const kgc_type &type, size_t count)
{
    T *first =
        static_cast<T *>(detail_::checked(kgc_new_array(detail_::layout_of<T>(type), count)));
    for (size_t i = 0; i < count; i++)
        detail_::construct<T>(first + i);
    return first;
}

/* ---- References ---- */

/* A kgc_ref to a T: a member that KGC_DEFINE_TYPE names, or a registered root. It may not be a
 * local: write `node *next = head->next`, not `auto next`. That does not compile, and the `check`
 * option reports the other ways to a local, such as a const source or std::sort. */
template <typename T> struct field : detail_::pointer_like<field<T>, T> {
    constexpr field() noexcept : ref{}
    {
    }
    explicit field(T *object) noexcept : field()
    {
        *this = object;
    }
    field(const field &other) noexcept : field(other.get())
    {
    }
    /* Members are initialised directly, and so get the first of these. `auto` gets the second. */
    explicit field(field &other) noexcept : field(other.get())
    {
    }
    template <typename = void> field(field &) = delete;

    field &operator=(T *object) noexcept
    {
        kgc_store(&ref, kgc_target_(object));
        return *this;
    }
    /* NOLINTNEXTLINE(bugprone-unhandled-self-assignment,cert-oop54-cpp): it does no harm */
    field &operator=(const field &other) noexcept
    {
        *this = other.get();
        return *this;
    }

    T *get() const noexcept
    {
        return static_cast<T *>(kgc_load(&ref));
    }
    T *exchange(T *desired) noexcept
    {
        return static_cast<T *>(kgc_exchange(&ref, kgc_target_(desired)));
    }
    bool compare_exchange(T *expected, T *desired) noexcept
    {
        return kgc_compare_exchange(&ref, kgc_target_(expected), kgc_target_(desired));
    }
    /* Not atomic. */
    friend void swap(field &first, field &second) noexcept
    {
        T *object = first;
        first = second;
        second = object;
    }

    union {
        kgc_ref ref; /* for the C calls */
        uintptr_t word_;
    };
};

/* Keeps a T alive from anywhere outside the heap: a global, a container, a lambda. A copy is a root
 * of its own. It must be empty or gone before kgc_shutdown. */
template <typename T> class handle : public detail_::pointer_like<handle<T>, T>
{
  public:
    constexpr handle() noexcept = default;
    handle(T *object)
        : root(object ? detail_::checked(kgc_handle_new(kgc_target_(object))) : nullptr)
    {
    }
    handle(const field<T> &source) : handle(source.get())
    {
    }
    handle(const handle &other) : handle(other.get())
    {
    }
    handle(handle &&other) noexcept : root(std::exchange(other.root, nullptr))
    {
    }
    handle &operator=(handle other) noexcept
    {
        std::swap(root, other.root);
        return *this;
    }
    ~handle()
    {
        if (root)
            kgc_handle_free(root);
    }

    T *get() const noexcept
    {
        return root ? static_cast<T *>(kgc_handle_get(root)) : nullptr;
    }

  private:
    kgc_handle *root = nullptr;
};

/* Keeps a T alive and at its address for as long as it exists. */
template <typename T> class pin : public detail_::pointer_like<pin<T>, T>
{
  public:
    constexpr pin() noexcept = default;
    explicit pin(T *object) : pinned(object)
    {
        if (int error = object ? kgc_pin(kgc_target_(object)) : 0)
            detail_::fail(-error, kgc_last_error());
    }
    pin(pin &&other) noexcept : pinned(std::exchange(other.pinned, nullptr))
    {
    }
    pin &operator=(pin other) noexcept
    {
        std::swap(pinned, other.pinned);
        return *this;
    }
    ~pin()
    {
        if (pinned)
            kgc_unpin(kgc_target_(pinned));
    }

    T *get() const noexcept
    {
        return pinned;
    }

  private:
    T *pinned = nullptr;
};

/* A kgc_weak. It is a heap object, which a local, a field or a handle points to. */
template <typename T> struct weak {
    weak() = delete;
    weak(const weak &) = delete;
    weak &operator=(const weak &) = delete;

    /* Null once the target has died. */
    T *get() const noexcept
    {
        return static_cast<T *>(kgc_weak_get(reinterpret_cast<const kgc_weak *>(this)));
    }
    void set(T *target) noexcept
    {
        kgc_weak_set(reinterpret_cast<kgc_weak *>(this), kgc_target_(target));
    }
};

template <typename T> inline weak<T> *make_weak(T *target)
{
    return reinterpret_cast<weak<T> *>(detail_::checked(kgc_new_weak(kgc_target_(target))));
}

/* ---- Order ---- */

namespace detail_
{

inline void check(int error)
{
    if (KGC_UNLIKELY_(error))
        fail(-error, kgc_last_error());
}

template <typename T> inline constexpr bool is_handle = false;
template <typename T> inline constexpr bool is_handle<handle<T>> = true;

/* A handle, and anything else that acts as a pointer. */
template <typename A, typename B>
using if_ordered =
    std::enable_if_t<(is_handle<A> ||
                      is_handle<B>)&&std::is_convertible_v<const A &, const void *> &&
                     std::is_convertible_v<const B &, const void *>>;

inline int compare(const void *a, const void *b)
{
    int order = 0;
    check(kgc_identity_compare(a, b, &order));
    return order;
}

} // namespace detail_

/* Handles are ordered by kgc_identity_compare and hashed by kgc_identity_hash, so they can be the
 * keys of any container. */
template <typename A, typename B, typename = detail_::if_ordered<A, B>>
bool operator<(const A &a, const B &b)
{
    return detail_::compare(a, b) < 0;
}
template <typename A, typename B, typename = detail_::if_ordered<A, B>>
bool operator>(const A &a, const B &b)
{
    return detail_::compare(a, b) > 0;
}
template <typename A, typename B, typename = detail_::if_ordered<A, B>>
bool operator<=(const A &a, const B &b)
{
    return detail_::compare(a, b) <= 0;
}
template <typename A, typename B, typename = detail_::if_ordered<A, B>>
bool operator>=(const A &a, const B &b)
{
    return detail_::compare(a, b) >= 0;
}
#ifdef __cpp_impl_three_way_comparison
/* clang-format off */
template <typename A, typename B, typename = detail_::if_ordered<A, B>>
std::strong_ordering operator<=>(const A &a, const B &b)
{
    return detail_::compare(a, b) <=> 0;
}
/* clang-format on */
#endif

/* std::stable_sort for fields. `less` takes two pointers to T. */
template <typename T, typename Less> void stable_sort(field<T> *first, field<T> *last, Less less)
{
    auto compare = [](const void *a, const void *b, void *data) {
        auto typed = [](const void *object) { return static_cast<T *>(kgc_target_(object)); };
        return (*static_cast<Less *>(data))(typed(b), typed(a)) ? 1 : 0;
    };
    if (first != last)
        detail_::check(
            kgc_sort_refs(&first->ref, static_cast<size_t>(last - first), compare, &less));
}

} // namespace kgc

/* NOLINTNEXTLINE(cert-dcl58-cpp): it depends on a type of ours */
template <typename T> struct std::hash<kgc::handle<T>> {
    size_t operator()(const kgc::handle<T> &key) const noexcept
    {
        /* Some tables take their index from the high bits. */
        return kgc_identity_hash(key.get()) * UINT64_C(0x9e3779b97f4a7c15);
    }
};

#endif
