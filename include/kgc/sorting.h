/* Keeps the standard sorts from hiding a local array's pointers. Programs include <kgc.h>, never
 * this. They merge through malloc'd memory, where for a while the only copy of a pointer would lie
 * unseen. Arrays that are not locals are sorted as before. */
#ifndef KGC_SORTING_H
#define KGC_SORTING_H

/* ---- qsort ----
 * The compiler pass calls these in place of the C library's functions, and gives each the function.
 * A macro or a renamed symbol would also catch the program's own uses of those names. */

#ifdef __cplusplus
extern "C" {
#endif

typedef void kgc_usual_qsort_(void *, size_t, size_t, kgc_compare_ *);
typedef void kgc_usual_qsort_r_(void *, size_t, size_t, kgc_compare_with_ *, void *);

KGC_IN_EACH_MODULE_ void kgc_qsort_(void *elements_, size_t count_, size_t size_,
                                    kgc_compare_ *compare_, kgc_usual_qsort_ *usual_);
KGC_IN_EACH_MODULE_ void kgc_qsort_r_(void *elements_, size_t count_, size_t size_,
                                      kgc_compare_with_ *compare_, void *data_,
                                      kgc_usual_qsort_r_ *usual_);

/* NOLINTBEGIN(misc-definitions-in-headers): they are weak */
KGC_STAND_IN_ void kgc_qsort_(void *elements_, size_t count_, size_t size_, kgc_compare_ *compare_,
                              kgc_usual_qsort_ *usual_)
{
    if (!kgc_sort_locals_ ||
        !kgc_sort_locals_(elements_, count_, size_, compare_, KGC_NULL_, KGC_NULL_))
        usual_(elements_, count_, size_, compare_);
}

KGC_STAND_IN_ void kgc_qsort_r_(void *elements_, size_t count_, size_t size_,
                                kgc_compare_with_ *compare_, void *data_,
                                kgc_usual_qsort_r_ *usual_)
{
    if (!kgc_sort_locals_ ||
        !kgc_sort_locals_(elements_, count_, size_, KGC_NULL_, compare_, data_))
        usual_(elements_, count_, size_, compare_, data_);
}
/* NOLINTEND(misc-definitions-in-headers) */

#ifdef __cplusplus
}
#endif

/* ---- std::stable_sort, std::stable_partition and std::inplace_merge ----
 * In libstdc++ they get their scratch memory from one class, and make do with as much as it has.
 * For a local array, this one has its memory on the stack. */

#if defined(__cplusplus) && __cplusplus >= 201703L && __has_include(<bits/stl_tempbuf.h>)
extern "C++" {
#include <cstddef>
#if defined(_GLIBCXX_RELEASE) && _GLIBCXX_RELEASE <= 15
#include <bits/stl_tempbuf.h>

namespace kgc
{
template <typename T> struct field;

namespace detail_
{

template <typename T> inline constexpr bool is_field = false;
template <typename T> inline constexpr bool is_field<field<T>> = true;

/* NOLINTBEGIN(bugprone-sizeof-expression): T is often a pointer */
/* Its members have names of their own, so code that was compiled without it can be linked in. */
template <typename Iterator, typename T> class scratch
{
    static_assert(!is_field<T>, "kgc: this would copy a kgc::field to where no kgc_ref may live. "
                                "Use kgc::stable_sort.");

  public:
    using value_type = T;
    using pointer = T *;
    using iterator = T *;
    using size_type = ptrdiff_t;

    scratch(Iterator seed, ptrdiff_t count)
        : wanted(count), is_local(count > 0 && sizeof(T) >= sizeof(void *) && kgc_is_local_ &&
                                  kgc_is_local_(const_cast<const void *>(
                                      static_cast<const volatile void *>(std::addressof(*seed))))),
          usual(seed, is_local ? 0 : count)
    {
        if (is_local)
            std::__uninitialized_construct_buf(begin(), end(), seed);
    }
    scratch(const scratch &) = delete;
    scratch &operator=(const scratch &) = delete;
    ~scratch()
    {
        if (is_local)
            std::_Destroy(begin(), end());
    }

    ptrdiff_t requested_size() const
    {
        return wanted;
    }
    ptrdiff_t size() const
    {
        constexpr ptrdiff_t most = sizeof room / sizeof(T);
        return !is_local ? usual.size() : wanted < most ? wanted : most;
    }
    T *begin()
    {
        return is_local && size() ? reinterpret_cast<T *>(room) : usual.begin();
    }
    T *end()
    {
        return begin() + size();
    }

  private:
    ptrdiff_t wanted;
    bool is_local;
    std::_Temporary_buffer<const Iterator, T> usual; /* `const` picks the general template */
    alignas(T) unsigned char room[4096];
};
/* NOLINTEND(bugprone-sizeof-expression) */

} // namespace detail_
} // namespace kgc

/* An array's iterators, forwards and backwards, and a span's. The constructor and destructor are
 * inlined, since their symbols are also those of the general template. */
#define KGC_SCRATCH_FOR_(...)                                                                      \
    class std::_Temporary_buffer<__VA_ARGS__, T> : public kgc::detail_::scratch<__VA_ARGS__, T>    \
    {                                                                                              \
      public:                                                                                      \
        __attribute__((always_inline)) _Temporary_buffer(__VA_ARGS__ seed, ptrdiff_t count)        \
            : kgc::detail_::scratch<__VA_ARGS__, T>(seed, count)                                   \
        {                                                                                          \
        }                                                                                          \
        __attribute__((always_inline)) ~_Temporary_buffer()                                        \
        {                                                                                          \
        }                                                                                          \
    }

/* NOLINTBEGIN(cert-dcl58-cpp) */
template <typename T> KGC_SCRATCH_FOR_(T *);
template <typename T> KGC_SCRATCH_FOR_(std::reverse_iterator<T *>);
template <typename T, typename Span> KGC_SCRATCH_FOR_(__gnu_cxx::__normal_iterator<T *, Span>);
/* NOLINTEND(cert-dcl58-cpp) */

#endif
}
#endif

#endif
