/* The other forms of calls whose usual form has tests of its own. */
#include "support.h"

#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <sys/wait.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

/* The header declares it only for other compilers. */
void GC_noop1(GC_word word);

#define HERE __FILE__, __LINE__
enum { SIZE = 48, UNCOLLECTABLE = 2, ATOMIC_UNCOLLECTABLE = 3 };

static int kind_of(void *object)
{
    size_t size = 0;
    int kind = GC_get_kind_and_size(GC_base(object), &size);
    CHECK(size >= SIZE);
    return kind;
}

TEST(each_form_of_allocation_gives_its_kind)
{
    void *normal[] = {GC_malloc_ignore_off_page(SIZE),
                      GC_malloc_stubborn(SIZE),
                      GC_malloc_kind_global(SIZE, GC_I_NORMAL),
                      GC_generic_malloc_ignore_off_page(SIZE, GC_I_NORMAL),
                      GC_generic_or_special_malloc(SIZE, GC_I_NORMAL),
                      GC_debug_generic_or_special_malloc(SIZE, GC_I_NORMAL, HERE),
                      GC_debug_malloc_ignore_off_page(SIZE, HERE),
                      GC_debug_malloc_stubborn(SIZE, HERE),
                      GC_debug_realloc_replacement(GC_debug_malloc_replacement(1), SIZE)};
    for (size_t i = 0; i < sizeof normal / sizeof *normal; i++)
        CHECK(kind_of(normal[i]) == GC_I_NORMAL);
    CHECK(kind_of(GC_malloc_atomic_ignore_off_page(SIZE)) == GC_I_PTRFREE);
    CHECK(kind_of(GC_debug_malloc_atomic(SIZE, HERE)) == GC_I_PTRFREE);
    CHECK(kind_of(GC_debug_malloc_atomic_ignore_off_page(SIZE, HERE)) == GC_I_PTRFREE);
    CHECK(kind_of(GC_debug_malloc_uncollectable(SIZE, HERE)) == UNCOLLECTABLE);
    CHECK(kind_of(GC_debug_malloc_atomic_uncollectable(SIZE, HERE)) == ATOMIC_UNCOLLECTABLE);
    CHECK(strcmp(GC_debug_strndup("a text", 3, HERE), "a t") == 0);
}

static struct GC_ms_entry *mark_second_word(GC_word *object, struct GC_ms_entry *top,
                                            struct GC_ms_entry *limit, GC_word environment)
{
    (void)environment;
    return GC_MARK_AND_PUSH((void *)object[1], top, limit, NULL);
}

static void **pushed;
static GC_push_other_roots_proc push_earlier_roots;

static void push_conditionally(void)
{
    GC_push_conditional(pushed, pushed + 2, true);
    push_earlier_roots();
}

TEST(each_way_to_describe_or_store_a_pointer_keeps_its_object)
{
    GC_alloc_lock();
    unsigned kind = GC_new_kind_inner(GC_new_free_list_inner(),
                                      GC_MAKE_PROC(GC_new_proc_inner(mark_second_word), 0), 0, 1);
    GC_alloc_unlock();
    GC_register_displacement(8);
    GC_debug_register_displacement(8);
    pushed = memset(GC_malloc_atomic(SIZE), 0, SIZE);
    push_earlier_roots = GC_get_push_other_roots();
    GC_set_push_other_roots(push_conditionally);
    void **holders[] = {
        pushed, GC_generic_malloc(SIZE, (int)kind), GC_malloc(SIZE), GC_debug_malloc(SIZE, HERE),
        GC_malloc_explicitly_typed_ignore_off_page(SIZE, GC_make_descriptor((GC_word[]){2}, 2))};
    enum { HOLDERS = sizeof holders / sizeof *holders };
    for (int i = 0; i < HOLDERS; i++) {
        (i % 2 ? GC_change_stubborn : GC_debug_change_stubborn)(holders[i]);
        (i % 2 ? GC_ptr_store_and_dirty
               : GC_debug_ptr_store_and_dirty)(holders[i] + 1, (char *)new_token(i + 1) + 8);
        (i % 2 ? GC_end_stubborn_change : GC_debug_end_stubborn_change)(holders[i]);
    }
    CHECK(GC_clear_stack(pushed) == pushed);
    collect_and_reuse();
    for (int i = 0; i < HOLDERS; i++)
        CHECK(is_token((char *)GC_is_valid_displacement(holders[i][1]) - 8, i + 1));
}

static void count(void *object, void *counter)
{
    CHECK(is_token(object, 1));
    ++*(int *)counter;
}

TEST(each_debugging_form_of_finalizer_runs)
{
    void (*const forms[])(void *, GC_finalization_proc, void *, GC_finalization_proc *, void **) = {
        GC_debug_register_finalizer, GC_debug_register_finalizer_ignore_self,
        GC_debug_register_finalizer_no_order, GC_debug_register_finalizer_unreachable};
    static int counts[4];
    for (int i = 0; i < 4 * MANY; i++) {
        void *object = memcpy(GC_debug_malloc(SIZE, HERE), new_token(1), 32);
        forms[i % 4](object, count, &counts[i % 4], NULL, NULL);
    }
    collect();
    for (int i = 0; i < 4; i++)
        CHECK(counts[i] >= MOST);
}

TEST(incremental_mode_keeps_what_is_reachable)
{
    GC_start_mark_threads();
    GC_enable_incremental();
    CHECK(GC_is_incremental_mode() || GC_incremental_protection_needs() == GC_PROTECTS_NONE);
    void **kept = GC_malloc(MANY * sizeof *kept);
    GC_start_incremental_collection();
    for (int i = 0; i < MANY; i++) {
        kept[i] = new_token(i + 1);
        GC_collect_a_little();
    }
    collect_and_reuse();
    for (int i = 0; i < MANY; i++)
        CHECK(is_token(kept[i], i + 1));
}

TEST(a_program_can_handle_fork_itself_before_init)
{
    GC_set_handle_fork(-1);
    GC_INIT();
    void *token = new_token(1);
    GC_atfork_prepare();
    pid_t child = fork();
    (child ? GC_atfork_parent : GC_atfork_child)();
    collect_and_reuse();
    CHECK(is_token(token, 1));
    if (!child)
        _exit(0);
    int status = 1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    GC_noop1((GC_word)token);
    GC_deinit();
}
