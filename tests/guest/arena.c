#include "guest/arena.h"

#include <sched.h>
#include <sys/stat.h>
#include <sys/syscall.h>

void fail_at(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: failed: %s (errno: %s)\n", file, line, condition, strerror(errno));
    abort();
}

int new_memfd(size_t pages)
{
    int memfd = memfd_create("arena", MFD_ALLOW_SEALING);
    REQUIRE(memfd >= 0 && ftruncate(memfd, (off_t)(pages * PAGE)) == 0);
    return memfd;
}

int open_device(void)
{
    int device = open(KGC_IOC_DEVICE, O_RDWR);
    REQUIRE(device >= 0);
    return device;
}

char *map_aligned(int descriptor, size_t pages)
{
    size_t chunk = CHUNK_PAGES * PAGE;
    char *start = mmap(NULL, pages * PAGE + chunk, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(start != MAP_FAILED);
    start += -(uintptr_t)start % chunk;
    REQUIRE(mmap(start, pages * PAGE, READ_WRITE, MAP_SHARED | MAP_FIXED, descriptor, 0) == start);
    return start;
}

static struct arena make_arena(size_t pages, bool is_by_address)
{
    struct arena arena = {.memfd = new_memfd(pages), .device = open_device(), .pages = pages};
    arena.file = map_aligned(arena.memfd, pages);
    REQUIRE(is_by_address ? attach_at(arena.device, arena.file) == 0
                          : attach(arena.device, arena.memfd) == 0);
    arena.view = map_aligned(arena.device, pages);
    return arena;
}

struct arena new_arena(size_t pages)
{
    return make_arena(pages, false);
}

struct arena new_arena_by_address(size_t pages)
{
    return make_arena(pages, true);
}

struct arena new_stamped_arena(size_t pages)
{
    struct arena arena = new_arena(pages);
    for (size_t i = 0; i < pages; i++)
        *word(arena.view, i) = i + 1;
    return arena;
}

volatile uint64_t *word(char *mapping, size_t page)
{
    return (volatile uint64_t *)(mapping + page * PAGE);
}

size_t allocated_pages(const struct arena *arena)
{
    struct stat status;
    REQUIRE(fstat(arena->memfd, &status) == 0);
    return (size_t)status.st_blocks * 512 / PAGE;
}

int call(int device, unsigned long command, void *argument)
{
    return ioctl(device, command, argument) == 0 ? 0 : errno;
}

int attach(int device, int memfd)
{
    struct kgc_ioc_attach request = {.version = KGC_IOC_VERSION, .memfd = memfd};
    return call(device, KGC_IOC_ATTACH, &request);
}

int attach_at(int device, const void *address)
{
    struct kgc_ioc_attach_at request = {.version = KGC_IOC_VERSION, .address = (uintptr_t)address};
    return call(device, KGC_IOC_ATTACH_AT, &request);
}

int commit(const struct arena *arena, uint64_t ticket, struct kgc_ioc_page *pages, size_t count)
{
    struct kgc_ioc_batch batch = {.pages = (uintptr_t)pages, .count = count, .ticket = ticket};
    return call(arena->device, KGC_IOC_COMMIT, &batch);
}

int reset(const struct arena *arena, uint64_t first, uint64_t count)
{
    struct kgc_ioc_range range = {.first = first, .count = count};
    return call(arena->device, KGC_IOC_RESET, &range);
}

static uint64_t hold_for(const struct arena *arena, struct kgc_ioc_page *pages, size_t count,
                         unsigned timeout_ms)
{
    struct kgc_ioc_batch batch = {
        .pages = (uintptr_t)pages, .count = count, .timeout_ms = timeout_ms};
    REQUIRE(call(arena->device, KGC_IOC_HOLD, &batch) == 0);
    return batch.ticket;
}

uint64_t hold(const struct arena *arena, struct kgc_ioc_page *pages, size_t count)
{
    return hold_for(arena, pages, count, KGC_IOC_MAX_TIMEOUT_MS);
}

uint64_t hold_one(const struct arena *arena, size_t view, unsigned timeout_ms)
{
    return hold_for(arena, &(struct kgc_ioc_page){.view = view}, 1, timeout_ms);
}

void punch(const struct arena *arena, struct kgc_ioc_page *pages, size_t count)
{
    struct kgc_ioc_batch batch = {.pages = (uintptr_t)pages, .count = count};
    REQUIRE(call(arena->device, KGC_IOC_PUNCH, &batch) == 0);
}

bool punch_one(const struct arena *arena, size_t file)
{
    struct kgc_ioc_page page = {.file = file};
    punch(arena, &page, 1);
    REQUIRE(page.status == 0 || page.status == KGC_IOC_SHOWN);
    return page.status == 0;
}

void point(const struct arena *arena, size_t view, size_t file)
{
    struct kgc_ioc_page page = {.view = view, .file = file};
    REQUIRE(commit(arena, hold_one(arena, view, KGC_IOC_MAX_TIMEOUT_MS), &page, 1) == 0);
}

static void *read_word(void *argument)
{
    struct reader *reader = argument;
    int ends[2];
    reader->id = gettid();
    switch (reader->route) {
    case BY_LOAD:
        reader->value = *reader->address;
        break;
    case BY_SYSTEM_CALL:
        REQUIRE(pipe(ends) == 0 && write(ends[1], (void *)reader->address, 8) == 8);
        REQUIRE(read(ends[0], &reader->value, 8) == 8);
        break;
    case BY_PROC_MEM:
        ends[0] = open("/proc/self/mem", O_RDONLY);
        REQUIRE(pread(ends[0], &reader->value, 8, (off_t)reader->address) == 8);
        break;
    }
    return NULL;
}

void start_reader(struct reader *reader, volatile uint64_t *address, enum route route)
{
    *reader = (struct reader){.address = address, .route = route};
    REQUIRE(pthread_create(&reader->thread, NULL, read_word, reader) == 0);
    AWAIT(reader->id);
}

uint64_t finish_reader(struct reader *reader)
{
    REQUIRE(pthread_join(reader->thread, NULL) == 0);
    return reader->value;
}

static const char *read_text(const char *path, char *text, size_t size)
{
    int file = open(path, O_RDONLY);
    REQUIRE(file >= 0);
    ssize_t length = read(file, text, size - 1);
    REQUIRE(length >= 0);
    text[length] = 0;
    close(file);
    return text;
}

bool is_asleep_in(pid_t id, const char *function)
{
    char path[64], text[128];
    snprintf(path, sizeof path, "/proc/%d/wchan", id);
    return strstr(read_text(path, text, sizeof text), function);
}

bool is_waiting(pid_t id)
{
    return is_asleep_in(id, "kgc_view_fault") || is_asleep_in(id, "wait_for_hold");
}

int status_of(pid_t child)
{
    int status = 0;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void write_text(const char *path, const char *text)
{
    int file = open(path, O_WRONLY);
    REQUIRE(file >= 0 && write(file, text, strlen(text)) == (ssize_t)strlen(text));
    close(file);
}

size_t read_number(const char *path, const char *name)
{
    char text[8192];
    const char *found = strstr(read_text(path, text, sizeof text), name);
    REQUIRE(found);
    return strtoul(found + strlen(name), NULL, 10);
}

size_t mapping_count(void)
{
    FILE *maps = fopen("/proc/self/maps", "r");
    REQUIRE(maps);
    size_t count = 0;
    for (int c = getc(maps); c != EOF; c = getc(maps))
        count += c == '\n';
    fclose(maps);
    return count;
}

void run_on_cpu(int cpu)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    REQUIRE(sched_setaffinity(0, sizeof set, &set) == 0);
}

void enter_cgroup(void)
{
    char path[64];
    snprintf(path, sizeof path, "/sys/fs/cgroup/test-%d", getpid());
    REQUIRE(mkdir(path, 0755) == 0 && chdir(path) == 0);
    write_text("cgroup.procs", "0");
}

/* Moving no pages does it. Compaction would too, but it lists again the pages that it moves. */
void settle_pages(void)
{
    REQUIRE(syscall(SYS_move_pages, 0, 0UL, NULL, &(int){0}, NULL, 0) == 0);
}
