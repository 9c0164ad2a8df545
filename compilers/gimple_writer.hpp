/* Adds twins, keeps and seals to the function that GCC is compiling. */
#ifndef KGC_COMPILERS_GIMPLE_WRITER_HPP
#define KGC_COMPILERS_GIMPLE_WRITER_HPP

#include "gimple_reader.hpp"

namespace kgc
{

/* The text of the asm statements that are added before the link, by which it knows them. */
constexpr char before_link_mark[] = "/* kgc */";

/* What goes on an edge waits for gsi_commit_edge_inserts, so the edges stay as they were read. */
class GimpleWriter : public GimpleReader
{
  public:
    explicit GimpleWriter(Stage stage) : text_(stage == Stage::before_link ? before_link_mark : "")
    {
    }

    static tree new_twin(tree merge)
    {
        tree twin = make_ssa_name(ptr_type_node);
        if (is_a<gphi *>(SSA_NAME_DEF_STMT(merge)))
            create_phi_node(twin, gimple_bb(SSA_NAME_DEF_STMT(merge)));
        return twin;
    }

    void fill_twin(tree merge, tree twin, const std::vector<tree> &bases)
    {
        gimple *original = SSA_NAME_DEF_STMT(merge);
        if (gphi *phi = dyn_cast<gphi *>(original)) {
            for (unsigned i = 0; i < bases.size(); i++)
                add_phi_arg(as_a<gphi *>(SSA_NAME_DEF_STMT(twin)), as_pointer(bases[i]),
                            gimple_phi_arg_edge(phi, i), UNKNOWN_LOCATION);
            return;
        }
        tree condition = unshare_expr(gimple_assign_rhs1(original));
        tree_code code = gimple_assign_rhs_code(original);
        if (code != COND_EXPR) {
            condition = make_ssa_name(boolean_type_node);
            put_before(original, gimple_build_assign(
                                     condition, code == MIN_EXPR ? LT_EXPR : GT_EXPR,
                                     gimple_assign_rhs1(original), gimple_assign_rhs2(original)));
        }
        put_before(original, gimple_build_assign(twin, COND_EXPR, condition, as_pointer(bases[0]),
                                                 as_pointer(bases[1])));
    }

    void keep(gimple *access, tree base)
    {
        if (gcall *call = dyn_cast<gcall *>(access))
            gimple_call_set_tail(call, false);
        basic_block block = gimple_bb(access);
        if (edge exit = exit_of_counted_loops(block, base)) {
            keep_on(exit, base);
        } else if (!stmt_ends_bb_p(access) || is_ctrl_stmt(access)) {
            keep_before_next_call(access, base);
        } else if (never_returns(access)) {
            keep_after_copying_arguments(access, base);
        } else {
            edge successor;
            edge_iterator at;
            FOR_EACH_EDGE(successor, at, block->succs)
            {
                if (!(successor->flags & EDGE_COMPLEX))
                    keep_on(successor, base);
            }
        }
    }

    void seal(gimple *statement, tree *escape, const std::vector<tree> &bases)
    {
        tree sealed = make_ssa_name(TREE_TYPE(*escape));
        vec<tree, va_gc> *outputs = nullptr;
        vec<tree, va_gc> *inputs = nullptr;
        vec_safe_push(outputs, operand("=r", sealed));
        vec_safe_push(inputs, operand("0", *escape));
        for (tree base : bases)
            vec_safe_push(inputs, operand("rm", usable(base)));
        gasm *seal = new_asm(inputs, outputs, nullptr);
        SSA_NAME_DEF_STMT(sealed) = seal;
        put_before(statement, seal);
        *escape = sealed;
        update_stmt(statement);
    }

  private:
    static bool never_returns(gimple *statement)
    {
        return is_gimple_call(statement) && gimple_call_noreturn_p(statement);
    }

    static void put_before(gimple *statement, gimple *added)
    {
        gimple_stmt_iterator at = gsi_for_stmt(statement);
        gsi_insert_before(&at, added, GSI_SAME_STMT);
    }

    static void put_after_definition(tree value, gimple *added)
    {
        gimple *definition = SSA_NAME_DEF_STMT(value);
        basic_block block = gimple_bb(definition);
        if (!block) {
            gsi_insert_on_edge(single_succ_edge(ENTRY_BLOCK_PTR_FOR_FN(cfun)), added);
            return;
        }
        if (is_a<gphi *>(definition)) {
            gimple_stmt_iterator first = gsi_start_nondebug_after_labels_bb(block);
            if (gsi_end_p(first) || !is_gimple_call(gsi_stmt(first)) ||
                !(gimple_call_flags(gsi_stmt(first)) & ECF_RETURNS_TWICE)) {
                first = gsi_after_labels(block);
                gsi_insert_before(&first, added, GSI_SAME_STMT);
                return;
            }
            definition = gsi_stmt(first);
        }
        if (stmt_ends_bb_p(definition)) {
            gsi_insert_on_edge(find_fallthru_edge(block->succs), added);
            return;
        }
        gimple_stmt_iterator at = gsi_for_stmt(definition);
        gsi_insert_after(&at, added, GSI_SAME_STMT);
    }

