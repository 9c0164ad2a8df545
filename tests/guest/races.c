/* Many threads at once. Besides their assertions, these rely on the check of the kernel's log. */
#include "guest/arena.h"

#include <criterion/criterion.h>
#include <sys/utsname.h>

static struct arena arena;
static atomic_bool is_over;

static size_t below(uint64_t *state, size_t limit)
{
    *state = *state * 6364136223846793005 + 1442695040888963407;
    return (*state >> 33) % limit;
}

static pthread_t start(void *(*function)(void *), uintptr_t number)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, function, (void *)number) == 0);
    return thread;
}

enum { COUNTERS = 64, STRIDE = 3 };
static atomic_size_t sweeps;

/* Counts in a word of its own on each page. Thread 1 does so through system calls. */
static void *count_up(void *argument)
{
    uintptr_t self = (uintptr_t)argument;
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    for (uint64_t count = 1; !is_over; count++, sweeps++) {
        for (size_t i = 0; i < COUNTERS; i++) {
            volatile uint64_t *counter = word(arena.view, i * STRIDE) + self;
            REQUIRE(*counter == count - 1);
            if (self == 1)
                REQUIRE(write(ends[1], &count, 8) == 8 && read(ends[0], (void *)counter, 8) == 8);
            else
                *counter = count;
        }
    }
    return NULL;
}

Test(races, lose_no_write_while_pages_move)
{
    arena = new_arena(COUNTERS * STRIDE);
    /* Frees each counter's second file page for it to move to. */
    for (size_t i = 0; i < COUNTERS; i++)
        point(&arena, i * STRIDE + 1, 2);
    pthread_t threads[] = {start(count_up, 0), start(count_up, 1), start(count_up, 2)};
    for (size_t round = 0; round < 150; round++) {
        struct kgc_ioc_page pages[COUNTERS], old[COUNTERS];
        for (size_t i = 0; i < COUNTERS; i++)
            pages[i].view = i * STRIDE;
        uint64_t ticket = hold(&arena, pages, COUNTERS);
        memcpy(old, pages, sizeof old);
        for (size_t i = 0; i < COUNTERS; i++) {
            pages[i].file = pages[i].view + (round + 1) % 2;
            memcpy(arena.file + pages[i].file * PAGE, arena.file + old[i].file * PAGE, 64);
        }
        size_t seen = sweeps;
        REQUIRE(commit(&arena, ticket, pages, COUNTERS) == 0);
        punch(&arena, old, COUNTERS);
        AWAIT(sweeps > seen);
    }
    is_over = true;
    for (size_t i = 0; i < LENGTH(threads); i++)
        pthread_join(threads[i], NULL);
}

static void *punch_until_sealed(void *unused)
{
    char *spare = arena.file + (COUNTERS * STRIDE - 1) * PAGE;
    while (madvise(spare, PAGE, MADV_REMOVE) == 0)
        *word(arena.view, COUNTERS * STRIDE - 1) = 1;
    REQUIRE(errno == EPERM);
    return unused;
}

Test(races, lose_no_write_while_a_view_replaces_the_memfds_own_mapping)
{
    for (size_t round = 0; round < 10; round++) {
        arena =
            (struct arena){new_memfd(COUNTERS * STRIDE), open_device(), .pages = COUNTERS * STRIDE};
        arena.file = map_aligned(arena.memfd, arena.pages);
        arena.view = map_aligned(arena.memfd, arena.pages);
        REQUIRE(close(arena.memfd) == 0);
        is_over = false;
        sweeps = 0;
        pthread_t threads[] = {start(count_up, 0), start(count_up, 1),
                               start(punch_until_sealed, 0)};
        AWAIT(sweeps > 2);
        REQUIRE(attach_at(arena.device, arena.file) == 0);
        REQUIRE(mmap(arena.view, arena.pages * PAGE, READ_WRITE, MAP_SHARED | MAP_FIXED,
                     arena.device, 0) == arena.view);
        size_t seen = sweeps;
        AWAIT(sweeps > seen + 2);
        is_over = true;
        for (size_t i = 0; i < LENGTH(threads); i++)
            pthread_join(threads[i], NULL);
    }
}

enum { PAGES = 2 * CHUNK_PAGES, HOT = 24, SECONDS = 2 };

/* A few pages on both sides of a page table's edge. */
static size_t hot_page(uint64_t *state)
{
    return CHUNK_PAGES - HOT / 2 + below(state, HOT);
}

static pthread_rwlock_t making_holes = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

/* Linux 6.1 can take the holes of a failed collapse off the file's block count twice, and then logs
 * a warning. That needs no module. There the collapse races with all but the making of holes. */
