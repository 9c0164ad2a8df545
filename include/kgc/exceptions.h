/* Makes exception objects roots, from before they are constructed until they are destroyed.
 * Programs include <kgc.hpp>, never this.
 *
 * The compiler calls four functions of the C++ ABI for them. This header defines each, weak and
 * hidden, so they serve the executable or shared library that includes it and nothing else. They
 * pass the calls on to the C++ runtime. If the link has another definition of any of them, as it
 * does with a static C++ runtime, that one wins and the rest only pass calls on. */
#ifndef KGC_EXCEPTIONS_H
#define KGC_EXCEPTIONS_H

#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <typeinfo>

#define KGC_STANDS_IN_(symbol, function)                                                           \
    __asm__(symbol) KGC_IN_EACH_MODULE_ __attribute__((alias(function)))

extern "C" {

static void *kgc_own_allocate_(size_t size) noexcept __asm__("kgc_own_allocate_");
static void kgc_own_free_(void *object) noexcept __asm__("kgc_own_free_");
static void *kgc_own_init_(void *object, std::type_info *type, kgc_destructor_ *destructor) noexcept
    __asm__("kgc_own_init_");
static void kgc_own_throw_(void *object, std::type_info *type,
                           kgc_destructor_ *destructor) __asm__("kgc_own_throw_");

/* NOLINTBEGIN(misc-definitions-in-headers): they are weak */
decltype(kgc_own_allocate_) kgc_abi_allocate_ KGC_STANDS_IN_("__cxa_allocate_exception",
                                                             "kgc_own_allocate_");
decltype(kgc_own_free_) kgc_abi_free_ KGC_STANDS_IN_("__cxa_free_exception", "kgc_own_free_");
decltype(kgc_own_init_) kgc_abi_init_ KGC_STANDS_IN_("__cxa_init_primary_exception",
                                                     "kgc_own_init_");
decltype(kgc_own_throw_) kgc_abi_throw_ KGC_STANDS_IN_("__cxa_throw", "kgc_own_throw_");
/* NOLINTEND(misc-definitions-in-headers) */

/* A static runtime has these beside the four, whose real definitions they thus bring in. */
void kgc_abi_rethrow_() __asm__("__cxa_rethrow");
void *kgc_abi_allocate_dependent_() noexcept __asm__("__cxa_allocate_dependent_exception");
}

namespace kgc::detail_
{

/* Only the linker knows, so the optimiser must not answer. */
template <typename Function> static bool is_same(Function *a, Function *b)
{
    __asm__("" : "+r"(a));
    return a == b;
}

static inline bool watches_exceptions()
{
    __asm__ volatile("" : : "r"(kgc_abi_rethrow_), "r"(kgc_abi_allocate_dependent_));
    return kgc_exception_new_ && is_same(kgc_abi_allocate_, kgc_own_allocate_) &&
           is_same(kgc_abi_free_, kgc_own_free_) && is_same(kgc_abi_init_, kgc_own_init_) &&
           is_same(kgc_abi_throw_, kgc_own_throw_);
}

/* The definition that the program would have got. The loader does not see hidden ones. */
template <auto &Own> static auto *displaced(const char *name)
{
    static void *known;
    void *found = __atomic_load_n(&known, __ATOMIC_RELAXED);
    if (!found && !(found = dlsym(RTLD_DEFAULT, name))) {
        std::fprintf(stderr, "kgc: cannot find %s. Compile with -DKGC_NO_INTERPOSITION.\n", name);
        std::abort();
    }
    __atomic_store_n(&known, found, __ATOMIC_RELAXED);
    return reinterpret_cast<decltype(&Own)>(found);
}

static inline kgc_destructor_ *watched(void *object, kgc_destructor_ *destructor)
{
    return watches_exceptions() ? kgc_exception_destructor_(object, destructor) : destructor;
}

} // namespace kgc::detail_

extern "C" {

static void *kgc_own_allocate_(size_t size) noexcept
{
    auto *allocate = kgc::detail_::displaced<kgc_own_allocate_>("__cxa_allocate_exception");
    if (!kgc::detail_::watches_exceptions())
        return allocate(size);
    void *object = allocate(size + KGC_EXCEPTION_EXTRA_);
    kgc_exception_new_(object, size);
    return object;
}

/* The object's constructor has thrown. */
static void kgc_own_free_(void *object) noexcept
{
    if (kgc::detail_::watches_exceptions()) {
        kgc_exception_destructor_(object, nullptr);
        kgc_exception_delete_(object);
    }
    kgc::detail_::displaced<kgc_own_free_>("__cxa_free_exception")(object);
}

/* For std::make_exception_ptr. */
static void *kgc_own_init_(void *object, std::type_info *type, kgc_destructor_ *destructor) noexcept
{
    return kgc::detail_::displaced<kgc_own_init_>("__cxa_init_primary_exception")(
        object, type, kgc::detail_::watched(object, destructor));
}

static void kgc_own_throw_(void *object, std::type_info *type, kgc_destructor_ *destructor)
{
    kgc::detail_::displaced<kgc_own_throw_>("__cxa_throw")(
        object, type, kgc::detail_::watched(object, destructor));
}
}

#endif
