/* Each misuse aborts with one line that names it, with no option set. */
#include "scenario.h"

#include "support/fibers.h"
#include "support/process.h"

typedef void action(void);

static action *misuse;
static kgc_handle *handle;

static void prepare(void)
{
    begin_test(HEAP);
    set_root(0, watch(1, new_item(1)));
    set_root(2, made(kgc_new_weak_table()));
    handle = made(kgc_handle_new(root(0)));
}

static void act(const void *unused)
{
    (void)unused;
    prepare();
    misuse();
}

static void call_back(const kgc_cycle *unused, void *data)
{
    (void)unused, (void)data;
    misuse();
}

static void act_in_callback(const void *event)
{
    prepare();
    REQUIRE(kgc_add_callback(*(const kgc_event *)event, call_back, NULL) == 0);
    kgc_collect();
}

static void trace_and_act(const void *object, kgc_tracer *tracer)
{
    (void)object, (void)tracer;
    misuse();
}

static void collect_traced(kgc_trace_function *trace)
{
    kgc_layout layout = {.name = "culprit", .size = 16, .trace = trace};
    set_root(3, made(kgc_new(kgc_make_type(&layout, sizeof layout))));
    kgc_collect();
}

static void act_in_trace_callback(const void *unused)
{
    (void)unused;
    prepare();
    collect_traced(trace_and_act);
}

static void require_report(void (*child)(const void *), const void *argument, const char *first,
                           const char *second)
{
    struct outcome outcome = run_in_child(child, argument);
    require_abort_with_message(&outcome);
    REQUIRE(strstr(outcome.errors, first) && strstr(outcome.errors, second), "%s", outcome.errors);
}

