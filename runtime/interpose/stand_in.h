/* How kgc stands in for a function of the C library. A stand-in is a weak definition of the name,
 * so a program's own definition wins. It calls NEXT(name) to do the real work.
 *
 *     kgc is linked before libc   Calls reach the stand-in by its name. NEXT is the definition that
 *                                 follows: another interposer's, a sanitizer's or libc's.
 *     a sanitizer is in the       Its interceptor has the name, and is made to call the stand-in.
 *       same executable
 *     libc comes first            interpose/rebind.h leads calls to the stand-in, once kgc starts.
 *     the program is static       libc's function is not linked at all. NEXT is `direct`.
 *
 * Any thread may call a stand-in: one of kgc's, one in a signal handler, and before kgc starts. */
#ifndef KGC_INTERPOSE_STAND_IN_H
#define KGC_INTERPOSE_STAND_IN_H

#include "os/base.h"

typedef void any_function(void);

struct stand_in {
    any_function *next; /* NULL until it is looked up */
    const char *name;
    any_function *own;
    any_function *direct;                 /* NULL if it is not exported */
    any_function **const *sanitizer_slot; /* leads to where an interceptor keeps what it calls */
    bool is_rebound;
};

/* Defines a stand-in, whose name must also be in packaging/stand-ins. The body follows:
 *     STAND_IN(int, mlockall, (int flags), direct_mlockall) { return NEXT(mlockall)(flags); }
 * `direct` does what libc's function does, without calling it. */
#define STAND_IN(type, name, parameters, direct)                                                   \
    __attribute__((used)) static type stand_in_##name parameters;                                  \
    EXPORT_STAND_IN(name, direct);                                                                 \
    static type stand_in_##name parameters

/* The part of that which also serves a stand_in_NAME that is written in assembly. */
#define EXPORT_STAND_IN(name, direct)                                                              \
    __asm__(".weak " #name "\n.type " #name ", %function\n.set " #name ", stand_in_" #name);       \
    DEFINE_SANITIZER_SLOT(name)                                                                    \
    __attribute__((used, section("kgc_stand_ins"),                                                 \
                   aligned(8))) static struct stand_in record_of_##name = {                        \
        NULL,                                                                                      \
        #name,                                                                                     \
        (any_function *)stand_in_##name,                                                           \
        (any_function *)(1 ? (direct) : stand_in_##name),                                          \
        &sanitizer_slot_of_##name,                                                                 \
        false}

/* The same for a function that kgc must not define: it has old versions that differ, or cannot be
 * written anew for static programs. Only rebinding leads calls to it, wherever libc comes. */
#define UNEXPORTED_STAND_IN(type, symbol, parameters)                                              \
    static type stand_in_##symbol parameters;                                                      \
    __attribute__((used, section("kgc_stand_ins"),                                                 \
                   aligned(8))) static struct stand_in record_of_##symbol = {                      \
        .name = #symbol, .own = (any_function *)stand_in_##symbol};                                \
    static type stand_in_##symbol parameters

/* Only in the file that defines the stand-in. It leaves errno alone. */
#define NEXT(name) ((__typeof__(stand_in_##name) *)next_function(&record_of_##name))

/* The slot is a C++ variable, whose symbol holds the length of its name. Only an operand of `asm`
 * can put that there, and only a function can have one. */
#define SANITIZER_SYMBOL(name) "_ZN14__interception%c0real_" #name "E"
/* clang-format off */
#define DEFINE_SANITIZER_SLOT(name)                                                                \
    INTERNAL any_function **const sanitizer_slot_of_##name;                                        \
    __attribute__((used, cold, no_sanitize("thread"))) static void define_slot_of_##name(void)     \
    {                                                                                              \
        __asm__(".weak " SANITIZER_SYMBOL(name) "\n"                                               \
                ".hidden " SANITIZER_SYMBOL(name) "\n"                                             \
                ".pushsection .data.rel.ro, \"aw\"\n"                                              \
                ".balign 8\n"                                                                      \
                "sanitizer_slot_of_" #name ": .quad " SANITIZER_SYMBOL(name) "\n"                  \
                ".popsection" : : "i"(sizeof "real_" #name - 1));                                  \
    }
/* clang-format on */

/* The linker defines these. */
INTERNAL struct stand_in __start_kgc_stand_ins[] __attribute__((weak));
INTERNAL struct stand_in __stop_kgc_stand_ins[] __attribute__((weak));

#define FOR_EACH_STAND_IN(each)                                                                    \
    for (struct stand_in * (each) = __start_kgc_stand_ins; (each) != __stop_kgc_stand_ins; (each)++)

/* A constructor does this for all, since a signal handler may not. An earlier one may call them. */
any_function *look_up_next(struct stand_in *stand_in);

ALWAYS_INLINE any_function *next_function(struct stand_in *stand_in)
{
    any_function *next = load_relaxed(&stand_in->next);
    return likely(next) ? next : look_up_next(stand_in);
}

#endif
