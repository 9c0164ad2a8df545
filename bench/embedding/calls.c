/* Single calls, on one thread, with warm caches and no cycle running. */
#include "measure.h"

static kgc_handle *handle;

static void make_and_free_handles(size_t count)
{
    void *object = kgc_handle_get(handle);
    while (count-- > 0)
        kgc_handle_free(kgc_handle_new(object));
}

static void read_handle(size_t count)
{
    while (count-- > 0)
        kgc_keep_alive(kgc_handle_get(handle));
}

static void pin_and_unpin(size_t count)
{
    void *object = kgc_handle_get(handle);
    while (count-- > 0) {
        CHECK(kgc_pin(object) == 0);
        kgc_unpin(object);
    }
}

static void read_weak_reference(size_t count)
{
    kgc_weak *weak = kgc_new_weak(kgc_handle_get(handle));
    CHECK(weak);
    while (count-- > 0)
        CHECK(kgc_weak_get(weak));
}

static void hash(size_t count)
{
    void *object = kgc_handle_get(handle);
    uint32_t first = kgc_identity_hash(object);
    while (count-- > 0)
        CHECK(kgc_identity_hash(object) == first);
}

static void read_weak_table(size_t count)
{
    void *object = kgc_handle_get(handle);
    kgc_weak_table *table = kgc_new_weak_table();
    CHECK(table && kgc_weak_table_set(table, object, object) == 0);
    while (count-- > 0)
        CHECK(kgc_weak_table_get(table, object));
}

void measure_calls(void)
{
    static const struct {
        const char *name;
        void (*loop)(size_t count);
    } calls[] = {
        {"kgc_handle_new and kgc_handle_free", make_and_free_handles},
        {"kgc_handle_get", read_handle},
        {"kgc_pin and kgc_unpin", pin_and_unpin},
        {"kgc_weak_get", read_weak_reference},
        {"kgc_identity_hash", hash},
        {"kgc_weak_table_get", read_weak_table},
    };
    CHECK(kgc_init(NULL) == 0);
    handle = kgc_handle_new(kgc_new_bytes(8));
    CHECK(handle);
    printf("\nCalls, in ns\n");
    for (size_t i = 0; i < sizeof calls / sizeof *calls; i++)
        printf("%10.1f %s\n", time_each(calls[i].loop, 2000000), calls[i].name);
    CHECK(kgc_shutdown() == 0);
}