/* Defines a test whose body is a misuse, and whose report has both strings. */
#define TEST_MISUSE(name, call, cause)                                                             \
    static action name;                                                                            \
    Test(misuse, names_##name)                                                                     \
    {                                                                                              \
        misuse = name;                                                                             \
        require_report(act, NULL, call, cause);                                                    \
    }                                                                                              \
    static void name(void)

TEST_MISUSE(a_handle_freed_twice, "kgc_handle_free", "already freed")
{
    kgc_handle_free(handle);
    kgc_handle_free(handle);
}

TEST_MISUSE(a_read_of_a_freed_handle, "kgc_handle_get", "already freed")
{
    kgc_handle_free(handle);
    kgc_handle_get(handle);
}

TEST_MISUSE(a_write_to_a_freed_handle, "kgc_handle_set", "already freed")
{
    kgc_handle_free(handle);
    kgc_handle_set(handle, NULL);
}

TEST_MISUSE(an_unpin_without_a_pin, "kgc_unpin", "not pinned")
{
    kgc_unpin(root(0));
}

TEST_MISUSE(one_unpin_too_many, "kgc_unpin", "not pinned")
{
    REQUIRE(kgc_pin(root(0)) == 0);
    kgc_unpin(root(0));
    kgc_unpin(root(0));
}

TEST_MISUSE(marking_outside_a_constraint, "kgc_mark", "constraint")
{
    kgc_mark(root(0));
}

TEST_MISUSE(asking_for_a_mark_outside_a_constraint, "kgc_is_marked", "constraint")
{
    kgc_is_marked(root(0));
}

TEST_MISUSE(the_release_of_a_compiled_type, "kgc_release_type", "kgc_make_type")
{
    kgc_release_type(item_type);
}

TEST_MISUSE(a_type_released_twice, "kgc_release_type", "already released")
{
    const kgc_type *type = kgc_make_type(&(kgc_layout){.size = 8}, sizeof(kgc_layout));
    set_root(3, made(kgc_new(type)));
    kgc_release_type(type);
    kgc_release_type(type);
}

static void trace_too_much(const void *object, kgc_tracer *tracer)
{
    kgc_trace_slots(tracer, object, 100);
}

TEST_MISUSE(traced_slots_outside_the_object, "kgc_trace_slots", "culprit")
{
    collect_traced(trace_too_much);
}

static void remove_own_stack(struct fiber *self)
{
    kgc_remove_stack(self->stack);
}

TEST_MISUSE(the_removal_of_a_running_stack, "kgc_remove_stack", "running")
{
    resume_fiber(new_fiber(remove_own_stack, 0));
}

TEST_MISUSE(a_switch_to_a_running_stack, "kgc_switch_stack", "running")
{
    resume_fiber(new_fiber(resume_fiber, 0));
}

TEST_MISUSE(a_stack_removed_twice, "kgc_remove_stack", "was removed")
{
    kgc_stack *stack = new_fiber(yield_fiber, 0)->stack;
    kgc_remove_stack(stack);
    kgc_remove_stack(stack);
}

static void stay(void *unused)
{
    (void)unused;
}

TEST_MISUSE(a_jump_that_goes_nowhere, "kgc_switch_stack", "jump returned")
{
    kgc_switch_stack(new_fiber(yield_fiber, 0)->stack, stay, NULL);
}

static void detach(struct fiber *unused)
{
    (void)unused;
    kgc_thread_detach();
}

TEST_MISUSE(detaching_on_a_fiber, "kgc_thread_detach", "fiber")
{
    resume_fiber(new_fiber(detach, 0));
}

TEST_MISUSE(a_thread_joined_twice, "kgc_thread_join", "already joined")
{
    kgc_thread *thread = made(kgc_thread_start(identity, NULL, NULL));
    kgc_thread_join(thread);
    kgc_thread_join(thread);
}

TEST_MISUSE(a_weak_read_of_another_kind_of_object, "kgc_weak_get", "which is no")
{
    kgc_weak_get(root(0));
}

/* Defines a test whose body is forbidden in each kind of callback. */
#define TEST_FORBIDDEN(name, call)                                                                 \
    static action name;                                                                            \
    Test(misuse, names_##name##_in_a_callback)                                                     \
    {                                                                                              \
        misuse = name;                                                                             \
        for (kgc_event event = KGC_EVENT_CYCLE_START; event <= KGC_EVENT_MARKING; event++)         \
            require_report(act_in_callback, &event, call, "callback");                             \
        require_report(act_in_trace_callback, NULL, call, "callback");                             \
    }                                                                                              \
    static void name(void)

TEST_FORBIDDEN(a_small_allocation, "alloc")
{
    new_item(1);
}

TEST_FORBIDDEN(a_large_allocation, "alloc")
{
    kgc_keep_alive(kgc_new_bytes(MIB));
}

TEST_FORBIDDEN(a_store, "store")
{
    kgc_store(&roots[0], NULL);
}

TEST_FORBIDDEN(an_exchange, "kgc_exchange")
{
    kgc_exchange(&roots[0], NULL);
}

TEST_FORBIDDEN(a_collection, "kgc_collect")
{
    kgc_collect();
}

TEST_FORBIDDEN(a_new_handle, "kgc_handle_new")
{
    kgc_handle_new(NULL);
}

TEST_FORBIDDEN(a_pin, "kgc_pin")
{
    kgc_pin(root(0));
}

TEST_FORBIDDEN(a_change_to_a_weak_reference, "kgc_weak_set")
{
    kgc_weak_set(root(1), NULL);
}

TEST_FORBIDDEN(a_change_to_a_weak_table, "kgc_weak_table_set")
{
    kgc_weak_table_set(root(2), root(0), root(0));
}

TEST_FORBIDDEN(running_finalizers, "kgc_run_finalizers")
{
    kgc_run_finalizers(1);
}

TEST_FORBIDDEN(the_removal_of_a_callback, "kgc_remove_callback")
{
    kgc_remove_callback(KGC_EVENT_CYCLE_START, call_back, NULL);
}

TEST_FORBIDDEN(the_removal_of_roots, "kgc_remove_roots")
{
    kgc_remove_roots(roots);
}

TEST_FORBIDDEN(a_shutdown, "kgc_shutdown")
{
    kgc_shutdown();
}

Test(misuse, names_marking_in_a_callback_that_is_no_constraint)
{
    misuse = marking_outside_a_constraint;
    require_report(act_in_callback, &(kgc_event){KGC_EVENT_CYCLE_END}, "kgc_mark", "constraint");
}