    tree copy_of(tree base)
    {
        tree &copy = copies_[base];
        if (!copy) {
            copy = make_ssa_name(ptr_type_node);
            put_after_definition(
                base, gimple_build_assign(copy, is_pointer(base) ? SSA_NAME : NOP_EXPR, base));
        }
        return copy;
    }

    /* A name that crosses an abnormal edge must not live any longer than it does. */
    tree usable(tree base)
    {
        return SSA_NAME_OCCURS_IN_ABNORMAL_PHI(base) ? copy_of(base) : base;
    }

    tree as_pointer(tree base)
    {
        if (!base)
            return null_pointer_node;
        return is_pointer(base) ? usable(base) : copy_of(base);
    }

    static tree string_of(const char *text)
    {
        return build_string(static_cast<int>(strlen(text)) + 1, text);
    }

    static tree operand(const char *constraint, tree value)
    {
        return build_tree_list(build_tree_list(NULL_TREE, string_of(constraint)), value);
    }

    gasm *new_asm(vec<tree, va_gc> *inputs, vec<tree, va_gc> *outputs, vec<tree, va_gc> *clobbers)
    {
        gasm *added = gimple_build_asm_vec(text_, inputs, outputs, clobbers, nullptr);
        /* It is no use by the program, of a variable that is unset or freed. */
#if GCCPLUGIN_VERSION_MAJOR >= 12
        suppress_warning(added);
#else
        gimple_set_no_warning(added, true);
#endif
        return added;
    }

    gasm *new_keep(tree base)
    {
        vec<tree, va_gc> *inputs = nullptr;
        vec<tree, va_gc> *clobbers = nullptr;
        vec_safe_push(inputs, operand("rm", usable(base)));
        vec_safe_push(clobbers, build_tree_list(NULL_TREE, string_of("memory")));
        gasm *keep = new_asm(inputs, nullptr, clobbers);
        gimple_asm_set_volatile(keep, true);
        return keep;
    }

    bool is_first_at(const void *place, tree base)
    {
        return kept_.emplace(place, base).second;
    }

    void keep_on(edge path, tree base)
    {
        if (is_first_at(path, base))
            gsi_insert_on_edge(path, new_keep(base));
    }

    static bool is_real_call(gimple *statement)
    {
        return is_gimple_call(statement) && !gimple_call_internal_p(statement) &&
               !gimple_call_builtin_p(statement, BUILT_IN_MD);
    }

    /* Not at once, so that a load can still be folded into the instruction that uses it. */
    void keep_before_next_call(gimple *access, tree base)
    {
        gimple_stmt_iterator at = gsi_for_stmt(access);
        if (!is_ctrl_stmt(access))
            gsi_next(&at);
        while (!gsi_end_p(at) && !is_real_call(gsi_stmt(at)) && !stmt_ends_bb_p(gsi_stmt(at)))
            gsi_next(&at);
        if (is_first_at(gsi_end_p(at) ? static_cast<void *>(gsi_bb(at)) : gsi_stmt(at), base))
            gsi_insert_before(&at, new_keep(base), GSI_SAME_STMT);
    }

    /* For a struct that is passed by value to a function that does not return. */
    void keep_after_copying_arguments(gimple *call, tree base)
    {
        for (unsigned i = 0; i < gimple_call_num_args(call); i++) {
            tree argument = gimple_call_arg(call, i);
            if (!REFERENCE_CLASS_P(argument) || TREE_ADDRESSABLE(TREE_TYPE(argument)) ||
                int_size_in_bytes(TREE_TYPE(argument)) < 0)
                continue;
            tree copy = create_tmp_var(TREE_TYPE(argument));
            put_before(call, gimple_build_assign(copy, argument));
            gimple_call_set_arg(call, i, copy);
        }
        update_stmt(call);
        put_before(call, new_keep(base));
    }

    static bool is_counted_and_makes_no_call(class loop *loop)
    {
        edge exit = single_exit(loop);
        if (!exit || (exit->flags & EDGE_COMPLEX) ||
            chrec_contains_undetermined(number_of_latch_executions(loop)))
            return false;
        basic_block *blocks = get_loop_body(loop);
        bool calls = false;
        for (unsigned i = 0; i < loop->num_nodes; i++) {
            for (auto at = gsi_start_bb(blocks[i]); !gsi_end_p(at); gsi_next(&at))
                calls |= is_real_call(gsi_stmt(at)) && gimple_has_side_effects(gsi_stmt(at));
        }
        free(blocks);
        return !calls;
    }

    /* That of the outermost one that holds the block but not the base's definition. */
    edge exit_of_counted_loops(basic_block block, tree base)
    {
        if (!scev_initialized_p())
            return nullptr;
        basic_block home = gimple_bb(SSA_NAME_DEF_STMT(base));
        edge exit = nullptr;
        for (class loop *loop = block->loop_father; loop_outer(loop); loop = loop_outer(loop)) {
            if (home && flow_bb_inside_loop_p(loop, home))
                break;
            if (!counted_.count(loop))
                counted_[loop] = is_counted_and_makes_no_call(loop);
            if (!counted_[loop])
                break;
            exit = single_exit(loop);
        }
        return exit;
    }

    const char *text_;
    std::unordered_map<tree, tree> copies_;
    std::unordered_map<class loop *, bool> counted_;
    std::set<std::pair<const void *, tree>> kept_;
};

} // namespace kgc

#endif
