#include "memory/huge_pages.h"

#include "assists/assist.h"
#include "os/checkers.h"
#include "os/collapser.h"
#include "os/locking.h"
#include "os/memory.h"
#include "os/paging.h"
#include "os/wait.h"

#include <errno.h>
#include <string.h>

/* A cache miss takes a fifth of this, and a fault in the hypervisor several times as long. */
#define SLOW_TOUCH MICROSECOND
/* For a collapse, which on a busy machine needs a turn on each CPU. */
#define PATIENCE (20 * MILLISECOND)
#define PATIENCE_TO_FIND_OUT (2 * SECOND)

PER_HEAP static struct {
    bool fixed_pages_stay;
    bool is_advised[ARENAS];
    bool is_known; /* the assist's description says what a commit found */
    bool has_been_asked;
    bool has_had_one;
    bool come_by_fault;
    bool is_timed;
    uint64_t slow_touch; /* if huge pages hurt, and otherwise 0 */
    size_t end[ARENAS];  /* no chunk from this one on has been small */
    size_t cursor;       /* of the backlog */
} huge;

static THREAD_LOCAL bool is_finding_out;

/* Merging frees single pages, and a hole in a huge page may free nothing. With larger
 * pages, a huge page is larger than a chunk. */
bool huge_pages_are_wanted(enum arena arena)
{
    return assist_mode(HUGE_PAGES) != ASSIST_OFF && !load_ordered(&huge.slow_touch) &&
           (arena == MAIN_ARENA || load_relaxed(&huge.fixed_pages_stay)) &&
           os_page_size() == 4 * KIB;
}

/* The file's own mapping comes first, since a view that is mapped again takes on its advice. If
 * they are found to hurt meanwhile, this goes round again. */
static void advise(enum arena arena)
{
    for (bool wanted = huge_pages_are_wanted(arena);; wanted = !wanted) {
        if (heap.collector_view)
            os_advise_huge_pages(heap.files[arena].whole, heap.arena_size, wanted);
        for (size_t view = 0; view < (heap.collector_view ? VIEWS : 1); view++)
            os_advise_huge_pages(heap.base + (view * ARENAS + arena) * heap.arena_size,
                                 heap.arena_size, wanted);
        store_relaxed(&huge.is_advised[arena], wanted);
        if (wanted == huge_pages_are_wanted(arena))
            return;
    }
}

/* The assist is out of use after one refusal, while the chunks before it keep their huge pages. */
bool huge_pages_are_absent(void)
{
    return !huge_pages_are_wanted(MAIN_ARENA) ||
           (!load_relaxed(&huge.has_had_one) && !assist_is_in_use(HUGE_PAGES) &&
            assist_mode(HUGE_PAGES) != ASSIST_ON);
}

void huge_pages_withdraw_advice(void)
{
    advise(MAIN_ARENA);
}

/* ---- What the assist's description says ---- */

static void note_slowness(void)
{
    assist_note(HUGE_PAGES, false, "huge_pages=on uses them anyway, and commits memory sooner.",
                "each 4 KiB of one took %lu ns to touch, as under shadow paging, where they "
                "lengthen the tail of latency",
                load_relaxed(&huge.slow_touch));
}

static void note_use(void)
{
    assist_note(HUGE_PAGES, true, "",
                load_relaxed(&huge.fixed_pages_stay)
                    ? "backs each 2 MiB of the heap"
                    : "backs each 2 MiB of movable and pinned objects");
}

static void note_refusal(int error)
{
    const char *cure = "Set enabled and shmem_enabled in /sys/kernel/mm/transparent_hugepage to "
                       "madvise and advise.";
    if (error == ETIMEDOUT)
        assist_note(HUGE_PAGES, false, cure,
                    "MADV_COLLAPSE would wait for a CPU that is too busy to answer");
    else if (error == ESRCH)
        assist_note(HUGE_PAGES, false, "Raise ulimit -u.", "the thread kgc-huge is not running");
    else if (error == ENOTSUP)
        assist_note(HUGE_PAGES, false, cure,
                    "there is no way to tell whether MADV_COLLAPSE would stall the process");
    else
        assist_note(HUGE_PAGES, false,
                    "It needs Linux 6.1 with transparent huge pages, a shmem_enabled other than "
                    "deny, and free memory.",
                    "MADV_COLLAPSE failed: %s", strerror(error));
}

