/* The paths that kgc_why_alive finds, and both inquiries beside a busy program. */
#include "observing/why.h"
#include "support/process.h"

#include <fcntl.h>
#include <unistd.h>

struct pair {
    long plain;
    kgc_ref sides[2];
};
KGC_DEFINE_TYPE(pair_type, struct pair, sides);

struct vector {
    kgc_ref owner;
    kgc_ref items[];
};
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items, owner);

static void trace_second_word(const void *object, kgc_tracer *tracer)
{
    kgc_trace_slots(tracer, (const kgc_ref *)object + 1, 1);
}

Test(why_paths, names_each_type_and_field)
{
    kgc_layout layout = {.name = "%s\033traced", .size = 16, .trace = trace_second_word};
    kgc_ref *traced = kgc_new(kgc_make_type(&layout, sizeof layout));
    struct vector *vector = kgc_new_flexible(&vector_type, 9);
    struct pair *pairs = kgc_new_array(&pair_type, 3);
    kgc_ref *refs = kgc_new_refs(100000);
    void *bytes = kgc_new_fixed_bytes(10);
    kgc_ref *root = new_roots(1);
    kgc_store(root, vector);
    kgc_store_value(&vector->owner, kgc_from_integer(5));
    kgc_store(&vector->items[7], pairs);
    kgc_store(&pairs[2].sides[1], refs);
    kgc_store(&refs[99999], traced);
    kgc_store(&traced[1], bytes);
    require_why(bytes, 1,
                "an array of bytes at %p is held by\n"
                "  the registered root at %p\n"
                "  -> struct vector at %p, field items\\[7]\n"
                "  -> struct pair at %p, field sides\\[1] of element 2\n"
                "  -> an array of references at %p, element 99999\n"
                "  -> %%s\\?traced at %p, offset 8\n"
                "  -> an array of bytes at %p\n",
                bytes, (void *)root, (void *)vector, (void *)pairs, (void *)refs, (void *)traced,
                bytes);
}

static struct item *last_of(struct item *list)
{
    for (struct item *next = NULL; (next = kgc_load(&list->next));)
        list = next;
    return list;
}

#define NEXT "  -> struct item at 0x????????????, field next\n"

Test(why_paths, takes_the_shortest_path_through_stale_references_and_folds_a_list)
{
    start_kgc(HOSTILE);
    kgc_ref *roots = new_roots(2);
    put_list(&roots[0], 100000);
    struct item *last = last_of(kgc_load(&roots[0]));
    kgc_collect();
    require_why(last, 1, "*root at %p\n" NEXT NEXT "  -> 99997 more of the same *\n  -> * at %p\n",
                (void *)&roots[0], (void *)last);
    put_list(&roots[1], 2);
    kgc_store(&last_of(kgc_load(&roots[1]))->next, last);
    require_why(last, 1, "*root at %p\n" NEXT NEXT "  -> struct item at %p\n", (void *)&roots[1],
                (void *)last);
}

Test(why_paths, shows_how_the_callers_locals_lead_to_it)
{
    struct item *list = new_list(2);
    require_why(kgc_load(&list->next), 0,
                "* nothing but the caller's own locals, also by way of\n"
                "  the caller's own locals\n  -> struct item at %p, field next\n*",
                (void *)list);
    kgc_keep_alive(list);
}

Test(why_paths, a_weak_reference_or_a_key_is_no_reason)
{
    kgc_ref *roots = new_roots(2);
    struct item *item = new_item(1);
    struct item *value = new_item(2);
    kgc_store(&value->next, item);
    kgc_store(&roots[0], kgc_new_weak(item));
    kgc_store(&roots[1], kgc_new_ephemeron(item, value));
    cr_assert_eq(kgc_why_alive(item, NULL), 0);
    cr_assert_eq(kgc_why_alive(value, NULL), 0);
    kgc_keep_alive(item);
}

