/* Puts the stand-ins of stand_ins.hpp into GCC's functions, before any is optimised. */
#ifndef KGC_COMPILERS_GIMPLE_STAND_INS_HPP
#define KGC_COMPILERS_GIMPLE_STAND_INS_HPP

#include "stand_ins.hpp"

#include "gimple_reader.hpp"

namespace kgc
{

class GimpleStandIns
{
  public:
    static void add_to_unit()
    {
        if (in_lto_p || seen_error())
            return;
        cgraph_node *node;
        FOR_EACH_FUNCTION_WITH_GIMPLE_BODY(node)
        {
            function *compiled = DECL_STRUCT_FUNCTION(node->decl);
            if (!compiled || !compiled->cfg)
                continue;
            for (gcall *call : calls_in(compiled)) {
                tree callee = gimple_call_fndecl(call);
                if (DECL_EXTERNAL(callee) && DECL_NAME(callee) &&
                    stand_in_for(IDENTIFIER_POINTER(DECL_NAME(callee)), sorts))
                    redirect(compiled, call, stand_in(call, sorts));
            }
#if GCCPLUGIN_VERSION_MAJOR >= 10
            if (compiled->coroutine_component)
                take_over_frame(compiled);
#endif
        }
    }

  private:
    static std::vector<gimple *> statements_in(function *compiled)
    {
        std::vector<gimple *> statements;
        basic_block block;
        FOR_EACH_BB_FN(block, compiled)
        {
            for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at))
                statements.push_back(gsi_stmt(at));
        }
        return statements;
    }

    /* The direct ones, but for those of built-in functions. */
    static std::vector<gcall *> calls_in(function *compiled)
    {
        std::vector<gcall *> calls;
        for (gimple *statement : statements_in(compiled)) {
            gcall *call = dyn_cast<gcall *>(statement);
            if (call && gimple_call_fndecl(call) && !fndecl_built_in_p(gimple_call_fndecl(call)))
                calls.push_back(call);
        }
        return calls;
    }

    static const char *symbol_of(gcall *call)
    {
        return IDENTIFIER_POINTER(DECL_ASSEMBLER_NAME(gimple_call_fndecl(call)));
    }

    static tree function_named(const char *name)
    {
        cgraph_node *node = name ? cgraph_node::get_for_asmname(get_identifier(name)) : nullptr;
        return node ? node->decl : NULL_TREE;
    }

    /* Null if there is none, or if the callee only shares its name with the standard one. */
    template <class Table> static tree stand_in(gcall *call, const Table &table)
    {
        tree found = function_named(stand_in_for(symbol_of(call), table));
        if (!found || type_num_arguments(TREE_TYPE(found)) != int(gimple_call_num_args(call)) + 1 ||
            VOID_TYPE_P(TREE_TYPE(TREE_TYPE(found))) != VOID_TYPE_P(gimple_call_return_type(call)))
            return NULL_TREE;
        tree types = TYPE_ARG_TYPES(TREE_TYPE(found));
        for (unsigned i = 0; i < gimple_call_num_args(call); i++, types = TREE_CHAIN(types)) {
            if (!useless_type_conversion_p(TREE_VALUE(types), TREE_TYPE(gimple_call_arg(call, i))))
                return NULL_TREE;
        }
        return found;
    }

    static void redirect(function *compiled, gcall *call, tree callee)
    {
        if (!callee)
            return;
        push_cfun(compiled);
        auto_vec<tree> arguments;
        for (unsigned i = 0; i < gimple_call_num_args(call); i++)
            arguments.safe_push(gimple_call_arg(call, i));
        arguments.safe_push(build_fold_addr_expr(gimple_call_fndecl(call)));
        gcall *replacement = gimple_build_call_vec(callee, arguments);
        gimple_call_set_lhs(replacement, gimple_call_lhs(call));
        gimple_call_set_nothrow(replacement, gimple_call_nothrow_p(call));
        gimple_call_set_ctrl_altering(replacement, gimple_call_ctrl_altering_p(call));
        auto at = gsi_for_stmt(call);
        gsi_replace(&at, replacement, true);
        cgraph_edge::rebuild_edges();
        pop_cfun();
    }

    /* The store of a function's address to the frame's field that has `word` in its name. */
    static gimple *store_of(function *ramp, const char *word)
    {
        for (gimple *store : statements_in(ramp)) {
            if (!gimple_assign_single_p(store))
                continue;
            tree place = gimple_assign_lhs(store);
            tree value = gimple_assign_rhs1(store);
            if (TREE_CODE(place) != COMPONENT_REF || TREE_CODE(TREE_OPERAND(place, 0)) != MEM_REF ||
                TREE_CODE(value) != ADDR_EXPR || TREE_CODE(TREE_OPERAND(value, 0)) != FUNCTION_DECL)
                continue;
            tree name = DECL_NAME(TREE_OPERAND(place, 1));
            if (name && DECL_ARTIFICIAL(TREE_OPERAND(value, 0)) &&
                strstr(IDENTIFIER_POINTER(name), word))
                return store;
        }
        return nullptr;
    }

    /* No code of the program's can name the frame's type. */
    static std::vector<gcall *> deletes_in(function *compiled, tree frame_type)
    {
        std::vector<gcall *> deletes;
        for (gcall *call : calls_in(compiled)) {
            tree type = gimple_call_num_args(call) ? TREE_TYPE(gimple_call_arg(call, 0)) : nullptr;
            if (type && POINTER_TYPE_P(type) && TYPE_MAIN_VARIANT(TREE_TYPE(type)) == frame_type &&
                stand_in(call, frame_deletes))
                deletes.push_back(call);
        }
        return deletes;
    }

    /* The ramp begins by allocating the frame, and frees it if an early step throws. The actor,
     * which is the resume function, frees it otherwise. */
    static void take_over_frame(function *ramp)
    {
        gimple *resume = store_of(ramp, "resume");
        gimple *destroy = store_of(ramp, "destroy");
        tree begin = function_named(frame_begin_name);
        if (!resume || !destroy || !begin)
            return;
        function *actor = DECL_STRUCT_FUNCTION(TREE_OPERAND(gimple_assign_rhs1(resume), 0));
        tree frame = TREE_OPERAND(gimple_assign_lhs(destroy), 0);
        tree frame_type = TYPE_MAIN_VARIANT(TREE_TYPE(frame));
        gcall *allocation = calls_in(ramp).front();
        tree allocator = stand_in(allocation, frame_news);
        if (!allocator || !actor || !actor->cfg || deletes_in(actor, frame_type).empty()) {
            if (!is_kgcs_own(symbol_of(allocation)) && function_named(wants_notice_name))
                inform(DECL_SOURCE_LOCATION(ramp->decl), "%s", unscanned_notice);
            return;
        }
        call_after(ramp, destroy, begin, TREE_OPERAND(frame, 0));
        redirect(ramp, allocation, allocator);
        for (function *part : {ramp, actor}) {
            for (gcall *call : deletes_in(part, frame_type))
                redirect(part, call, stand_in(call, frame_deletes));
        }
    }

    static void call_after(function *compiled, gimple *statement, tree callee, tree argument)
    {
        push_cfun(compiled);
        gcall *call = gimple_build_call(callee, 1, argument);
        gimple_call_set_nothrow(call, true);
        gimple_set_location(call, gimple_location(statement));
        auto at = gsi_for_stmt(statement);
        if (stmt_ends_bb_p(statement)) /* with -fnon-call-exceptions */
            gsi_insert_on_edge_immediate(find_fallthru_edge(gimple_bb(statement)->succs), call);
        else
            gsi_insert_after(&at, call, GSI_NEW_STMT);
        pop_cfun();
    }
};

} // namespace kgc

#endif
