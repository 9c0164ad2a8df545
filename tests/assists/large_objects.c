/* Objects of over a chunk in anonymous memory, whose pages UFFDIO_MOVE moves. */
#include "assists/lingering.h"
#include "support/kernel.h"
#include "support/population.h"
#include "support/process.h"
#include "support/users.h"

#include <kgc/embedding.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define ANONYMOUS "backing=anonymous, "
#define HEAP ANONYMOUS "max_heap=128m, "
#define FEATURE_MOVE (UINT64_C(1) << 16)

static void start_moving(const char *options)
{
    start_kgc(options);
    need_assist("remap");
    wipe_stack();
}

static struct population populate_large(void)
{
    return populate(kgc_new_bytes, 6 * MIB, 9 * MIB, 15 * MIB, 1);
}

/* Allocation starts cycles too. In the middle of one, an object can have two places, or count as
 * remapped but not yet as moved. */
static kgc_stats stats_between_cycles(void)
{
    kgc_disable_cycles();
    kgc_stats stats = stats_now();
    kgc_enable_cycles();
    return stats;
}

/* Collects until as much has moved as the objects take, and returns the part that needed no copy.
 * One cycle may not do, since the pager can be at work in the only place that suits. */
static uint64_t move_all_since(const kgc_stats *before, struct population *objects)
{
    wipe_stack();
    COLLECT_UNTIL(stats_now().moved_bytes - before->moved_bytes >= objects->count * objects->least);
    check_population(objects);
    return stats_now().remapped_bytes - before->remapped_bytes;
}

static uint64_t move_all(struct population *objects)
{
    kgc_stats before = stats_between_cycles();
    return move_all_since(&before, objects);
}

Test(large_objects, move_with_no_copy_and_no_privilege)
{
    start_moving(HEAP "verify, userfaultfd=user_only, " HOSTILE);
    struct population objects = populate_large();
    for (int i = 0; i < 3; i++)
        cr_assert_geq(move_all(&objects), 4 * MIB);
}

Test(large_objects, stay_in_a_memfd)
{
    start_kgc("backing=memfd, max_heap=128m, " HOSTILE);
    struct population objects = populate_large();
    kgc_collect();
    cr_assert_eq(check_population(&objects), 0);
}

static void stay_without_a_memfd(const void *unused)
{
    (void)unused;
    REQUIRE(setrlimit(RLIMIT_FSIZE, &(struct rlimit){64 * MIB, 64 * MIB}) == 0);
    start_kgc("max_heap=128m, startup=eager, " HOSTILE);
    kgc_backing backing;
    REQUIRE(kgc_get_backing(&backing, sizeof backing) == 0 && !strcmp(backing.name, "anonymous"));
    struct population objects = populate_large();
    kgc_collect();
    REQUIRE(stats_now().moved_bytes == 0 && check_population(&objects) == 0);
}

Test(large_objects, stay_where_only_the_host_has_ruled_out_the_memfd)
{
    pass_in_child(stay_without_a_memfd, NULL, "child");
}

Test(large_objects, stay_while_a_stack_points_into_them)
{
    start_moving(HEAP HOSTILE);
    struct population objects = populate_large();
    char *middle = (char *)kgc_load(&objects.roots[0]) + 5 * MIB;
    uint64_t before = stats_between_cycles().used_bytes;
    for (int i = 0; i < 4; i++)
        kgc_collect();
    cr_assert_eq((char *)kgc_load(&objects.roots[0]) + 5 * MIB, middle);
    cr_assert_leq(stats_between_cycles().used_bytes, before + MIB, "unused places are given back");
    check_population(&objects);
}

Test(large_objects, go_down_in_kgc_collect)
{
    start_moving(HEAP "min_heap=64m");
    await_committed(64 * MIB);
    struct population low = populate(kgc_new_bytes, 24 * MIB, 24 * MIB, 24 * MIB, 1);
    struct population objects = populate(kgc_new_bytes, 10 * MIB, 10 * MIB, 10 * MIB, 1);
    kgc_stats before = stats_between_cycles();
    depopulate(&low);
    cr_assert_geq(move_all_since(&before, &objects), 8 * MIB);
    cr_assert_lt(undisguise(disguised_address(objects.roots)), undisguise(objects.addresses[0]));
}

