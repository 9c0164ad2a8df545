/* What the type macros expand to. Programs include <kgc.h>, never this. Compiled programs hold
 * these structs, so members may be added at the end and nothing else may change. */
#ifndef KGC_TYPES_H
#define KGC_TYPES_H

#include "each.h"

/* A declared member: `count` references in a row. */
struct kgc_field_ {
    const char *name;
    size_t offset;
    size_t count;
};

struct kgc_type {
    uint32_t own_size_; /* sizeof(kgc_type) where the type was compiled, or 0 from kgc_make_type */
    uint32_t alignment_;
    size_t size_;
    uint64_t ref_words_; /* bit n: word n is a reference. KGC_WIDE_: see fields_ instead. */
    const struct kgc_field_ *fields_; /* ends with a NULL name */
    const char *name_;
    size_t tail_stride_; /* the size of an element of the flexible array, or 0 */
    size_t tail_offset_;
    size_t tail_is_refs_;
    const char *tail_name_;
    kgc_trace_function *trace_; /* with KGC_WIDE_, in place of the fields */
};

#define KGC_WIDE_ (UINT64_C(1) << 63)

#ifdef __cplusplus
extern "C++" {
/* Overloads that tell a reference, or an array of them, from anything else. */
template <typename T> auto kgc_probe_(T *member) -> decltype((void)member->word_, char());
template <typename T, size_t N>
auto kgc_probe_(T (*member)[N]) -> decltype((void)(*member)->word_, char());
long kgc_probe_(...);
template <typename T> inline void *kgc_target_(T *object)
{
    return const_cast<void *>(static_cast<const void *>(object));
}
}
#define KGC_ASSERT_ static_assert
#define KGC_ALIGNOF_ alignof
#define KGC_NULL_ nullptr
#define KGC_MEMBER_(t, m) (static_cast<t *>(nullptr)->m) /* NOLINT(bugprone-macro-parentheses) */
#define KGC_IS_REF_(member) (sizeof(kgc_probe_(&(member))) == 1)
#define KGC_IS_NOT_REF_(member) (!KGC_IS_REF_(member))
#define KGC_TYPED_(slot, object) static_cast<decltype((slot)->target_)>(object)
#define KGC_TARGET_(slot, object) kgc_target_<__typeof__(*(slot)->target_)>(object)
#else
#define KGC_ASSERT_ _Static_assert
#define KGC_ALIGNOF_ _Alignof
#define KGC_NULL_ NULL
#define KGC_MEMBER_(t, m) (((t *)0)->m) /* NOLINT(bugprone-macro-parentheses) */
/* An array is the one thing whose type a comma expression changes. */
#define KGC_IS_ARRAY_(member)                                                                      \
    (!__builtin_types_compatible_p(__typeof__(member), __typeof__(((void)0, (member)))))
/* Anything else fails to compile, for want of a `word_`. */
#define KGC_IS_REF_(member)                                                                        \
    (sizeof(__builtin_choose_expr(KGC_IS_ARRAY_(member), (member), &(member))->word_) == 8)
#define KGC_IS_NOT_REF_(member) (!__builtin_types_compatible_p(__typeof__(member), kgc_ref))
#define KGC_TYPED_(slot, object) ((__typeof__((slot)->target_))(object))
#define KGC_TARGET_(slot, object)                                                                  \
    ((void *)_Generic((object), __typeof__((slot)->target_) : (object), void * : (object)))
#endif

#define KGC_REF_(target)                                                                           \
    union {                                                                                        \
        kgc_ref ref;                                                                               \
        uintptr_t word_;                                                                           \
        __typeof__(target) *target_;                                                               \
    }

#define KGC_WORDS_(t, m) (sizeof(KGC_MEMBER_(t, m)) / 8)
#define KGC_FIELD_(t, m) {#m, offsetof(t, m), KGC_WORDS_(t, m)},
#define KGC_FIELD_BITS_(t, m)                                                                      \
    | (offsetof(t, m) / 8 + KGC_WORDS_(t, m) > 63                                                  \
           ? KGC_WIDE_                                                                             \
           : ((UINT64_C(1) << KGC_WORDS_(t, m) % 64) - 1) << offsetof(t, m) / 8 % 64)
#define KGC_FIELD_CHECK_(t, m)                                                                     \
    KGC_ASSERT_(KGC_IS_REF_(KGC_MEMBER_(t, m)) && offsetof(t, m) % 8 == 0 && KGC_ALIGNOF_(t) >= 8, \
                "kgc: member " #m " must be an aligned kgc_ref or KGC_REF, or an array of them");

#define KGC_DEFINE_(name, t, stride, offset, is_refs, tail_name, ...)                              \
    KGC_ASSERT_(KGC_ALIGNOF_(t) <= 16, "kgc: a type can be aligned to at most 16 bytes");          \
    KGC_EACH_(KGC_FIELD_CHECK_, t, __VA_ARGS__)                                                    \
    static const struct kgc_field_ name##_kgc_fields_[] = {                                        \
        KGC_EACH_(KGC_FIELD_, t, __VA_ARGS__){KGC_NULL_, 0, 0}};                                   \
    static const kgc_type name                                                                     \
        __attribute__((unused)) = {sizeof(kgc_type),                                               \
                                   KGC_ALIGNOF_(t),                                                \
                                   sizeof(t),                                                      \
                                   0 KGC_EACH_(KGC_FIELD_BITS_, t, __VA_ARGS__),                   \
                                   name##_kgc_fields_,                                             \
                                   KGC_TEXT_(t),                                                   \
                                   stride,                                                         \
                                   offset,                                                         \
                                   is_refs,                                                        \
                                   tail_name,                                                      \
                                   KGC_NULL_}

#define KGC_DEFINE_PLAIN_(name, ...)                                                               \
    KGC_DEFINE_(name, KGC_FIRST_(__VA_ARGS__), 0, 0, 0, KGC_NULL_, __VA_ARGS__)

#define KGC_TAIL_CHECK_0_(element)                                                                 \
    KGC_ASSERT_(KGC_IS_NOT_REF_(element), "kgc: references need KGC_DEFINE_TYPE_WITH_REFS")
#define KGC_TAIL_CHECK_1_(element)                                                                 \
    KGC_ASSERT_(KGC_IS_REF_(element) && sizeof(element) == 8,                                      \
                "kgc: the flexible array must hold kgc_ref or KGC_REF")
#define KGC_DEFINE_TAILED_(name, is_refs, t, ...)                                                  \
    KGC_DEFINE_TAIL_(name, is_refs, t, KGC_FIRST_(__VA_ARGS__), __VA_ARGS__)
#define KGC_DEFINE_TAIL_(name, is_refs, t, tail, ...)                                              \
    KGC_TAIL_CHECK_##is_refs##_(KGC_MEMBER_(t, tail)[0]);                                          \
    KGC_DEFINE_(name, t, sizeof(KGC_MEMBER_(t, tail)[0]), offsetof(t, tail), is_refs,              \
                KGC_TEXT_(tail), __VA_ARGS__)

#endif