static void collapse(char *file, size_t size)
{
    struct utsname system;
    REQUIRE(uname(&system) == 0);
    if (strncmp(system.release, "6.1.", 4) != 0) {
        madvise(file, size, MADV_COLLAPSE);
        return;
    }
    pthread_rwlock_wrlock(&making_holes);
    REQUIRE(madvise(file, size, MADV_POPULATE_WRITE) == 0);
    madvise(file, size, MADV_COLLAPSE);
    pthread_rwlock_unlock(&making_holes);
}

static void *call_at_random(void *argument)
{
    uint64_t state = (uintptr_t)argument;
    while (!is_over) {
        struct kgc_ioc_page pages[4];
        struct kgc_ioc_batch batch = {(uintptr_t)pages, LENGTH(pages), .timeout_ms = 1};
        for (size_t i = 0; i < LENGTH(pages); i++)
            pages[i] = (struct kgc_ioc_page){hot_page(&state), hot_page(&state), 0};
        int error = 0;
        switch (below(&state, 4)) {
        case 0:
            pthread_rwlock_rdlock(&making_holes);
            error = reset(&arena, hot_page(&state) - HOT / 2, 1 + below(&state, 2 * HOT));
            pthread_rwlock_unlock(&making_holes);
            break;
        case 1:
            pthread_rwlock_rdlock(&making_holes);
            punch(&arena, pages, LENGTH(pages));
            pthread_rwlock_unlock(&making_holes);
            break;
        default:
            error = call(arena.device, KGC_IOC_HOLD, &batch);
            for (size_t i = 0; i < LENGTH(pages); i++)
                pages[i].file = hot_page(&state);
            /* Now and then the hold is left to time out. */
            if (!error && below(&state, 64))
                error = commit(&arena, batch.ticket, pages, LENGTH(pages));
        }
        REQUIRE(error == 0 || error == EBUSY || error == ECANCELED);
    }
    return NULL;
}

static void *touch_at_random(void *argument)
{
    uint64_t state = (uintptr_t)argument;
    while (!is_over)
        ++*word(below(&state, 4) ? arena.view : arena.file, hot_page(&state));
    return NULL;
}

static void *remap_at_random(void *argument)
{
    uint64_t state = (uintptr_t)argument;
    size_t size = PAGES * PAGE;
    char *here = map_aligned(arena.device, PAGES), *there = map_aligned(arena.device, PAGES);
    while (!is_over) {
        ++*word(here, hot_page(&state));
        switch (below(&state, 7)) {
        case 0:
            REQUIRE(mremap(here, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, there) == there);
            here = there;
            there = map_aligned(arena.device, PAGES);
            break;
        case 1:
            REQUIRE(mprotect(here + hot_page(&state) * PAGE, PAGE, PROT_NONE) == 0);
            REQUIRE(mmap(here, size, READ_WRITE, MAP_SHARED | MAP_FIXED, arena.device, 0) == here);
            break;
        case 2:
            REQUIRE(madvise(arena.view, size, MADV_DONTNEED) == 0);
            break;
        case 3:
            if (below(&state, 8))
                madvise(arena.file, size, MADV_PAGEOUT);
            else
                collapse(arena.file, size);
            break;
        case 4:
            REQUIRE(fallocate(arena.memfd, 0, (off_t)(hot_page(&state) * PAGE), 4 * PAGE) == 0);
            break;
        case 5: /* only a view that was attached by address can grow */
            if (mremap(here + size / 2, 0, size, MREMAP_MAYMOVE | MREMAP_FIXED, there) == there)
                ++*word(there, below(&state, HOT));
            break;
        default:
            madvise(here, size, below(&state, 2) ? MADV_DOFORK : MADV_KEEPONFORK);
            pid_t child = fork();
            if (child == 0)
                _exit(0);
            REQUIRE(status_of(child) == 0);
        }
    }
    return NULL;
}

static void race_everything(struct arena (*make)(size_t pages))
{
    arena = make(PAGES);
    pthread_t threads[] = {start(call_at_random, 1), start(call_at_random, 2),
                           start(touch_at_random, 3), start(remap_at_random, 4)};
    sleep(SECONDS);
    is_over = true;
    for (size_t i = 0; i < LENGTH(threads); i++)
        pthread_join(threads[i], NULL);

    /* The view agrees with the table, and the table's counts let everything be reset. */
    usleep(50000);
    for (size_t view = CHUNK_PAGES - HOT; view < CHUNK_PAGES + HOT; view++) {
        struct kgc_ioc_page page = {.view = view};
        *word(arena.view, view) = ~view;
        REQUIRE(commit(&arena, hold(&arena, &page, 1), NULL, 0) == 0);
        REQUIRE(*word(arena.file, page.file) == ~view);
    }
    REQUIRE(reset(&arena, CHUNK_PAGES / 2, CHUNK_PAGES) == 0);
    REQUIRE(reset(&arena, 0, CHUNK_PAGES) == 0 && reset(&arena, CHUNK_PAGES, CHUNK_PAGES) == 0);
    REQUIRE(allocated_pages(&arena) == 0);
}

