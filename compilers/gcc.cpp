/* The GCC plug-in: where in the pipeline keep.hpp and stand_ins.hpp run. */
#include "gimple_stand_ins.hpp"
#include "gimple_writer.hpp"

/* GCC loads no plug-in without this. The MIT licence is compatible. */
__attribute__((visibility("default"))) int plugin_is_GPL_compatible;

namespace kgc
{
namespace
{

pass_data describe(opt_pass_type type, const char *name)
{
    return {type, name, OPTGROUP_NONE, TV_NONE, type == GIMPLE_PASS ? PROP_ssa : 0U, 0, 0, 0, 0};
}

void keep_in_this_function(Stage stage)
{
    GimpleWriter writer(stage);
    if (!keep_bases_visible(writer, stage))
        return;
    gsi_commit_edge_inserts();
    mark_virtual_operands_for_renaming(cfun);
    if (loops_state_satisfies_p(LOOP_CLOSED_SSA))
        rewrite_into_loop_closed_ssa(nullptr, TODO_update_ssa);
    else
        update_ssa(TODO_update_ssa);
    if (scev_initialized_p())
        scev_reset();
}

/* It comes twice: after the vectoriser and before ivopts, which leaves no trace of a base, and at
 * the very end for the functions that did not go that way. */
class Keep : public gimple_opt_pass
{
  public:
    explicit Keep(const char *name) : gimple_opt_pass(describe(GIMPLE_PASS, name), g)
    {
    }

    unsigned execute(function *compiled) override
    {
        static unsigned last_done = -1U;
        if (last_done != DECL_UID(compiled->decl))
            keep_in_this_function(Stage::last);
        last_done = DECL_UID(compiled->decl);
        return 0;
    }
};

/* With LTO the pass above runs in the linker, which may not be given the plug-in. This one follows
 * early inlining in every function. */
class KeepBeforeLink : public simple_ipa_opt_pass
{
  public:
    KeepBeforeLink() : simple_ipa_opt_pass(describe(SIMPLE_IPA_PASS, "kgc_before_link"), g)
    {
    }

    bool gate(function *) override
    {
        return flag_generate_lto && !seen_error();
    }

    unsigned execute(function *) override
    {
        cgraph_node *node;
        FOR_EACH_FUNCTION_WITH_GIMPLE_BODY(node)
        {
            function *compiled = DECL_STRUCT_FUNCTION(node->decl);
            if (!compiled || !gimple_in_ssa_p(compiled))
                continue;
            push_cfun(compiled);
            loop_optimizer_init(LOOPS_NORMAL | LOOPS_HAVE_RECORDED_EXITS);
            scev_initialize();
            keep_in_this_function(Stage::before_link);
            scev_finalize();
            loop_optimizer_finalize();
            cgraph_edge::rebuild_edges();
            free_dominance_info(CDI_DOMINATORS);
            pop_cfun();
        }
        return 0;
    }
};

/* If the linker has the plug-in after all, what was added before would only be in the way. */
class Forget : public gimple_opt_pass
{
  public:
    Forget() : gimple_opt_pass(describe(GIMPLE_PASS, "kgc_forget"), g)
    {
    }

    bool gate(function *) override
    {
        return in_lto_p || flag_generate_lto;
    }

    unsigned execute(function *compiled) override
    {
        basic_block block;
        FOR_EACH_BB_FN(block, compiled)
        {
            for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at)) {
                gasm *added = dyn_cast<gasm *>(gsi_stmt(at));
                if (added && strcmp(gimple_asm_string(added), before_link_mark) == 0)
                    forget(added, at);
            }
        }
        return 0;
    }

  private:
    static void forget(gasm *added, gimple_stmt_iterator &at)
    {
        if (gimple_asm_noutputs(added)) {
            tree sealed = TREE_VALUE(gimple_asm_output_op(added, 0));
            tree address = TREE_VALUE(gimple_asm_input_op(added, 0));
            gsi_replace(&at, gimple_build_assign(sealed, address), false);
            return;
        }
        unlink_stmt_vdef(added);
        gsi_replace(&at, gimple_build_nop(), false);
        release_defs(added);
    }
};

/* A distribution's new build of one release differs only in the name of its package. */
std::string without_package_name(std::string configuration)
{
    std::size_t start = configuration.find("--with-pkgversion=");
    if (start != std::string::npos)
        configuration.erase(start, configuration.find(" --", start) - start);
    return configuration;
}

bool was_built_for(const plugin_gcc_version &host)
{
    return strcmp(host.basever, gcc_version.basever) == 0 &&
           without_package_name(host.configuration_arguments) ==
               without_package_name(gcc_version.configuration_arguments);
}

void add(const char *plugin, opt_pass *pass, pass_positioning_ops side, const char *neighbour)
{
    register_pass_info place = {pass, neighbour, 1, side};
    register_callback(plugin, PLUGIN_PASS_MANAGER_SETUP, nullptr, &place);
}

} // namespace
} // namespace kgc

__attribute__((visibility("default"))) int plugin_init(plugin_name_args *plugin_info,
                                                       plugin_gcc_version *version)
{
    using namespace kgc;
    if (!was_built_for(*version)) {
        fprintf(stderr,
                "kgc: %s is for another build of gcc, so this one may hide pointers. "
                "Build and install kgc again.\n",
                plugin_info->full_name);
        return 0;
    }
    const char *name = plugin_info->base_name;
    register_callback(
        name, PLUGIN_ALL_IPA_PASSES_START, [](void *, void *) { GimpleStandIns::add_to_unit(); },
        nullptr);
    add(name, new KeepBeforeLink, PASS_POS_INSERT_AFTER, "opt_local_passes");
    add(name, new Forget, PASS_POS_INSERT_BEFORE, "ehdisp");
    add(name, new Keep("kgc_loops"), PASS_POS_INSERT_BEFORE, "ivopts");
    add(name, new Keep("kgc_rest"), PASS_POS_INSERT_BEFORE, "optimized");
    return 0;
}
