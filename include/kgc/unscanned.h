/* The warning for a coroutine whose frame kgc cannot scan. Programs include <kgc.h>, never this. */
#ifndef KGC_UNSCANNED_H
#define KGC_UNSCANNED_H

/* Compilers keep quiet about an installed header. The line marker says that what follows is not
 * one, and the pragma keeps -pedantic from objecting to the marker. */
#pragma GCC system_header
# 9 "kgc/unscanned.h"

namespace kgc::detail_
{

template <typename Promise>
[[deprecated("kgc cannot scan this coroutine's locals, since its promise is final or allocates its "
             "own frames. Derive the promise from kgc::promise_base, or keep only kgc::handle in "
             "the coroutine and specialise kgc::holds_no_pointers.")]] Promise *
unscanned();

/* It stays a warning under -Werror, since the coroutine may hold no pointer. */
#pragma GCC diagnostic push
#pragma GCC diagnostic warning "-Wdeprecated-declarations"
template <typename Promise> auto warn_of_unscanned()
{
    return decltype(unscanned<Promise>())();
}
#pragma GCC diagnostic pop

} // namespace kgc::detail_

#endif
