/* Applies a macro to each member named in KGC_DEFINE_TYPE. Programs include <kgc.h>, never this. */
#ifndef KGC_EACH_H
#define KGC_EACH_H

/* KGC_EACH_(f, type, first, a, b) is f(type, a) f(type, b). `first` is skipped: it keeps the
 * variable arguments from being empty, which C11 and C++17 forbid. */
#define KGC_EACH_(f, t, ...) KGC_JOIN_(KGC_EACH_, KGC_COUNT_(__VA_ARGS__))(f, t, __VA_ARGS__)
#define KGC_FIRST_(...) KGC_FIRST_OF_(__VA_ARGS__, ~)
#define KGC_FIRST_OF_(first, ...) first
#define KGC_JOIN_(a, b) KGC_JOIN_NOW_(a, b)
#define KGC_JOIN_NOW_(a, b) a##b##_
#define KGC_TEXT_(x) KGC_TEXT_NOW_(x)
#define KGC_TEXT_NOW_(x) #x

#define KGC_COUNT_(...)                                                                            \
    KGC_PICK_(__VA_ARGS__, 64, 63, 62, 61, 60, 59, 58, 57, 56, 55, 54, 53, 52, 51, 50, 49, 48, 47, \
              46, 45, 44, 43, 42, 41, 40, 39, 38, 37, 36, 35, 34, 33, 32, 31, 30, 29, 28, 27, 26,  \
              25, 24, 23, 22, 21, 20, 19, 18, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, \
              2, 1, 0, ~)
#define KGC_PICK_(a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, a13, a14, a15, a16, a17,  \
                  a18, a19, a20, a21, a22, a23, a24, a25, a26, a27, a28, a29, a30, a31, a32, a33,  \
                  a34, a35, a36, a37, a38, a39, a40, a41, a42, a43, a44, a45, a46, a47, a48, a49,  \
                  a50, a51, a52, a53, a54, a55, a56, a57, a58, a59, a60, a61, a62, a63, a64, n,    \
                  ...)                                                                             \
    n

