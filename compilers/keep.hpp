/* Keeps each base in a register or on the stack for as long as an address that came from it is in
 * use, and no longer. Both passes use this. It adds two kinds of empty asm statement:
 *
 *  - A keep follows an access. It reads the base and clobbers memory, so that the access cannot
 * sink below it. It comes before the next call or branch, so exceptions, calls that do not return
 * and endless loops need no care. A counted loop with no call gets its keeps at its exit instead.
 *  - A seal comes before an address leaves the function, as an argument, a result or a stored
 * value. It reads the base and gives an opaque copy of the address. That is one of the program's
 * own pointers, so whoever gets it can take it as a root.
 *
 * The passes run after inlining and vectorising, which therefore see none of this. With LTO they
 * run before the link, where the linker's optimiser may be without them.
 *
 * Besides what bases.hpp lists, `Ir` has:
 *     Statement, Operand               pointers to a statement, and to one of its operands
 *     uses(bases)                      every use of an address, but for deriving another
 *     keep(statement, base)
 *     seal(statement, operand, bases) */
#ifndef KGC_COMPILERS_KEEP_HPP
#define KGC_COMPILERS_KEEP_HPP

#include "bases.hpp"

#include <cstring>

namespace kgc
{

enum class Stage { before_link, last };

template <class Value, class Statement, class Operand> struct Use {
    Statement statement;
    Value address;
    unsigned distance; /* from the address to the farthest byte that is accessed */
    Operand escape;    /* the operand by which it leaves the function, if it does */
};

/* The C library writes these in assembly, which may hold only the difference of two arguments. So
 * a call of one counts as an access. */
inline bool is_string_function(const char *name)
{
    auto skip = [&name](const char *prefix) {
        bool is_there = std::strncmp(name, prefix, std::strlen(prefix)) == 0;
        name += is_there ? std::strlen(prefix) : 0;
        return is_there;
    };
    if (!skip("__builtin___") && !skip("__builtin_"))
        skip("__");
    if (!skip("mem") && !skip("wmem") && !skip("str") && !skip("stp") && !skip("wcs"))
        return skip("bcmp") || skip("bcopy");
    skip("n");
    return skip("cpy") || skip("pcpy") || skip("ccpy") || skip("move") || skip("set") ||
           skip("cat") || skip("cmp") || skip("casecmp") || skip("len") || skip("chr") ||
           skip("rchr") || skip("str") || skip("mem") || skip("spn") || skip("cspn") ||
           skip("pbrk");
}

/* Returns whether it changed the function. */
template <class Ir> bool keep_bases_visible(Ir &ir, Stage stage)
{
    using Value = typename Ir::Value;
    Bases<Ir> bases(ir);
    const auto uses = ir.uses(bases);
    std::vector<Value> addresses;
    addresses.reserve(uses.size());
    for (const auto &use : uses)
        addresses.push_back(use.address);
    bases.trace(addresses);

    bool has_changed = false;
    for (const auto &use : uses) {
        /* Inlining at link time can put a small step in a loop. */
        unsigned least = use.escape && stage == Stage::before_link ? 1 : far;
        if (bases.distance(use.address) + use.distance < least)
            continue;
        std::vector<Value> found = bases.bases_of(use.address);
        if (found.empty())
            continue;
        has_changed = true;
        if (use.escape) {
            ir.seal(use.statement, use.escape, found);
            continue;
        }
        for (Value base : found)
            ir.keep(use.statement, base);
    }
    return has_changed;
}

} // namespace kgc

#endif
