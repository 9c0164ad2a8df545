/* The calls that would take locals out of the collector's sight, and the functions of kgc's headers
 * that stand in for them. A stand-in takes the call's arguments and then the function that was to
 * be called. Only a unit that includes <kgc.h> has them, and any other is left alone.
 *
 * A pass does this, and not the header, since the program must see no change in a type or a name.
 */
#ifndef KGC_COMPILERS_STAND_INS_HPP
#define KGC_COMPILERS_STAND_INS_HPP

#include <cstring>

namespace kgc
{

struct StandIn {
    const char *symbol, *stand_in;
};

constexpr StandIn sorts[] = {{"qsort", "kgc_qsort_"}, {"qsort_r", "kgc_qsort_r_"}};
/* The global operators, where the compiler calls them for a coroutine's frame. */
constexpr StandIn frame_news[] = {{"_Znwm", "kgc_frame_new_"},
                                  {"_ZnwmRKSt9nothrow_t", "kgc_frame_new_nothrow_"}};
constexpr StandIn frame_deletes[] = {{"_ZdlPv", "kgc_frame_delete_"},
                                     {"_ZdlPvm", "kgc_frame_delete_sized_"}};

/* It is given a frame whose resume and destroy functions have been stored. */
constexpr char frame_begin_name[] = "kgc_frame_begin_";
/* A unit that has this function wants the notice. */
constexpr char wants_notice_name[] = "kgc_wants_frame_notice_";
constexpr char unscanned_notice[] =
    "kgc cannot scan this coroutine's locals, since its promise allocates or frees its own frames. "
    "Derive the promise from kgc::promise_base, or keep only kgc::handle in the coroutine and "
    "define KGC_NO_COMPILER_NOTICE";

/* Its name, or null. */
template <class Table> const char *stand_in_for(const char *symbol, const Table &table)
{
    for (const StandIn &entry : table) {
        if (std::strcmp(symbol, entry.symbol) == 0)
            return entry.stand_in;
    }
    return nullptr;
}

/* Whether it is the operator new of kgc::promise_base or its kin. */
inline bool is_kgcs_own(const char *symbol)
{
    constexpr char prefix[] = "_ZN3kgc";
    return std::strncmp(symbol, prefix, sizeof prefix - 1) == 0;
}

} // namespace kgc

#endif
