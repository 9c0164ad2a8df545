/* Plain objects on pages that share their memory with others. */
#include "stage.h"
#include "support/process.h"

enum { KEPT = 2000, SIZE = 400 };

struct link {
    struct link *next;
    void *victim;
    char text[SIZE - 2 * sizeof(void *)];
};

static void **root;

static void make_sparse_list(void)
{
    uint64_t random = 1;
    for (size_t i = 0; i < KEPT;) {
        struct link *link = new_plain(sizeof *link);
        if (random_below(&random, 10))
            continue;
        link->next = *root;
        fill_pattern(link->text, sizeof link->text, i++);
        *root = link;
    }
}

static void check_sparse_list(void)
{
    size_t i = KEPT;
    for (const struct link *link = *root; link; link = link->next)
        REQUIRE(i && has_pattern(link->text, sizeof link->text, --i));
    REQUIRE(i == 0);
}

static size_t position;

static struct link *chosen_link(void)
{
    struct link *link = *root;
    for (size_t i = 0; i < position; i++)
        link = link->next;
    return link;
}

/* Some of these are on hosts, and most on guests. */
static void put_in_next_link(void)
{
    position += 97;
    chosen_link()->victim = take_victim();
}

static void check_link(void)
{
    check_victim(chosen_link()->victim);
    check_sparse_list();
}

TestBothWays(merging, gives_memory_back_and_still_sees_writes)
{
    need_kernel_faults();
    start_plain("verify");
    root = new_plain_roots(1);
    kgc_disable_cycles();
    run_apart(make_sparse_list);
    size_t before = memfd_bytes();
    kgc_enable_cycles();
    kgc_collect();
    cr_assert_geq(stats_now().merged_bytes, 4 * MIB);
    cr_assert_leq(memfd_bytes(), before - 4 * MIB);
    play_every_way(&(struct scene){NULL, NULL, put_in_next_link, check_link});
    cr_assert_geq(stats_now().merged_bytes, 4 * MIB);
    cr_assert_eq(uses_assist("write_tracking"), is_tracking);
}