Test(races, of_every_call_with_faults_and_remapping_leave_the_table_consistent)
{
    race_everything(new_arena);
}

Test(races, do_the_same_in_a_view_attached_by_address)
{
    race_everything(new_arena_by_address);
}

static void allow_huge_pages(void)
{
    write_text("/sys/kernel/mm/transparent_hugepage/shmem_enabled", "always");
}

static void forbid_huge_pages(void)
{
    write_text("/sys/kernel/mm/transparent_hugepage/shmem_enabled", "never");
}

Test(races, do_the_same_on_huge_pages, .init = allow_huge_pages, .fini = forbid_huge_pages)
{
    race_everything(new_arena);
}

static int devices[2], memfds[2];
static char *mapped; /* of the first memfd */
static pthread_barrier_t barrier;

static void *attach_at_once(void *argument)
{
    uintptr_t self = (uintptr_t)argument;
    pthread_barrier_wait(&barrier);
    int error = self ? attach(devices[self], memfds[self]) : attach_at(devices[self], mapped);
    return (void *)(uintptr_t)(error == 0);
}

Test(races, to_attach_one_memfd_or_one_descriptor_have_one_winner)
{
    pthread_barrier_init(&barrier, NULL, 2);
    for (size_t round = 0; round < 100; round++) {
        devices[0] = open_device();
        memfds[0] = new_memfd(1);
        mapped = map_aligned(memfds[0], 1);
        devices[1] = round % 2 ? open_device() : devices[0];
        memfds[1] = round % 2 ? memfds[0] : new_memfd(1);
        pthread_t rival = start(attach_at_once, 1);
        void *mine = attach_at_once(NULL), *theirs = NULL;
        pthread_join(rival, &theirs);
        REQUIRE(mine != theirs);
    }
}

static void *replace_mapping(void *unused)
{
    while (!is_over) {
        int memfd = new_memfd(1);
        REQUIRE(mmap(mapped, PAGE, READ_WRITE, MAP_SHARED | MAP_FIXED, memfd, 0) == mapped);
        REQUIRE(close(memfd) == 0);
    }
    return unused;
}

/* The mapping holds the only reference to each memfd. */
Test(races, to_attach_at_a_mapping_that_is_being_replaced_keep_the_file_alive)
{
    mapped = map_aligned(new_memfd(1), 1);
    pthread_t rival = start(replace_mapping, 0);
    for (size_t attached = 0; attached < 50;) {
        struct arena late = {.device = open_device()};
        int error = attach_at(late.device, mapped);
        REQUIRE(error == 0 || error == EPERM);
        attached += !error;
        REQUIRE(error || reset(&late, 0, 1) == 0);
        REQUIRE(close(late.device) == 0);
    }
    is_over = true;
    pthread_join(rival, NULL);
}

static void *attach_and_wait(void *id)
{
    *(_Atomic pid_t *)id = gettid();
    REQUIRE(attach(devices[0], memfds[0]) == EBUSY);
    return NULL;
}

static void *write_held_page(void *id)
{
    *(_Atomic pid_t *)id = gettid();
    REQUIRE(write(memfds[0], arena.view, PAGE) == PAGE);
    return NULL;
}

/* A write keeps its memfd's inode locked while it waits for a held page. */
Test(races, to_attach_leave_the_view_unlocked_while_they_wait_for_an_inode)
{
    _Atomic pid_t writer = 0, attacher = 0;
    arena = new_stamped_arena(1);
    devices[0] = open_device();
    memfds[0] = new_memfd(1);
    uint64_t ticket = hold_one(&arena, 0, KGC_IOC_MAX_TIMEOUT_MS);
    pthread_t first = start(write_held_page, (uintptr_t)&writer);
    AWAIT(writer && is_waiting(writer));
    pthread_t second = start(attach_and_wait, (uintptr_t)&attacher);
    AWAIT(attacher &&
          (is_asleep_in(attacher, "rwsem_down_write") || is_asleep_in(attacher, "attach")));
    REQUIRE(attach(devices[0], new_memfd(1)) == 0 && commit(&arena, ticket, NULL, 0) == 0);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