Test(large_objects, cause_no_flip_if_they_have_no_whole_chunk_to_move)
{
    enum { SIZE = (2 << 20) + 4096 };
    start_moving(HEAP "min_heap=64m");
    await_committed(64 * MIB);
    struct population low = populate(kgc_new_bytes, 24 * MIB, 24 * MIB, 24 * MIB, 1);
    struct population objects = populate(kgc_new_bytes, SIZE, SIZE, SIZE, 1);
    depopulate(&low);
    kgc_collect();
    cr_assert_eq(stats_now().evacuations, 0);
    check_population(&objects);
}

/* A new thread can get the stack of the one that made the objects. */
static void *allocate_70_mib(void *unused)
{
    wipe_stack();
    REQUIRE(kgc_new_bytes(70 * MIB), "%s", kgc_last_error());
    return unused;
}

/* The limit leaves the heap 128 MiB of addresses, and the survivor lies in the middle of them. */
static void fit_larger_object(const void *options)
{
    REQUIRE(setrlimit(RLIMIT_DATA, &(struct rlimit){256 * MIB, 256 * MIB}) == 0);
    start_kgc(options);
    struct population low = populate(kgc_new_bytes, 56 * MIB, 56 * MIB, 56 * MIB, 1);
    struct population objects = populate(kgc_new_bytes, 12 * MIB, 12 * MIB, 12 * MIB, 1);
    depopulate(&low);
    run_in_thread(allocate_70_mib, NULL);
    REQUIRE(check_population(&objects) == 1);
}

Test(large_objects, make_way_for_a_larger_one_when_addresses_are_short)
{
    SKIP_IF_SANITIZED();
    pass_in_child(fit_larger_object, ANONYMOUS "max_heap=96m, workers=1", "by moving");
    pass_in_child(fit_larger_object, ANONYMOUS "max_heap=96m, workers=1, remap=off", "by copying");
}

enum { SLOTS = 1 << 20, STRIDE = 4099 };

static void *make_array(void *root)
{
    kgc_store(root, kgc_new_refs(SLOTS));
    return NULL;
}

static uint32_t first_hash;
static uint64_t generation;

static void *renew_items(void *root)
{
    kgc_ref *array = kgc_load(root);
    first_hash = generation ? first_hash : kgc_identity_hash(array);
    REQUIRE(kgc_identity_hash(array) == first_hash);
    for (size_t i = 0; i < SLOTS; i += STRIDE) {
        REQUIRE(!generation || value_of(kgc_load(&array[i])) == i + generation - 1);
        kgc_store(&array[i], new_item(i + generation));
    }
    generation++;
    return NULL;
}

/* A pointer that this left on the main stack could pin the array at its next address. */
static void *make_garbage(void *unused)
{
    churn(MIB);
    return unused;
}

static void move_array(const void *options)
{
    start_kgc(options);
    kgc_ref *root = new_roots(1);
    run_in_thread(make_array, root);
    for (int i = 0; i < 3; i++) {
        run_in_thread(renew_items, root);
        uint64_t before = stats_now().moved_bytes;
        wipe_stack();
        COLLECT_UNTIL(stats_now().moved_bytes - before >= SLOTS * sizeof(kgc_ref));
        run_in_thread(make_garbage, NULL);
    }
    run_in_thread(renew_items, root);
}

Test(large_objects, keep_their_references_and_their_hash)
{
    pass_in_child(move_array, HEAP "startup=eager, verify, " HOSTILE, "unsigned");
    pass_in_child(move_array, HEAP "startup=eager, check, " HOSTILE, "signed");
}

/* ---- Threads that arrive in the middle ---- */

static atomic_bool is_half_moved, is_loading;

static int move_once_a_thread_waits(int file, struct page_move *move)
{
    int result = move_really(file, move);
    if (!atomic_exchange(&is_half_moved, true)) {
        AWAIT(is_loading);
        sleep_ms(5);
    }
    return result;
}