static void require_ephemeron_explained(size_t distance_to_key)
{
    kgc_ref *roots = new_roots(2);
    struct item *value = new_item(1);
    put_list(&roots[1], distance_to_key);
    struct item *key = last_of(kgc_load(&roots[1]));
    kgc_weak_table *table = kgc_new_weak_table();
    kgc_weak_table_set(table, key, value);
    kgc_store(&roots[0], table);
    require_why(value, 1,
                "*root at %p\n  -> kgc_weak_table at *\n  -> kgc_ephemeron at *, field value, "
                "which it keeps while its key lives: struct item at %p\n  -> struct item at %p\n"
                "The key struct item at %p is held by\n  the registered root at %p\n*at %p\n",
                (void *)&roots[0], (void *)key, (void *)value, (void *)key, (void *)&roots[1],
                (void *)key);
}

Test(why_paths, explains_an_ephemeron_by_its_key_whichever_is_nearer)
{
    require_ephemeron_explained(1);
    require_ephemeron_explained(10);
}

Test(why_paths, refuses_what_is_no_object)
{
    const void *mistakes[] = {NULL, kgc_from_integer(1), (char *)new_item(1) + 8, &pair_type};
    for (size_t i = 0; i < LENGTH(mistakes); i++) {
        char errors[1024];
        char *text = errors;
        begin_capture();
        int result = kgc_why_alive(mistakes[i], &text);
        end_capture(errors, sizeof errors);
        cr_assert(result == -EINVAL && !text && strstr(errors, "not the start of a kgc object"));
    }
}

Test(heap_profile, reports_a_failed_write_and_a_heap_with_no_cycles)
{
    char errors[1024];
    int full = open("/dev/full", O_WRONLY);
    begin_capture();
    int results[] = {kgc_write_heap_profile(full), kgc_write_heap_profile(-1), kgc_shutdown(),
                     kgc_init("collect=never"), kgc_write_heap_profile(full)};
    end_capture(errors, sizeof errors);
    cr_assert_arr_eq(results, ((int[]){-ENOSPC, -EBADF, 0, 0, -ENOTSUP}), sizeof results);
    cr_assert(strstr(errors, "No space left") && strstr(errors, "collect=never"), "%s", errors);
}

static atomic_bool is_done;
static atomic_ulong rounds;

static void *keep_changing(void *slot)
{
    for (; !is_done; rounds++) {
        kgc_store(slot, new_list(500));
        kgc_handle_free(kgc_handle_new(kgc_resize(kgc_new_refs(40000), 50000)));
        check_list(kgc_load(slot), 500);
    }
    return NULL;
}

Test(why_paths, both_inquiries_run_beside_threads_and_cycles)
{
    start_kgc(HOSTILE ", verify, max_heap=64m");
    kgc_ref *roots = new_roots(3);
    put_list(&roots[0], 2000);
    pthread_t threads[] = {start_thread(keep_changing, &roots[1]),
                           start_thread(keep_changing, &roots[2])};
    int sink = open("/dev/null", O_WRONLY);
    for (int i = 0; i < 5 || rounds < 50; i++) {
        cr_assert_eq(kgc_write_heap_profile(sink), 0);
        require_why(last_of(kgc_load(&roots[0])), 1, "struct item at * is held by\n*");
    }
    is_done = true;
    join_thread(threads[0]);
    join_thread(threads[1]);
    check_list(kgc_load(&roots[0]), 2000);
}

static atomic_bool is_tracing;
static atomic_bool has_worked;

static void trace_after_work(const void *object, kgc_tracer *tracer)
{
    (void)object, (void)tracer;
    is_tracing = true;
    AWAIT(has_worked);
}

static void *work_during_search(void *slot)
{
    AWAIT(is_tracing);
    kgc_store(slot, new_list(1000));
    check_list(kgc_load(slot), 1000);
    has_worked = true;
    return NULL;
}

Test(why_paths, the_program_runs_in_the_middle_of_a_search)
{
    kgc_ref *roots = new_roots(2);
    kgc_layout layout = {.size = 8, .trace = trace_after_work};
    kgc_store(&roots[0], kgc_new(kgc_make_type(&layout, sizeof layout)));
    pthread_t thread = start_thread(work_during_search, &roots[1]);
    cr_assert_geq(kgc_why_alive(kgc_new_bytes(1), NULL), 0);
    cr_assert(has_worked);
    join_thread(thread);
}
