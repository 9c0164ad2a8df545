/* Finds the definitions and the uses of addresses in the function that GCC is compiling. */
#ifndef KGC_COMPILERS_GIMPLE_READER_HPP
#define KGC_COMPILERS_GIMPLE_READER_HPP

/* GCC's headers poison names that the standard library's use, and depend on their order. */
#include "keep.hpp"

#include <set>
#include <string>

/* clang-format off */
#include <gcc-plugin.h>
#include <plugin-version.h>
#include <tree.h>
#include <tree-pass.h>
#include <context.h>
#include <gimple.h>
#include <gimple-iterator.h>
#include <gimple-walk.h>
#include <gimplify.h>
#include <ssa.h>
#include <cgraph.h>
#include <cfgloop.h>
#include <diagnostic-core.h>
#include <fold-const.h>
#include <tree-cfg.h>
#include <tree-chrec.h>
#include <tree-into-ssa.h>
#include <tree-scalar-evolution.h>
#include <tree-ssa-loop-manip.h>
/* clang-format on */

namespace kgc
{

class GimpleReader
{
  public:
    using Value = tree;
    using Uses = std::vector<Use<tree, gimple *, tree *>>;

    static bool is_pointer(tree value)
    {
        tree type = TREE_TYPE(value);
        return POINTER_TYPE_P(type) && ADDR_SPACE_GENERIC_P(TYPE_ADDR_SPACE(TREE_TYPE(type)));
    }

    static Definition<tree> definition_of(tree value)
    {
        if (TREE_CODE(value) != SSA_NAME)
            return {Kind::outside};
        if (!can_hold_address(value))
            return {Kind::number};
        gimple *statement = SSA_NAME_DEF_STMT(value);
        if (SSA_NAME_IS_DEFAULT_DEF(value) && VAR_P(SSA_NAME_VAR(value)))
            return {Kind::outside}; /* it is not initialised */
        if (is_gimple_assign(statement))
            return assigned(value, statement);
        /* Nothing is optimised across the edges of setjmp and computed gotos. */
        if (is_a<gphi *>(statement) && !bb_has_abnormal_pred(gimple_bb(statement))) {
            Definition<tree> merge{Kind::merge};
            for (unsigned i = 0; i < gimple_phi_num_args(statement); i++)
                merge.inputs.push_back(gimple_phi_arg_def(statement, i));
            return merge;
        }
        return root(value, is_a<gasm *>(statement) ? Kind::decoded : Kind::word);
    }

