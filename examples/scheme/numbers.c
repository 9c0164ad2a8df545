/* Arithmetic on fixnums, which are immediates, and flonums, which are objects. An exact result that
 * does not fit is an error. */
#include "scheme.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

static bool are_fixnums(value a, value b)
{
    return kgc_is_integer(a) && kgc_is_integer(b);
}

double expect_real(value v)
{
    return kgc_is_integer(v) ? (double)kgc_to_integer(v) : flonum_of(expect(v, KIND_FLONUM));
}

static value fixnum(__int128 integer)
{
    if (integer < FIXNUM_MIN || integer > FIXNUM_MAX)
        fail(NULL, "integer overflow: the result does not fit in 63 bits");
    return kgc_from_integer((intptr_t)integer);
}

static bool is_whole(value v)
{
    return kgc_is_integer(v) ||
           (is(v, KIND_FLONUM) && isfinite(flonum_of(v)) && flonum_of(v) == floor(flonum_of(v)));
}

static double expect_whole(value v)
{
    if (!is_whole(v))
        fail(v, "expected an integer, got");
    return expect_real(v);
}

static inline value add(value a, value b)
{
    return are_fixnums(a, b) ? fixnum(kgc_to_integer(a) + kgc_to_integer(b))
                             : make_flonum(expect_real(a) + expect_real(b));
}

static inline value subtract(value a, value b)
{
    return are_fixnums(a, b) ? fixnum(kgc_to_integer(a) - kgc_to_integer(b))
                             : make_flonum(expect_real(a) - expect_real(b));
}

static inline value multiply(value a, value b)
{
    return are_fixnums(a, b) ? fixnum((__int128)kgc_to_integer(a) * kgc_to_integer(b))
                             : make_flonum(expect_real(a) * expect_real(b));
}

static intptr_t divisor(value v)
{
    intptr_t integer = kgc_to_integer(v);
    if (!integer)
        fail(NULL, "division by zero");
    return integer;
}

static value divide(value a, value b)
{
    if (are_fixnums(a, b) && kgc_to_integer(a) % divisor(b) == 0)
        return fixnum(kgc_to_integer(a) / divisor(b));
    return make_flonum(expect_real(a) / expect_real(b));
}

static inline value fold(value (*combine)(value, value), intptr_t unit, size_t count, value *args)
{
    if (count == 2)
        return combine(args[0], args[1]);
    value result = count > 1 ? args[0] : kgc_from_integer(unit);
    for (size_t i = count > 1; i < count; i++)
        result = combine(result, args[i]);
    return result;
}

PRIMITIVE(add, "+", 0, ANY)
{
    return fold(add, 0, count, args);
}

PRIMITIVE(subtract, "-", 1, ANY)
{
    /* 0 - 0.0 would lose the sign. */
    return count == 1 ? multiply(kgc_from_integer(-1), args[0]) : fold(subtract, 0, count, args);
}

PRIMITIVE(multiply, "*", 0, ANY)
{
    return fold(multiply, 1, count, args);
}

PRIMITIVE(divide, "/", 1, ANY)
{
    return fold(divide, 1, count, args);
}

/* A long double holds every fixnum exactly. */
static long double widen(value v)
{
    return kgc_is_integer(v) ? (long double)kgc_to_integer(v) : expect_real(v);
}

static inline enum order order_numbers(value a, value b)
{
    if (are_fixnums(a, b))
        return ORDER((intptr_t)a, (intptr_t)b);
    long double left = widen(a), right = widen(b);
    return ORDER(left, right);
}

COMPARISONS(order_numbers, "", "")

static value remainder_of(value a, value b)
{
    if (are_fixnums(a, b))
        return kgc_from_integer(kgc_to_integer(a) % divisor(b));
    if (expect_whole(b) == 0)
        fail(NULL, "division by zero");
    return make_flonum(fmod(expect_whole(a), expect_whole(b)));
}