static void *write_out_when_half_moved(void *population)
{
    const struct population *objects = population;
    wipe_stack();
    AWAIT(is_half_moved);
    is_loading = true;
    char *object = kgc_load(&objects->roots[0]);
    size_t size = size_of_member(objects, 0);
    int file = memfd_create("copy", 0);
    REQUIRE(write(file, object, size) == (ssize_t)size, "%s", strerror(errno));
    char *copy = mmap(NULL, size, PROT_READ, MAP_SHARED, file, 0);
    REQUIRE(copy != MAP_FAILED && has_pattern(copy, size, 0));
    return NULL;
}

Test(large_objects, are_whole_for_the_system_call_of_a_thread_that_arrives_while_they_move)
{
    start_moving(HEAP HOSTILE);
    struct population objects = populate(kgc_new_bytes, 10 * MIB, 10 * MIB, 10 * MIB, 1);
    pthread_t thread = start_thread(write_out_when_half_moved, &objects);
    replace_moves(move_once_a_thread_waits);
    COLLECT_UNTIL(is_half_moved);
    join_thread(thread);
    check_population(&objects);
}

Test(large_objects, lose_no_write_of_threads_that_keep_using_them)
{
    start_moving(HEAP HOSTILE);
    struct population objects = populate(kgc_new_bytes, 4 * MIB, 6 * MIB, 30 * MIB, 1);
    struct users *users = start_users(&objects, 2, BY_INSTRUCTIONS);
    COLLECT_UNTIL(stats_now().remapped_bytes >= 60 * MIB && uses_so_far(users) >= 12);
    stop_users(users);
    check_population(&objects);
}

/* ---- Refusals ---- */

static atomic_uint calls;

/* The kernel stops half way and says so, or says nothing, or is busy for good. */
static int move_badly(int file, struct page_move *move)
{
    unsigned kind = calls++ % 5;
    if (kind == 1)
        return move_really(file, move);
    struct page_move part = *move;
    part.size = 64 * KIB;
    bool has_moved = kind != 4 && move_really(file, &part) == 0;
    errno = kind == 3 || kind == 4 ? EBUSY : EAGAIN;
    move->moved = has_moved && kind == 0 ? (int64_t)part.size : -errno;
    return -1;
}

Test(large_objects, are_copied_as_far_as_a_move_fell_short)
{
    start_moving(HEAP HOSTILE);
    struct population objects = populate(kgc_new_bytes, 16 * MIB, 16 * MIB, 16 * MIB, 1);
    replace_moves(move_badly);
    kgc_stats before = stats_between_cycles();
    for (int i = 0; i < 2; i++)
        move_all(&objects);
    kgc_stats after = stats_between_cycles();
    cr_assert_lt(after.remapped_bytes - before.remapped_bytes,
                 (after.moved_bytes - before.moved_bytes) / 4 * 3);
    cr_assert(calls >= 5 && uses_assist("remap"));
}

static int forbid_move(int file, struct page_move *move)
{
    if (calls++ < 2)
        return move_really(file, move);
    errno = EPERM;
    return -1;
}

Test(large_objects, are_copied_once_a_filter_forbids_the_move)
{
    start_moving(HEAP HOSTILE);
    struct population objects = populate(kgc_new_bytes, 12 * MIB, 12 * MIB, 12 * MIB, 1);
    replace_moves(forbid_move);
    move_all(&objects);
    cr_assert(strstr(assist_named("remap").detail, "UFFDIO_MOVE failed"));
    cr_assert_eq(move_all(&objects), 0);
}

Test(large_objects, are_copied_by_a_kernel_that_cannot_move_them)
{
    lack_features((struct lack){FEATURE_MOVE, true});
    start_kgc(HEAP HOSTILE);
    cr_assert(!uses_assist("remap") && strstr(assist_named("remap").cure, "Linux 6.8"));
    struct population objects = populate_large();
    cr_assert_eq(move_all(&objects), 0);
}

