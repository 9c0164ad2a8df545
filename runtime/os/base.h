/* Compiler attributes, atomics and arithmetic that every part of the runtime uses. */
#ifndef KGC_OS_BASE_H
#define KGC_OS_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__SANITIZE_THREAD__)
#define UNDER_TSAN 1
#elif defined(__has_feature)
#define UNDER_TSAN __has_feature(thread_sanitizer)
#else
#define UNDER_TSAN 0
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline, unused))
#define NOINLINE __attribute__((noinline))
#define OWN_CACHE_LINE __attribute__((aligned(64)))
/* For a static variable that describes the heap. os/state.h gives it its first value again. */
#define PER_HEAP __attribute__((section("kgc_state")))
/* The same for a large one with no initialiser, which then costs nothing until it is used. */
#define PER_HEAP_ZEROED __attribute__((section("kgc_zeroed")))
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
/* For a function that reads memory which another thread may be writing, and finds out later
 * whether what it read can be trusted. */
#define READS_RACILY __attribute__((noinline, no_sanitize("thread", "address")))
/* For a function that a sanitizer may call before it is ready. */
#if defined(__clang__) && __clang_major__ >= 14
#define UNINSTRUMENTED __attribute__((disable_sanitizer_instrumentation))
#else
#define UNINSTRUMENTED __attribute__((no_sanitize("thread", "address")))
#endif
/* For a static function whose loop gains from popcount, BMI and AVX2. It is compiled with and
 * without them, and the loader picks one. */
#if defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12 && !UNDER_TSAN &&                 \
    !defined(__SANITIZE_ADDRESS__)
#define FOR_EACH_CPU __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define FOR_EACH_CPU
#endif
/* For a global that other files read on hot paths, which then need no table to find it. */
#define INTERNAL extern __attribute__((visibility("hidden")))

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define load_relaxed(place) __atomic_load_n(place, __ATOMIC_RELAXED)
#define load_acquire(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define store_relaxed(place, value) __atomic_store_n(place, value, __ATOMIC_RELAXED)
#define store_release(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
/* Those with no order in their name are sequentially consistent. */
#define load_ordered(place) __atomic_load_n(place, __ATOMIC_SEQ_CST)
#define store_ordered(place, value) __atomic_store_n(place, value, __ATOMIC_SEQ_CST)
#define exchange(place, value) __atomic_exchange_n(place, value, __ATOMIC_SEQ_CST)
#define fetch_add(place, value) __atomic_fetch_add(place, value, __ATOMIC_SEQ_CST)
#define fetch_sub(place, value) __atomic_fetch_sub(place, value, __ATOMIC_SEQ_CST)
#define fetch_and(place, value) __atomic_fetch_and(place, value, __ATOMIC_SEQ_CST)
#define fetch_or(place, value) __atomic_fetch_or(place, value, __ATOMIC_SEQ_CST)
#define compare_and_swap(place, expected, desired)                                                 \
    __atomic_compare_exchange_n(place, expected, desired, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

ALWAYS_INLINE void full_fence(void)
{
#if UNDER_TSAN /* which has no fences */
    int unused = 0;
    fetch_add(&unused, 0);
#else
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
#endif
}

ALWAYS_INLINE void spin_hint(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

ALWAYS_INLINE size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

ALWAYS_INLINE size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* `high` wins if the bounds cross. */
ALWAYS_INLINE size_t clamp_size(size_t value, size_t low, size_t high)
{
    return min_size(max_size(value, low), high);
}

/* a - b, or 0. */
ALWAYS_INLINE size_t excess(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}

ALWAYS_INLINE size_t divide_up(size_t value, size_t unit)
{
    return (value + unit - 1) / unit;
}

ALWAYS_INLINE size_t round_up(size_t value, size_t unit)
{
    return divide_up(value, unit) * unit;
}

/* For a value of at least 2. */
ALWAYS_INLINE size_t next_power_of_two(size_t value)
{
    return (size_t)2 << (63 - __builtin_clzl(value - 1));
}

/* The lowest `count` bits, for any count. */
ALWAYS_INLINE uint64_t low_bits(size_t count)
{
    return count >= 64 ? ~UINT64_C(0) : (UINT64_C(1) << count) - 1;
}

ALWAYS_INLINE size_t lowest_bit(uint64_t bits)
{
    return (size_t)__builtin_ctzl(bits);
}

ALWAYS_INLINE size_t count_bits(uint64_t bits)
{
    return (size_t)__builtin_popcountl(bits);
}

/* Raises a shared maximum. */
ALWAYS_INLINE void raise_to(size_t *place, size_t value) /* NOLINT(readability-non-const-*) */
{
    size_t seen = load_relaxed(place);
    while (seen < value && !compare_and_swap(place, &seen, value)) {
    }
}

#endif
