/* Threads and child processes that come, use the heap and go. */
#include "soak.h"

#include "stress/bouts.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { VISITORS = 4, LIST = 500, UNCHECKED = 3 };

atomic_size_t children_checked;

/* The parent's next check would see these writes, if the two still shared a page. */
static void spoil_kept_objects(const struct population *kept)
{
    for (size_t i = 0; i < kept->count; i++)
        memset(kgc_load(&kept->roots[i]), 0xee, size_of_member(kept, i));
}

static void use_own_heap(const struct round *round, bool is_graph_still, const struct item *list)
{
    for (int pass = 0; pass < 2; pass++) {
        collect_and_churn(pass);
        check_list(list, LIST);
        check_population(&round->kept);
        if (is_graph_still)
            audit_graph_in_child();
    }
    spoil_kept_objects(&round->kept);
    REQUIRE(kgc_shutdown() == 0, "%s", kgc_last_error());
}

void fork_and_check(const struct round *round, bool is_graph_still, uint64_t *random)
{
    struct item *list = new_list(LIST);
    size_t failures_before = failures_for_this_thread();
    /* Otherwise, frequent failures would leave hardly a child with a heap. */
    spare_this_thread(random_below(random, 2));
    pid_t child = fork();
    spare_this_thread(false);
    REQUIRE(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (round->plan->forks_only_to_exec) {
            execlp("true", "true", NULL);
            _exit(127);
        }
        /* A refused copy may leave the child no heap. The parent must still be unharmed. */
        if (failures_for_this_thread() != failures_before)
            _exit(UNCHECKED);
        start_watchdog(HANG_SECONDS / 2); /* to report before the parent does */
        use_own_heap(round, is_graph_still, list);
        _exit(0);
    }
    int status = 0;
    REQUIRE(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child);
    REQUIRE(status == 0 || status == W_EXITCODE(UNCHECKED, 0), "A child's status is %#x", status);
    children_checked += status == 0;
    check_list(list, LIST);
    check_population(&round->kept);
}

/* Large enough to be remapped. */
static void resize_large_object(uint64_t *random)
{
    size_t size = 8 * MIB + random_below(random, MIB);
    size_t next = 6 * MIB + random_below(random, 6 * MIB);
    char *object = kgc_resize(new_patterned(size, size), next);
    REQUIRE(object, "%s", kgc_last_error());
    size_t kept = size < next ? size : next;
    REQUIRE(has_pattern(object, kept, size) && is_all(object + kept, next - kept, 0));
}

static void *visit(void *argument)
{
    struct worker *visitor = argument;
    struct item *list = new_list(LIST);
    churn(random_below(&visitor->random, 64 * KIB));
    check_list(list, LIST);
    size_t farewell = random_below(&visitor->random, 3);
    if (farewell == 0)
        kgc_thread_detach();
    if (farewell == 1)
        pthread_exit(NULL);
    return NULL;
}

void *send_visitors(void *argument)
{
    struct worker *worker = argument;
    do {
        struct worker visitors[VISITORS];
        pthread_t threads[VISITORS];
        for (size_t i = 0; i < VISITORS; i++) {
            visitors[i] = (struct worker){worker->round, random_next(&worker->random)};
            threads[i] = start_thread(visit, &visitors[i]);
        }
        size_t errand = random_below(&worker->random, 32);
        if (errand == 0)
            fork_and_check(worker->round, false, &worker->random);
        if (errand == 1)
            resize_large_object(&worker->random);
        for (size_t i = 0; i < VISITORS; i++)
            join_thread(threads[i]);
        sleep_ms(random_below(&worker->random, 10));
    } while (!worker->round->is_over);
    return NULL;
}