/* A busy CPU says nothing about the host, so it does not make huge_pages=on fail. */
static void note_outcome(int error)
{
    bool is_passing = error == ETIMEDOUT || error == ESRCH || error == EAGAIN;
    bool was_known = is_passing ? load_relaxed(&huge.is_known) : exchange(&huge.is_known, true);
    if (was_known && (is_passing || !error == assist_is_in_use(HUGE_PAGES)))
        return;
    if (!error || (is_passing && assist_mode(HUGE_PAGES) == ASSIST_ON))
        note_use();
    else
        note_refusal(error);
    if (load_ordered(&huge.slow_touch))
        note_slowness();
}

void huge_pages_open(bool frees_single_pages)
{
    store_relaxed(&huge.fixed_pages_stay, !frees_single_pages);
    if (huge.is_advised[FIXED_ARENA])
        advise(FIXED_ARENA);
    if (assist_mode(HUGE_PAGES) == ASSIST_OFF)
        return;
    store_relaxed(&huge.is_known, huge.has_had_one || os_page_size() != 4 * KIB);
    store_relaxed(&huge.has_been_asked, false);
    if (os_page_size() != 4 * KIB)
        assist_note(HUGE_PAGES, false, "It needs 4 KiB pages.", "a huge page is over 2 MiB");
    else if (huge.slow_touch)
        note_slowness();
    else if (huge.has_had_one)
        note_use();
    else
        assist_note(HUGE_PAGES, false, "Raise max_heap.", "no memory has been committed");
}

void huge_pages_start(const struct placement *placement)
{
    if (huge_pages_are_wanted(MAIN_ARENA) && !load_relaxed(&huge.come_by_fault))
        collapser_start(placement);
}

void huge_pages_find_out(bool (*commit)(enum arena arena))
{
    if (load_relaxed(&huge.is_known) || assist_mode(HUGE_PAGES) == ASSIST_OFF ||
        exchange(&huge.has_been_asked, true))
        return;
    is_finding_out = true;
    commit(MAIN_ARENA);
    /* The first chunk of anonymous memory has a small page already, so no fault can make it huge.
     */
    if (!heap.collector_view && !load_relaxed(&huge.has_had_one))
        commit(MAIN_ARENA);
    is_finding_out = false;
}

/* ---- Committing ---- */

/* Returns 0 or an errno. Where a fault has ever given a huge page, the kernel has none free just
 * now, and khugepaged will see to the range. */
static int make_huge(uintptr_t start)
{
    bool is_huge = false;
    if (!os_populate_first_page(start, CHUNK, &is_huge))
        return ENOMEM;
    if (is_huge)
        store_relaxed(&huge.come_by_fault, true);
    if (load_relaxed(&huge.come_by_fault))
        return is_huge ? 0 : EAGAIN;
    return collapser_ask(start, is_finding_out ? PATIENCE_TO_FIND_OUT : PATIENCE);
}

/* The first huge page decides whether there are more. See os/paging.h. */
static bool is_slow(uintptr_t huge_page)
{
    if (assist_mode(HUGE_PAGES) != ASSIST_AUTO || is_under_valgrind ||
        exchange(&huge.is_timed, true))
        return false;
    uint64_t ns = os_time_first_touch(huge_page);
    if (ns < SLOW_TOUCH)
        return false;
    /* Pairs with huge_pages_are_wanted, as advise calls it last. */
    store_ordered(&huge.slow_touch, ns);
    note_slowness();
    for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++)
        advise(arena);
    return true;
}

/* Through the collector's view, since a collapse that came late would lift a guard in the plain
 * one. The kernel also refuses where writes are tracked. */
