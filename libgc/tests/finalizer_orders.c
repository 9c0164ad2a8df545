/* The less common kinds of finalizer, and what happens between queueing one and running it. */
#include "support.h"

#include <gc/gc_mark.h>
#include <setjmp.h>

static int outer, inner;

static void count(void *object, void *counter)
{
    (void)object;
    ++*(int *)counter;
}

static NOINLINE void make_unordered_lead_to_unreachable(void)
{
    GC_disable();
    for (int i = 0; i < MANY; i++) {
        void **first = GC_malloc(16);
        void **between = first[0] = GC_malloc(16);
        between[0] = new_token(1);
        GC_register_finalizer_no_order(first, count, &outer, NULL, NULL);
        GC_register_finalizer_unreachable(between[0], count, &inner, NULL, NULL);
    }
    GC_enable();
}

TEST(an_unreachable_finalizer_waits_for_unordered_ones)
{
    GC_set_java_finalization(1);
    make_unordered_lead_to_unreachable();
    collect();
    CHECK(outer >= MOST && !inner);
    collect();
    CHECK(inner >= MOST);
}

TEST(it_does_not_wait_without_java_finalization)
{
    GC_set_java_finalization(0);
    CHECK(!GC_get_java_finalization());
    make_unordered_lead_to_unreachable();
    collect();
    CHECK(outer >= MOST && inner >= MOST);
}

static NOINLINE void make_pointing_to_self(void)
{
    for (int i = 0; i < MANY; i++) {
        void **object = GC_malloc(16);
        object[0] = object;
        GC_register_finalizer(object, count, &outer, NULL, NULL);
    }
}

TEST(a_pointer_to_self_holds_an_ordered_finalizer_back)
{
    GC_set_warn_proc(GC_ignore_warn_proc);
    make_pointing_to_self();
    collect();
    collect();
    CHECK(!outer);
}

static GC_hidden_pointer announced[MANY];
static int announcements;

static void note_announcement(void *object)
{
    CHECK(is_token(object, 1) && announcements < MANY);
    announced[announcements++] = GC_HIDE_POINTER(object);
}

static NOINLINE void make_finalizable(GC_finalization_proc function)
{
    for (int i = 0; i < MANY; i++)
        GC_register_finalizer(new_token(1), function, &outer, NULL, NULL);
}

static void queue_announced(void)
{
    GC_set_finalize_on_demand(1);
    GC_set_await_finalize_proc(note_announcement);
    CHECK(GC_get_await_finalize_proc() == note_announcement);
    make_finalizable(count);
    collect();
    CHECK(announcements >= MOST && !outer);
}

TEST(each_queued_finalizer_is_announced_once)
{
    queue_announced();
    collect_and_reuse();
    CHECK(GC_invoke_finalizers() == announcements && outer == announcements);
}

TEST(a_queued_finalizer_is_no_longer_registered)
{
    queue_announced();
    GC_set_await_finalize_proc(NULL);
    GC_disable();
    for (int i = 0; i < announcements; i++) {
        GC_finalization_proc old = count;
        GC_register_finalizer(GC_REVEAL_POINTER(announced[i]), count, &inner, &old, NULL);
        CHECK(!old);
    }
    CHECK(GC_invoke_finalizers() == announcements && outer == announcements && !inner);
    GC_enable();
    collect();
    GC_invoke_finalizers();
    CHECK(inner >= announcements - (MANY - MOST));
}

static jmp_buf way_out;

static void leave_the_first_time(void *object, void *counter)
{
    count(object, counter);
    if (outer == 1)
        longjmp(way_out, 1);
}

TEST(finalizers_go_on_after_one_has_left_by_longjmp)
{
    if (!setjmp(way_out)) {
        make_finalizable(leave_the_first_time);
        collect();
    }
    churn(6);
    CHECK(outer >= MOST);
}

static void check_data(void *object, void *data)
{
    CHECK(is_token(object, 1) && is_token(data, 2));
    outer++;
}

static GC_push_other_roots_proc push_earlier_roots;

static void push_structures(void)
{
    GC_push_finalizer_structures();
    push_earlier_roots();
}

TEST(pushing_the_finalizers_structures_keeps_their_data_and_not_their_objects)
{
    push_earlier_roots = GC_get_push_other_roots();
    GC_set_push_other_roots(push_structures);
    GC_set_finalize_on_demand(1);
    for (int i = 0; i < MANY; i++)
        GC_register_finalizer(new_token(1), check_data, new_token(2), NULL, NULL);
    collect_and_reuse();
    collect_and_reuse();
    CHECK(GC_invoke_finalizers() >= MOST);
}

/* In libgc, this would read the header of a block that is gone. */
TEST(kgc_forgets_the_links_and_finalizer_of_a_large_freed_object)
{
    static uintptr_t link = 1;
    void *object = GC_malloc(8 << 20);
    GC_general_register_disappearing_link((void **)&link, object);
    GC_register_finalizer(object, count, &outer, NULL, NULL);
    GC_free(object);
    collect();
    CHECK(GC_base(object) ? link : !link && !outer);
}

TEST(garbage_with_finalizers_does_not_grow_the_heap)
{
    for (int i = 0; i < 1 << 19; i++)
        GC_register_finalizer_no_order(GC_malloc(200), count, &outer, NULL, NULL);
    CHECK(GC_get_obtained_from_os_bytes() < 32 << 20);
}

TEST(what_garbage_with_finalizers_leads_to_does_not_grow_the_heap)
{
    for (int i = 0; i < 1 << 14; i++) {
        void **list = NULL;
        for (int length = 0; length < 64; length++) {
            void **cell = GC_malloc(200);
            CHECK(cell);
            *cell = list;
            list = cell;
        }
        GC_register_finalizer_no_order(list, count, &outer, NULL, NULL);
    }
    CHECK(GC_get_obtained_from_os_bytes() < 32 << 20);
}