PRIMITIVE(remainder, "remainder", 2, 2)
{
    return remainder_of(args[0], args[1]);
}

PRIMITIVE(quotient, "quotient", 2, 2)
{
    if (are_fixnums(args[0], args[1]))
        return fixnum(kgc_to_integer(args[0]) / divisor(args[1]));
    return divide(subtract(args[0], remainder_of(args[0], args[1])), args[1]);
}

PRIMITIVE(modulo, "modulo", 2, 2)
{
    value rest = remainder_of(args[0], args[1]);
    return expect_real(rest) * expect_real(args[1]) < 0 ? add(rest, args[1]) : rest;
}

PRIMITIVE(expt, "expt", 2, 2)
{
    value base = args[0], result = kgc_from_integer(1);
    if (!are_fixnums(base, args[1]) || kgc_to_integer(args[1]) < 0)
        return make_flonum(pow(expect_real(base), expect_real(args[1])));
    for (intptr_t power = kgc_to_integer(args[1]); power; power /= 2) {
        if (power % 2)
            result = multiply(result, base);
        if (power > 1)
            base = multiply(base, base);
    }
    return result;
}

PRIMITIVE(sqrt, "sqrt", 1, 1)
{
    double root = sqrt(expect_real(args[0]));
    intptr_t whole = kgc_is_integer(args[0]) && root >= 0 ? lround(root) : -1;
    return whole >= 0 && whole * whole == kgc_to_integer(args[0]) ? kgc_from_integer(whole)
                                                                  : make_flonum(root);
}

PRIMITIVE(atan, "atan", 1, 2)
{
    return make_flonum(atan2(expect_real(args[0]), count > 1 ? expect_real(args[1]) : 1));
}

PRIMITIVE(log, "log", 1, 2)
{
    return make_flonum(log(expect_real(args[0])) / (count > 1 ? log(expect_real(args[1])) : 1));
}

#define REAL_FUNCTION(name, function, keeps_fixnums)                                               \
    PRIMITIVE(name, #name, 1, 1)                                                                   \
    {                                                                                              \
        return (keeps_fixnums) && kgc_is_integer(args[0])                                          \
                   ? args[0]                                                                       \
                   : make_flonum(function(expect_real(args[0])));                                  \
    }

REAL_FUNCTION(floor, floor, true)
REAL_FUNCTION(ceiling, ceil, true)
REAL_FUNCTION(round, nearbyint, true)
REAL_FUNCTION(truncate, trunc, true)
REAL_FUNCTION(exp, exp, false)
REAL_FUNCTION(sin, sin, false)
REAL_FUNCTION(cos, cos, false)
REAL_FUNCTION(tan, tan, false)
REAL_FUNCTION(asin, asin, false)
REAL_FUNCTION(acos, acos, false)

PREDICATE(is_number, "number?", kgc_is_integer(v) || is(v, KIND_FLONUM))
PREDICATE(is_integer, "integer?", is_whole(v))
PREDICATE(is_fixnum, "exact-integer?", kgc_is_integer(v))
PREDICATE(is_zero, "zero?", expect_real(v) == 0)

PRIMITIVE(inexact, "inexact", 1, 1)
{
    return make_flonum(expect_real(args[0]));
}

PRIMITIVE(exact, "exact", 1, 1)
{
    if (kgc_is_integer(args[0]))
        return args[0];
    return fixnum((__int128)fmax(-0x1p63, fmin(expect_whole(args[0]), 0x1p63)));
}

PRIMITIVE(rand, "rand", 0, 0)
{
    return kgc_from_integer(random());
}

PRIMITIVE(current_second, "current-second", 0, 0)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return make_flonum((double)now.tv_sec + (double)now.tv_nsec / 1e9);
}

PRIMITIVE(current_jiffy, "current-jiffy", 0, 0)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return kgc_from_integer(now.tv_sec * 1000000000 + now.tv_nsec);
}