#define KGC_EACH_0_(f, t, s)
#define KGC_EACH_1_(f, t, s, m) f(t, m)
#define KGC_EACH_2_(f, t, s, m, ...) f(t, m) KGC_EACH_1_(f, t, s, __VA_ARGS__)
#define KGC_EACH_3_(f, t, s, m, ...) f(t, m) KGC_EACH_2_(f, t, s, __VA_ARGS__)
#define KGC_EACH_4_(f, t, s, m, ...) f(t, m) KGC_EACH_3_(f, t, s, __VA_ARGS__)
#define KGC_EACH_5_(f, t, s, m, ...) f(t, m) KGC_EACH_4_(f, t, s, __VA_ARGS__)
#define KGC_EACH_6_(f, t, s, m, ...) f(t, m) KGC_EACH_5_(f, t, s, __VA_ARGS__)
#define KGC_EACH_7_(f, t, s, m, ...) f(t, m) KGC_EACH_6_(f, t, s, __VA_ARGS__)
#define KGC_EACH_8_(f, t, s, m, ...) f(t, m) KGC_EACH_7_(f, t, s, __VA_ARGS__)
#define KGC_EACH_9_(f, t, s, m, ...) f(t, m) KGC_EACH_8_(f, t, s, __VA_ARGS__)
#define KGC_EACH_10_(f, t, s, m, ...) f(t, m) KGC_EACH_9_(f, t, s, __VA_ARGS__)
#define KGC_EACH_11_(f, t, s, m, ...) f(t, m) KGC_EACH_10_(f, t, s, __VA_ARGS__)
#define KGC_EACH_12_(f, t, s, m, ...) f(t, m) KGC_EACH_11_(f, t, s, __VA_ARGS__)
#define KGC_EACH_13_(f, t, s, m, ...) f(t, m) KGC_EACH_12_(f, t, s, __VA_ARGS__)
#define KGC_EACH_14_(f, t, s, m, ...) f(t, m) KGC_EACH_13_(f, t, s, __VA_ARGS__)
#define KGC_EACH_15_(f, t, s, m, ...) f(t, m) KGC_EACH_14_(f, t, s, __VA_ARGS__)
#define KGC_EACH_16_(f, t, s, m, ...) f(t, m) KGC_EACH_15_(f, t, s, __VA_ARGS__)
#define KGC_EACH_17_(f, t, s, m, ...) f(t, m) KGC_EACH_16_(f, t, s, __VA_ARGS__)
#define KGC_EACH_18_(f, t, s, m, ...) f(t, m) KGC_EACH_17_(f, t, s, __VA_ARGS__)
#define KGC_EACH_19_(f, t, s, m, ...) f(t, m) KGC_EACH_18_(f, t, s, __VA_ARGS__)
#define KGC_EACH_20_(f, t, s, m, ...) f(t, m) KGC_EACH_19_(f, t, s, __VA_ARGS__)
#define KGC_EACH_21_(f, t, s, m, ...) f(t, m) KGC_EACH_20_(f, t, s, __VA_ARGS__)
#define KGC_EACH_22_(f, t, s, m, ...) f(t, m) KGC_EACH_21_(f, t, s, __VA_ARGS__)
#define KGC_EACH_23_(f, t, s, m, ...) f(t, m) KGC_EACH_22_(f, t, s, __VA_ARGS__)
#define KGC_EACH_24_(f, t, s, m, ...) f(t, m) KGC_EACH_23_(f, t, s, __VA_ARGS__)
#define KGC_EACH_25_(f, t, s, m, ...) f(t, m) KGC_EACH_24_(f, t, s, __VA_ARGS__)
#define KGC_EACH_26_(f, t, s, m, ...) f(t, m) KGC_EACH_25_(f, t, s, __VA_ARGS__)
#define KGC_EACH_27_(f, t, s, m, ...) f(t, m) KGC_EACH_26_(f, t, s, __VA_ARGS__)
#define KGC_EACH_28_(f, t, s, m, ...) f(t, m) KGC_EACH_27_(f, t, s, __VA_ARGS__)
#define KGC_EACH_29_(f, t, s, m, ...) f(t, m) KGC_EACH_28_(f, t, s, __VA_ARGS__)
#define KGC_EACH_30_(f, t, s, m, ...) f(t, m) KGC_EACH_29_(f, t, s, __VA_ARGS__)
#define KGC_EACH_31_(f, t, s, m, ...) f(t, m) KGC_EACH_30_(f, t, s, __VA_ARGS__)
#define KGC_EACH_32_(f, t, s, m, ...) f(t, m) KGC_EACH_31_(f, t, s, __VA_ARGS__)
#define KGC_EACH_33_(f, t, s, m, ...) f(t, m) KGC_EACH_32_(f, t, s, __VA_ARGS__)
#define KGC_EACH_34_(f, t, s, m, ...) f(t, m) KGC_EACH_33_(f, t, s, __VA_ARGS__)
#define KGC_EACH_35_(f, t, s, m, ...) f(t, m) KGC_EACH_34_(f, t, s, __VA_ARGS__)
#define KGC_EACH_36_(f, t, s, m, ...) f(t, m) KGC_EACH_35_(f, t, s, __VA_ARGS__)
#define KGC_EACH_37_(f, t, s, m, ...) f(t, m) KGC_EACH_36_(f, t, s, __VA_ARGS__)
#define KGC_EACH_38_(f, t, s, m, ...) f(t, m) KGC_EACH_37_(f, t, s, __VA_ARGS__)
#define KGC_EACH_39_(f, t, s, m, ...) f(t, m) KGC_EACH_38_(f, t, s, __VA_ARGS__)
#define KGC_EACH_40_(f, t, s, m, ...) f(t, m) KGC_EACH_39_(f, t, s, __VA_ARGS__)
#define KGC_EACH_41_(f, t, s, m, ...) f(t, m) KGC_EACH_40_(f, t, s, __VA_ARGS__)
#define KGC_EACH_42_(f, t, s, m, ...) f(t, m) KGC_EACH_41_(f, t, s, __VA_ARGS__)
#define KGC_EACH_43_(f, t, s, m, ...) f(t, m) KGC_EACH_42_(f, t, s, __VA_ARGS__)
#define KGC_EACH_44_(f, t, s, m, ...) f(t, m) KGC_EACH_43_(f, t, s, __VA_ARGS__)
#define KGC_EACH_45_(f, t, s, m, ...) f(t, m) KGC_EACH_44_(f, t, s, __VA_ARGS__)
#define KGC_EACH_46_(f, t, s, m, ...) f(t, m) KGC_EACH_45_(f, t, s, __VA_ARGS__)
#define KGC_EACH_47_(f, t, s, m, ...) f(t, m) KGC_EACH_46_(f, t, s, __VA_ARGS__)
#define KGC_EACH_48_(f, t, s, m, ...) f(t, m) KGC_EACH_47_(f, t, s, __VA_ARGS__)
#define KGC_EACH_49_(f, t, s, m, ...) f(t, m) KGC_EACH_48_(f, t, s, __VA_ARGS__)
#define KGC_EACH_50_(f, t, s, m, ...) f(t, m) KGC_EACH_49_(f, t, s, __VA_ARGS__)
#define KGC_EACH_51_(f, t, s, m, ...) f(t, m) KGC_EACH_50_(f, t, s, __VA_ARGS__)
#define KGC_EACH_52_(f, t, s, m, ...) f(t, m) KGC_EACH_51_(f, t, s, __VA_ARGS__)
#define KGC_EACH_53_(f, t, s, m, ...) f(t, m) KGC_EACH_52_(f, t, s, __VA_ARGS__)
#define KGC_EACH_54_(f, t, s, m, ...) f(t, m) KGC_EACH_53_(f, t, s, __VA_ARGS__)
#define KGC_EACH_55_(f, t, s, m, ...) f(t, m) KGC_EACH_54_(f, t, s, __VA_ARGS__)
#define KGC_EACH_56_(f, t, s, m, ...) f(t, m) KGC_EACH_55_(f, t, s, __VA_ARGS__)
#define KGC_EACH_57_(f, t, s, m, ...) f(t, m) KGC_EACH_56_(f, t, s, __VA_ARGS__)
#define KGC_EACH_58_(f, t, s, m, ...) f(t, m) KGC_EACH_57_(f, t, s, __VA_ARGS__)
#define KGC_EACH_59_(f, t, s, m, ...) f(t, m) KGC_EACH_58_(f, t, s, __VA_ARGS__)
#define KGC_EACH_60_(f, t, s, m, ...) f(t, m) KGC_EACH_59_(f, t, s, __VA_ARGS__)
#define KGC_EACH_61_(f, t, s, m, ...) f(t, m) KGC_EACH_60_(f, t, s, __VA_ARGS__)
#define KGC_EACH_62_(f, t, s, m, ...) f(t, m) KGC_EACH_61_(f, t, s, __VA_ARGS__)
#define KGC_EACH_63_(f, t, s, m, ...) f(t, m) KGC_EACH_62_(f, t, s, __VA_ARGS__)
#define KGC_EACH_64_(f, t, s, m, ...) f(t, m) KGC_EACH_63_(f, t, s, __VA_ARGS__)

#endif
