#include "hosts/meddling.h"

#include "support/kernel.h"
#include "support/users.h"

#include <fcntl.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { DATA_SIZE = 4 * MIB };

int moved_to(int number, int file)
{
    REQUIRE(file >= 0 && dup2(file, number) == number && close(file) == 0);
    return number;
}

static void close_all(void)
{
    for (int file = FIRST; file <= LAST; file++)
        close(file);
}

void replace_all(void)
{
    for (int file = FIRST; file <= LAST; file++)
        REQUIRE(dup2(DATA_FILE, file) == file, "%d: %s", file, strerror(errno));
}

void make_data_file(void)
{
    close_all();
    moved_to(DATA_FILE, memfd_create("data", 0));
    char block[4 * KIB];
    memset(block, 'x', sizeof block);
    for (size_t at = 0; at < DATA_SIZE; at += sizeof block)
        REQUIRE(pwrite(DATA_FILE, block, sizeof block, (off_t)at) == sizeof block);
}

void check_data_file(void)
{
    struct stat status;
    REQUIRE(fstat(DATA_FILE, &status) == 0 && status.st_size == DATA_SIZE);
    REQUIRE((size_t)status.st_blocks * 512 == DATA_SIZE);
    REQUIRE(lseek(DATA_FILE, 0, SEEK_CUR) == 0, "It has been read or written");
    char block[4 * KIB];
    for (size_t at = 0; at < DATA_SIZE; at += sizeof block)
        REQUIRE(pread(DATA_FILE, block, sizeof block, (off_t)at) == sizeof block &&
                is_all(block, sizeof block, 'x'));
}

void require_all(bool are_open)
{
    for (int file = FIRST; file <= LAST; file++)
        REQUIRE((fcntl(file, F_GETFD) >= 0) == are_open, "kgc has %s descriptor %d",
                are_open ? "closed" : "opened", file);
}

static void ignore_object(void *object, void *data)
{
    (void)object, (void)data;
}

static void *drop_finalized_object(void *unused)
{
    REQUIRE(kgc_add_finalizer(kgc_new_bytes(8), ignore_object, NULL));
    return unused;
}

void queue_finalizer(void)
{
    run_in_thread(drop_finalized_object, NULL);
    COLLECT_UNTIL(kgc_has_queued_finalizers());
}

static bool guards_everything(void)
{
    return uses_assist("userfaultfd") && !*assist_named("userfaultfd").cure;
}

static void use_every_assist(void)
{
    struct population spans = populate_with_spans(3 * MIB);
    struct population fixed = populate_sparsely_fixed(2 * MIB);
    struct users *users[] = {start_users(&spans, 1, BY_INSTRUCTIONS),
                             start_users(&fixed, 1, BY_INSTRUCTIONS)};
    char *large = new_patterned(10 * MIB, 1);
    COLLECT_UNTIL(!guards_everything() || stats_now().merged_bytes > 0);
    large = kgc_resize(large, 20 * MIB);
    collect_and_churn(2);
    REQUIRE(large && has_pattern(large, 10 * MIB, 1) && is_all(large + 10 * MIB, 10 * MIB, 0));
    REQUIRE(stats_now().remapped_bytes > 0);
    stop_users(users[0]);
    stop_users(users[1]);
    /* A user pins what it loads during a flip, which in a slow one is everything. */
    COLLECT_UNTIL(!guards_everything() || stats_now().relocated_bytes > 0);
    queue_finalizer();
    REQUIRE(kgc_run_finalizers(SIZE_MAX) == 1);
    void **plain = kgc_new_plain(8);
    REQUIRE(plain && (*plain = kgc_new_plain(8)));
    collect_and_churn(2);
    check_population(&spans);
    check_population(&fixed);
}

static const char *const assists[] = {"userfaultfd", "module", "remap", "io_uring",
                                      "write_tracking"};

/* Write tracking ends by design once the module has the fixed arena. */
static bool has_been_usable(const char *name)
{
    kgc_assist assist = assist_named(name);
    return assist.in_use || strstr(assist.detail, "the module has merged");
}

static unsigned assists_in_use(void)
{
    unsigned set = 0;
    for (size_t i = 0; i < LENGTH(assists); i++)
        set |= (unsigned)has_been_usable(assists[i]) << i;
    return set;
}

void fork_and_use_every_assist(void)
{
    unsigned in_parent = assists_in_use();
    pid_t child = fork();
    if (child == 0) {
        replace_all();
        use_every_assist();
        REQUIRE(assists_in_use() == in_parent);
        require_all(true);
        _exit(0);
    }
    require_success_of(child);
}

void refuse_close_range(void)
{
    refuse_system_call(SYS_close_range, ENOSYS);
}

void refuse_both(void)
{
    refuse_close_range();
    refuse_system_call(SYS_unshare, EPERM);
}

void refuse_mremap(void)
{
    refuse_system_call(SYS_mremap, EPERM);
}

struct sandbox {
    void (*enter)(void);
    void (*function)(const void *);
};

static void enter_and_run(const void *argument)
{
    const struct sandbox *sandbox = argument;
    sandbox->enter();
    sandbox->function(NULL);
}

void pass_in_sandbox(void (*enter)(void), void (*function)(const void *))
{
    pass_in_child(enter_and_run, &(struct sandbox){enter, function}, "sandbox");
}

static void close_and_replace(void)
{
    close_all();
    usleep(50);
    require_all(false);
    replace_all();
    usleep(50);
    require_all(true);
}

void live_among_closings(const void *unused)
{
    (void)unused;
    mallopt(M_ARENA_MAX, 1); /* or malloc itself opens files */
    make_data_file();
    moved_to(LOG_FILE, memfd_create("log", 0));
    start_kgc(HEAP);
    unsigned undisturbed_assists = assists_in_use();
    REQUIRE(kgc_finalizer_fd() >= 0 && kgc_shutdown() == 0);

    start_crowd(1, close_and_replace);
    for (int life = 0; life < 2; life++) {
        REQUIRE(ftruncate(LOG_FILE, 0) == 0);
        start_kgc(HEAP ", log=/dev/fd/101");
        use_every_assist();
        REQUIRE(assists_in_use() == undisturbed_assists);
        if (life == 0)
            fork_and_use_every_assist();
        REQUIRE(kgc_shutdown() == 0 && lseek(LOG_FILE, 0, SEEK_END) > 0);
    }
    stop_crowd();
    check_data_file();
}
