/* Usage: checked [leak | use-undefined]
 * Does what could set a memory checker off, and is correct unless the argument asks for a bug. */
#include "subject.h"

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

enum { KEPT_SMALL, KEPT_LARGE, KEPT_FIXED, KEPT_COUNT };
static kgc_ref kept[KEPT_COUNT];
static kgc_handle *handle;

static void *undefined_bytes(size_t size)
{
    void *bytes = malloc(size);
    REQUIRE(bytes);
    __asm__ volatile("" : "+r"(bytes));
    return bytes; /* NOLINT(clang-analyzer-unix.Malloc): one caller means to leak it */
}

static void *new_undefined(void *object, size_t size)
{
    void *bytes = undefined_bytes(size);
    REQUIRE(object);
    memcpy(object, bytes, size);
    free(bytes);
    return object;
}

static void free_data(void *object, void *data)
{
    (void)object;
    free(data);
}

/* On a thread of its own, so that only kgc knows of these blocks afterwards. */
static void *hand_blocks_to_kgc(void *leaks)
{
    void **small = kgc_new_bytes(sizeof *small);
    void **fixed = kgc_new_fixed_bytes(sizeof *fixed);
    REQUIRE(small && fixed);
    *small = malloc(11);
    *fixed = malloc(12);
    kgc_store(&kept[KEPT_SMALL], small);
    kgc_store(&kept[KEPT_FIXED], fixed);
    REQUIRE(kgc_add_finalizer(small, free_data, malloc(13)));
    handle = kgc_handle_new(small);
    if (leaks)
        undefined_bytes(14);
    return NULL;
}

static void require_zero(const char *bytes, size_t size)
{
    REQUIRE(bytes);
    for (size_t i = 0; i < size; i += 509)
        REQUIRE(bytes[i] == 0);
}

/* Memory that held undefined bytes comes back as zeros, however it was recycled. */
static void recycle_undefined_memory(void)
{
    for (int round = 0; round < 2; round++) {
        for (size_t size = 24; size < 8 * MIB; size *= 4) {
            char *object = kgc_new_bytes(size);
            require_zero(object, size);
            new_undefined(object, size);
            kgc_identity_hash(object);
            kgc_store(&kept[KEPT_LARGE], kgc_new_bytes(20000));
        }
        kgc_collect();
        require_zero(kgc_load(&kept[KEPT_LARGE]), 20000);
    }
    char *grown = kgc_resize(kgc_new_bytes(5 * MIB), 12 * MIB);
    require_zero(grown, 12 * MIB);
    kgc_store(&kept[KEPT_LARGE], grown);
}

static void collect_in_child(void)
{
    pid_t child = fork();
    if (child == 0) {
        kgc_collect();
        require_zero(kgc_load(&kept[KEPT_LARGE]), 12 * MIB);
        _exit(0);
    }
    int status = -1;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

int main(int count, char **arguments)
{
    const char *bug = count > 1 ? arguments[1] : "";
    REQUIRE(kgc_init("stress_evacuate") == 0 && kgc_add_roots(kept, KEPT_COUNT) == 0);
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, hand_blocks_to_kgc, strstr(bug, "leak")) == 0);
    REQUIRE(pthread_join(thread, NULL) == 0);

    long *heap_word = undefined_bytes(sizeof *heap_word);
    volatile long stack_word = *heap_word;
    free(heap_word);
    if (!*bug) {
        recycle_undefined_memory();
        collect_in_child();
    }
    void *plain = new_undefined(kgc_new_plain(256), 256);
    kgc_collect();
    kgc_keep_alive(plain);
    REQUIRE(kgc_handle_get(handle) == kgc_load(&kept[KEPT_SMALL]));
    if (strcmp(bug, "use-undefined") == 0 && stack_word == 42)
        puts("a coincidence");
    puts("done");
    return 0;
}
