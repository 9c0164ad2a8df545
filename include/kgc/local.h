/* Keeping a pointer visible by hand, for code that is built without kgc's compiler pass.
 * docs/compilers.md says when that is needed. Programs include <kgc.h>, never this. */
#ifndef KGC_LOCAL_H
#define KGC_LOCAL_H

/* pkg-config cannot know the compiler, so its flags ask for the pass and gcc answers. */
#if defined KGC_WANTS_PASS_ && !defined KGC_HAS_PASS_ && !defined KGC_NO_COMPILER_NOTICE &&        \
    !defined __clang_analyzer__
#pragma message("kgc: pkg-config's flags cannot stop this compiler from hiding pointers. "         \
                "Use those of `kgc-config --cflags COMPILER`.")
#endif

/* A declaration that keeps the object which `pointer` now points to alive and in place until the
 * end of the block, whatever the optimiser makes of the pointer itself:
 *     KGC_LOCAL(table); */
#define KGC_LOCAL(pointer) KGC_LOCAL_NUMBERED_(pointer, __COUNTER__)

#define KGC_LOCAL_NUMBERED_(pointer, number) KGC_LOCAL_NAMED_(pointer, number)
#define KGC_LOCAL_NAMED_(pointer, number)                                                          \
    const volatile void *volatile kgc_local_##number##_                                            \
        __attribute__((cleanup(kgc_end_local_), unused)) = (pointer)

/* The copy is volatile, so it is on the stack even in a loop that never ends. The clobber keeps
 * accesses to the object from sinking below the store that lets it die. */
static inline __attribute__((always_inline, unused)) void
kgc_end_local_(const volatile void *volatile *copy)
{
    __asm__ volatile("" : : "m"(*copy) : "memory");
#ifdef __cplusplus
    *copy = nullptr;
#else
    *copy = (void *)0;
#endif
}

#ifdef __cplusplus
extern "C++" {
namespace kgc
{

/* A pointer for the stack, whose object stays alive and in place for as long as it points there:
 *     kgc::local table = find_table(); */
template <class T> class local
{
  public:
    local(T *pointer = nullptr) noexcept : pointer_(pointer), copy_(pointer)
    {
    }
    local(const local &other) noexcept : local(other.pointer_)
    {
    }
    ~local()
    {
        kgc_end_local_(&copy_);
    }
    /* NOLINTNEXTLINE(bugprone-unhandled-self-assignment,cert-oop54-cpp): it owns nothing. */
    local &operator=(const local &other) noexcept
    {
        __asm__ volatile("" : : "m"(copy_) : "memory");
        copy_ = pointer_ = other.pointer_;
        return *this;
    }

    T *get() const noexcept
    {
        return pointer_;
    }
    T *operator->() const noexcept
    {
        return pointer_;
    }
    /* This also gives `*`, `[]`, arithmetic and comparisons. */
    operator T *() const noexcept
    {
        return pointer_;
    }

    /* The collector does not scan what `new` returns. */
    static void *operator new(decltype(sizeof 0)) = delete;
    static void *operator new[](decltype(sizeof 0)) = delete;

  private:
    T *pointer_;
    const volatile void *volatile copy_;
};

} // namespace kgc
}
#endif

#endif