bool huge_pages_commit(size_t chunk)
{
    enum arena arena = arena_of_chunk(chunk);
    if (!huge_pages_are_wanted(arena))
        return false;
    if (!load_relaxed(&huge.is_advised[arena]))
        advise(arena);
    uintptr_t start = chunk_start(chunk);
    int error = make_huge(in_collector_view(start));
    drop_collector_view(start, CHUNK);
    note_outcome(error);
    if (error || !os_populate(start, CHUNK))
        return false;
    bool is_kept = !is_slow(start);
    store_relaxed(&huge.has_had_one, true);
    if (!is_kept)
        (heap.collector_view ? os_free_shared : os_drop_page_tables)(in_collector_view(start),
                                                                     CHUNK);
    return is_kept;
}

bool huge_pages_commit_clone(size_t chunk, const struct memfd *clone)
{
    enum arena arena = arena_of_chunk(chunk);
    if (!huge_pages_are_wanted(arena) || !load_relaxed(&huge.is_advised[arena]))
        return false;
    os_advise_huge_pages(clone->whole, clone->size, true);
    uintptr_t start = clone->whole + chunk * CHUNK % heap.arena_size;
    if (assist_is_in_use(HUGE_PAGES) && !make_huge(start) && os_populate(start, CHUNK))
        return true;
    huge_pages_note_small(chunk);
    return false;
}

/* ---- Chunks that get theirs later ---- */

/* A collapse makes the chunk fault again, which a program that locks its memory does not want. */
static uintptr_t next_small_chunk(void)
{
    if (!load_relaxed(&huge.has_had_one) && assist_mode(HUGE_PAGES) != ASSIST_ON)
        return 0;
    if (load_relaxed(&huge.come_by_fault) || os_locking())
        return 0;
    for (size_t round = 0; round < 2; round++, huge.cursor = 0) {
        for (enum arena arena = MAIN_ARENA; arena < ARENAS; arena++) {
            size_t end = huge_pages_are_wanted(arena) ? load_relaxed(&huge.end[arena]) : 0;
            for (size_t i = max_size(huge.cursor, arena_first_chunk(arena)); i < end; i++) {
                if (load_relaxed(&heap.small_chunks[i]))
                    return in_collector_view(chunk_start(i));
            }
        }
    }
    return 0;
}

/* A page that is busy or pinned just now gives EAGAIN. */
static void finish_small_chunk(uintptr_t start, int error)
{
    size_t chunk = chunk_of(start);
    drop_collector_view(chunk_start(chunk), CHUNK);
    if (error != EAGAIN && error != ENOMEM && error != EBUSY)
        store_relaxed(&heap.small_chunks[chunk], false);
    huge.cursor = chunk + 1;
}

void huge_pages_note_small(size_t chunk)
{
    static const struct backlog backlog = {next_small_chunk, finish_small_chunk};
    if (!huge_pages_are_wanted(arena_of_chunk(chunk)))
        return;
    store_relaxed(&heap.small_chunks[chunk], true);
    raise_to(&huge.end[arena_of_chunk(chunk)], chunk + 1);
    collapser_offer(&backlog);
}

void huge_pages_leave_alone(size_t chunk)
{
    if (load_relaxed(&heap.small_chunks[chunk]))
        store_relaxed(&heap.small_chunks[chunk], false);
}

void huge_pages_note_trade(size_t target, size_t source)
{
    if (load_relaxed(&heap.small_chunks[source]))
        huge_pages_note_small(target);
    huge_pages_leave_alone(source);
}

/* The table of small pages that is in the way goes only with its mapping. That would lose a lock
 * which the program has put on a pinned object. A chunk in the backlog needs this too: it is huge
 * already if its collapse ended after the asker had left, and another would not touch this view. */
void huge_pages_restore(size_t chunk)
{
    uintptr_t start = chunk_start(chunk);
    if (load_relaxed(&huge.has_had_one) && huge_pages_are_wanted(MAIN_ARENA) &&
        (os_locking() || !os_is_locked(start, CHUNK)) && os_map_afresh(start, CHUNK))
        os_prefault((void *)start, CHUNK);
}