static void move_in_child(const void *population)
{
    struct population objects = *(const struct population *)population;
    REQUIRE(uses_assist("remap"));
    move_all(&objects);
    REQUIRE(move_all(&objects) > 0, "the copies are the child's own");
}

Test(large_objects, are_copied_while_a_child_shares_them)
{
    SKIP_UNDER_TSAN("it allows no threads in a forked child");
    start_moving(HEAP HOSTILE);
    struct population objects = populate_large();
    wipe_stack();
    pass_in_child(move_in_child, &objects, "child");
    move_all(&objects);
    cr_assert_gt(move_all(&objects), 0);
}

static void *lock_middle(void *root)
{
    return (void *)syscall(SYS_mlock, (char *)kgc_load(root) + 5 * MIB, 4 * KIB);
}

Test(large_objects, are_copied_where_the_program_has_locked_them)
{
    start_moving(HEAP HOSTILE);
    struct population objects = populate(kgc_new_bytes, 12 * MIB, 12 * MIB, 12 * MIB, 1);
    cr_assert_null(join_thread(start_thread(lock_middle, objects.roots)));
    cr_assert_gt(move_all(&objects), 0);
}

/* ---- Resizing and putting together ---- */

Test(large_objects, grow_with_no_copy_in_a_heap_with_no_room_for_one)
{
    start_moving(ANONYMOUS "max_heap=64m, verify, scribble");
    char *object = kgc_resize(new_patterned(40 * MIB, 1), 52 * MIB);
    cr_assert(object, "%s", kgc_last_error());
    cr_assert_geq(stats_now().remapped_bytes, 36 * MIB);
    collect_and_churn(1);
    cr_assert(has_pattern(object, 40 * MIB, 1) && is_all(object + 40 * MIB, 12 * MIB, 0));
    cr_assert_leq(anonymous_bytes(true), 64 * MIB);
}

static void grow_at_once(const void *unused)
{
    (void)unused;
    start_kgc(ANONYMOUS "max_heap=512m");
    char *object = kgc_resize(new_patterned(10 * MIB, 1), 20 * MIB);
    REQUIRE(object && has_pattern(object, 10 * MIB, 1));
    REQUIRE(stats_now().remapped_bytes > 0 || !uses_assist("remap"));
}

Test(large_objects, grow_with_no_copy_before_the_first_cycle)
{
    pass_in_child(grow_at_once, NULL, "child");
}

Test(large_objects, are_put_together_from_scattered_free_chunks)
{
    start_moving(ANONYMOUS "max_heap=64m, min_heap=64m, scribble");
    await_committed(64 * MIB);
    struct population pins = populate(kgc_new_pinned_bytes, 512 * KIB, 512 * KIB, 48 * MIB, 8);
    kgc_collect();
    char *object = kgc_new_bytes(24 * MIB);
    cr_assert(object && is_all(object, 24 * MIB, 0));
    cr_assert_gt(stats_now().remapped_bytes, 0);
    cr_assert_eq(check_population(&pins), 0);
    cr_assert_leq(anonymous_bytes(true), 64 * MIB);
}

/* Where memory lies decides a few seams, between the chunks that core dumps have and the rest. */
static size_t mappings_near(const kgc_ref *root)
{
    uintptr_t arena = (uintptr_t)undisguise(disguised_address(root)) / (256 * MIB);
    FILE *maps = fopen("/proc/self/maps", "r");
    REQUIRE(maps);
    size_t count = 0;
    for (char line[512]; fgets(line, sizeof line, maps);)
        count += strtoul(line, NULL, 16) / (256 * MIB) == arena;
    fclose(maps);
    return count;
}

Test(large_objects, leave_no_mapping_behind)
{
    start_moving(HEAP HOSTILE);
    struct population objects = populate(kgc_new_bytes, 30 * MIB, 30 * MIB, 30 * MIB, 1);
    COLLECT_UNTIL(stats_now().remapped_bytes >= 150 * MIB);
    kgc_disable_cycles();
    cr_assert_leq(mappings_near(objects.roots), 8);
}