    template <class Bases> static Uses uses(Bases &bases)
    {
        Uses uses;
        basic_block block;
        FOR_EACH_BB_FN(block, cfun)
        {
            for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at)) {
                if (!is_gimple_debug(gsi_stmt(at)) && !gimple_clobber_p(gsi_stmt(at)))
                    add_uses(gsi_stmt(at), bases, uses);
            }
        }
        return uses;
    }

  private:
    static bool can_hold_address(tree value)
    {
        tree type = TREE_TYPE(value);
        return is_pointer(value) || (INTEGRAL_TYPE_P(type) && TYPE_PRECISION(type) == POINTER_SIZE);
    }

    static Definition<tree> root(tree value, Kind as_integer)
    {
        return {is_pointer(value) ? Kind::pointer : as_integer};
    }

    static unsigned distance_in(tree offset)
    {
        return TREE_CODE(offset) == INTEGER_CST ? distance_of(int_cst_value(offset)) : far;
    }

    static bool is_atomic_load(tree value)
    {
        while (TREE_CODE(value) == SSA_NAME && gimple_assign_cast_p(SSA_NAME_DEF_STMT(value)))
            value = gimple_assign_rhs1(SSA_NAME_DEF_STMT(value));
        return TREE_CODE(value) == SSA_NAME &&
               gimple_call_builtin_p(SSA_NAME_DEF_STMT(value), BUILT_IN_ATOMIC_LOAD_8);
    }

    static bool is_in_thread_state(tree reference)
    {
        tree object = get_base_address(reference);
        return object && VAR_P(object) && DECL_NAME(object) &&
               id_equal(DECL_NAME(object), thread_state_name);
    }

    /* The step from a pointer to the place that `reference` names. */
    static Definition<tree> address_of(tree reference)
    {
        poly_int64 bits;
        poly_int64 position;
        tree variable_offset;
        machine_mode mode;
        int ignored = 0;
        tree object = get_inner_reference(reference, &bits, &position, &variable_offset, &mode,
                                          &ignored, &ignored, &ignored);
        if (TREE_CODE(object) != MEM_REF && TREE_CODE(object) != TARGET_MEM_REF)
            return {Kind::outside};
        HOST_WIDE_INT bit;
        unsigned distance = far;
        if (TREE_CODE(object) == MEM_REF && !variable_offset && position.is_constant(&bit))
            distance = distance_in(TREE_OPERAND(object, 1)) + distance_of(bit / BITS_PER_UNIT);
        return {Kind::step, {TREE_OPERAND(object, 0)}, std::min(distance, far)};
    }

    static Definition<tree> assigned(tree value, gimple *assignment)
    {
        tree first = gimple_assign_rhs1(assignment);
        tree second = gimple_assign_rhs2(assignment);
        tree_code code = gimple_assign_rhs_code(assignment);
        switch (code) {
        case SSA_NAME:
        CASE_CONVERT:
            if (!can_hold_address(first))
                return root(value, Kind::number);
            return {Kind::step, {first}};
        case INTEGER_CST:
            return {Kind::outside};
        case ADDR_EXPR:
            return address_of(TREE_OPERAND(first, 0));
        case POINTER_PLUS_EXPR:
            return {Kind::step, {first}, distance_in(second)};
        case PLUS_EXPR:
        case MINUS_EXPR:
            if (TREE_CODE(second) == INTEGER_CST)
                return {Kind::step, {first}, distance_in(second)};
            return {code == PLUS_EXPR ? Kind::sum : Kind::difference, {first, second}};
        case MIN_EXPR:
        case MAX_EXPR:
            return {Kind::merge, {first, second}};
        case COND_EXPR:
            return {Kind::merge, {second, gimple_assign_rhs3(assignment)}};
        case BIT_AND_EXPR:
            return root(value, is_atomic_load(first) || is_atomic_load(second) ? Kind::decoded
                                                                               : Kind::word);
        default:
            if (is_pointer(value) && is_in_thread_state(first))
                return {Kind::outside};
            return root(value, gimple_assign_single_p(assignment) ? Kind::word : Kind::number);
        }
    }

    static const char *name_of_callee(gimple *call)
    {
        tree callee = gimple_call_fndecl(call);
        return callee && DECL_NAME(callee) ? IDENTIFIER_POINTER(DECL_NAME(callee)) : "";
    }

    /* Whether the call is really an instruction, which takes any address. Nothing may be put before
     * a call that returns twice. */
    static bool only_accesses(gimple *call)
    {
        const std::string name = name_of_callee(call);
        return gimple_call_internal_p(call) || gimple_call_builtin_p(call, BUILT_IN_MD) ||
               gimple_call_builtin_p(call, BUILT_IN_PREFETCH) || name.rfind("__atomic_", 0) == 0 ||
               name.rfind("__sync_", 0) == 0 || (gimple_call_flags(call) & ECF_RETURNS_TWICE);
    }

    static bool add_access(gimple *statement, tree, tree reference, void *uses)
    {
        Definition<tree> address = address_of(reference);
        if (address.kind == Kind::step) {
            HOST_WIDE_INT size = int_size_in_bytes(TREE_TYPE(reference));
            unsigned distance = address.distance + (size < 0 ? far : distance_of(size));
            static_cast<Uses *>(uses)->push_back({statement, address.inputs[0], distance, nullptr});
        }
        return false;
    }

    template <class Bases> static void add_uses(gimple *statement, Bases &bases, Uses &uses)
    {
        auto add = [&](tree value, unsigned distance, tree *escape) {
            if (value && TREE_CODE(value) == SSA_NAME && bases.is_address(value))
                uses.push_back({statement, value, distance, escape});
        };
        walk_stmt_load_store_ops(statement, &uses, add_access, add_access);
        tree result = gimple_get_lhs(statement);
        if (is_gimple_call(statement)) {
            bool is_string = is_string_function(name_of_callee(statement));
            bool escapes = !is_string && !only_accesses(statement);
            for (unsigned i = 0; i < gimple_call_num_args(statement); i++) {
                tree *argument = gimple_call_arg_ptr(statement, i);
                add(*argument, is_string ? far : 0, escapes ? argument : nullptr);
            }
        } else if (greturn *exit = dyn_cast<greturn *>(statement)) {
            add(gimple_return_retval(exit), 0, gimple_return_retval_ptr(exit));
        } else if (gimple_store_p(statement)) {
            add(gimple_assign_rhs1(statement), 0, gimple_assign_rhs1_ptr(statement));
        } else if (result && TREE_CODE(result) == SSA_NAME && bases.is_derived(result)) {
            if (SSA_NAME_OCCURS_IN_ABNORMAL_PHI(result))
                add(result, 0, nullptr); /* it is about to become a root */
        } else {
            ssa_op_iter at;
            tree operand;
            FOR_EACH_SSA_TREE_OPERAND(operand, statement, at, SSA_OP_USE)
            add(operand, 0, nullptr);
        }
    }
};

} // namespace kgc

#endif
