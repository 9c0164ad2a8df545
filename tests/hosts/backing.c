/* Which backing the heap gets, and what anonymous memory must do as well as a memfd. */
#include "hosts/family.h"
#include "support/kernel.h"

#include <linux/falloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#define ANONYMOUS "backing=anonymous, "

static void work(void)
{
    make_heirlooms();
    kgc_collect();
    churn(MIB);
    check_heirlooms();
}

Test(backing, is_a_memfd_unless_the_host_rules_that_out)
{
    require_backing("memfd", "default");
    cr_assert_gt(heap_mapping_count(), 0);
    cr_assert(strstr(backing_now().gives_up, "fork"));
    cr_assert_eq(kgc_get_backing(NULL, 0), -EINVAL);
}

Test(backing, anonymous_memory_says_what_it_gives_up)
{
    start_kgc(ANONYMOUS HOSTILE);
    require_backing("anonymous", "backing=anonymous");
    cr_assert(strstr(backing_now().gives_up, "merging") &&
              strstr(backing_now().gives_up, "module"));
    const char *names[] = {"userfaultfd", "module"};
    for (size_t i = 0; i < LENGTH(names); i++) {
        kgc_assist assist = assist_named(names[i]);
        cr_assert(!assist.in_use && strstr(assist.cure, "backing=memfd"), "%s", assist.cure);
    }
    work();
    cr_assert_eq(heap_mapping_count(), 0);
}

static void require_refusal(const char *options, int error, const char *words)
{
    int result = kgc_init(options);
    REQUIRE(result == -error && strstr(kgc_last_error(), words), "%d: %s", result,
            kgc_last_error());
}

static void force_assists(const void *unused)
{
    (void)unused;
    require_refusal(ANONYMOUS "module=on", ENOTSUP, "backing=anonymous is set");
    require_refusal(ANONYMOUS "userfaultfd=on", ENOTSUP, "=on cannot be met: it needs a memfd");
    start_kgc("remap=on");
}

Test(backing, an_assist_that_it_rules_out_cannot_be_forced)
{
    pass_in_child(force_assists, NULL, "child");
}

static void refuse_holes(void)
{
    refuse_with_argument(SYS_madvise, 2, MADV_REMOVE, ENOSYS);
    refuse_with_argument(SYS_fallocate, 1, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, EOPNOTSUPP);
}

static void refuse_memfds(void)
{
    refuse_system_call(SYS_memfd_create, EPERM);
}

static void limit_files(void)
{
    REQUIRE(setrlimit(RLIMIT_FSIZE, &(struct rlimit){20 * MIB, 20 * MIB}) == 0);
}

static void limit_addresses(void)
{
    REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){GIB, GIB}) == 0);
}

static const struct host {
    void (*prepare)(void);
    int error;
    const char *words;
} hosts[] = {{refuse_holes, ENOTSUP, "punch holes"},
             {refuse_memfds, EPERM, "cannot create"},
             {limit_files, EFBIG, "RLIMIT_FSIZE is 20 MiB"},
             {limit_addresses, ENOMEM, "RLIMIT_AS is 1 GiB"}};

/* Each size needs other chunks than the last, so the heap fills unless it can release them. */
static void *replace_buffer(void *root)
{
    for (size_t i = 0; i < 12; i++) {
        size_t size = (3 + i * 5 % 12) * MIB;
        char *buffer = i % 2 ? kgc_new_bytes(size) : kgc_new_fixed_bytes(size);
        REQUIRE(buffer && is_all(buffer, size, 0), "%s", kgc_last_error());
        memset(buffer, 0xee, size);
        kgc_store(root, buffer);
    }
    kgc_store(root, NULL);
    return NULL;
}

static void fall_back(const void *argument)
{
    const struct host *host = argument;
    host->prepare();
    require_refusal("max_heap=64m, backing=memfd", host->error, host->words);
    require_refusal("max_heap=64m, userfaultfd=on", ENOTSUP, host->words);
    fputs("|", stderr);
    start_kgc("max_heap=64m");
    require_backing("anonymous", host->words);
    REQUIRE(heap_mapping_count() == 0 && !strstr(kgc_last_error(), host->words));
    run_in_thread(replace_buffer, new_roots(1));
    /* A stale word on the stack may keep one of them. */
    kgc_collect();
    COLLECT_UNTIL(stats_now().heap_bytes <= stats_now().live_bytes + 8 * MIB);
    work();
}

Test(backing, is_anonymous_without_a_word_where_the_host_rules_out_a_memfd)
{
    for (size_t i = 0; i < LENGTH(hosts); i++) {
        struct outcome outcome = run_in_child(fall_back, &hosts[i]);
        cr_assert(outcome.status == 0 && !strchr(outcome.errors, '|')[1], "%s: status %#x: %s",
                  hosts[i].words, outcome.status, outcome.errors);
    }
}

static void *allocate_and_drop(void *unused)
{
    kgc_ref *objects = kgc_new_refs(32);
    for (size_t i = 0; i < 32; i++)
        kgc_store(&objects[i], new_patterned(MIB, i));
    REQUIRE(anonymous_bytes(true) >= 32 * MIB);
    for (size_t i = 0; i < 32; i++)
        kgc_store(&objects[i], NULL);
    return unused;
}

Test(backing, anonymous_memory_goes_back_to_the_kernel)
{
    start_kgc(ANONYMOUS "max_heap=64m");
    run_in_thread(allocate_and_drop, NULL);
    COLLECT_UNTIL(stats_now().heap_bytes <= 8 * MIB);
    AWAIT(anonymous_bytes(true) <= 8 * MIB);
}

Test(backing, anonymous_memory_frees_the_empty_pages_among_fixed_objects)
{
    start_kgc(ANONYMOUS "max_heap=64m");
    struct population fixed = populate_sparsely_fixed(8 * MIB);
    COLLECT_UNTIL(stats_now().merged_bytes > 0);
    cr_assert_eq(check_population(&fixed), 0);
    cr_assert_eq(stats_now().added_mappings, 0);
}

Test(backing, a_forked_child_has_its_own_anonymous_heap)
{
    start_kgc(ANONYMOUS "max_heap=64m, " HOSTILE);
    make_heirlooms();
    kgc_collect();
    fork_and_check();
    fork_and_check();
}

static size_t mapping_count(void)
{
    size_t count = 0;
    FILE *maps = fopen("/proc/self/maps", "re");
    REQUIRE(maps);
    for (int c = 0; (c = getc(maps)) != EOF;)
        count += c == '\n';
    fclose(maps);
    return count;
}

static void grow_by_32_chunks(const void *unused)
{
    (void)unused;
    kgc_collect();
    size_t before = mapping_count();
    kgc_keep_alive(new_patterned(64 * MIB, 1));
    REQUIRE(mapping_count() < before + 16, "%zu, from %zu", mapping_count(), before);
}

Test(backing, anonymous_chunks_share_a_mapping_in_a_child_too)
{
    start_kgc(ANONYMOUS "max_heap=256m, collect=never, workers=1, startup=eager");
    grow_by_32_chunks(NULL);
    pass_in_child(grow_by_32_chunks, NULL, "child");
}
