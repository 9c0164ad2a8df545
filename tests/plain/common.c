#include "common.h"

enum { TEXT_SIZE = 100 };
#define SEAL UINT64_C(0x5ea15ea15ea15ea1)

struct victim {
    uint64_t seal;
    void *text;
};

bool is_tracking;

void start_plain(const char *options)
{
    char all[256];
    snprintf(all, sizeof all, "max_heap=128m, scribble, huge_pages=off, module=off, %s %s",
             is_tracking ? "max_rescan=0," : "write_tracking=off,", options);
    start_kgc(all);
    if (is_tracking)
        need_assist("write_tracking");
}

void **new_plain_roots(size_t count)
{
    void **roots = calloc(count, sizeof *roots);
    REQUIRE(roots && kgc_add_plain_roots(roots, count * sizeof *roots) == 0);
    return roots;
}

void *new_plain(size_t size)
{
    void *object = kgc_new_plain(size);
    REQUIRE(object, "%s", kgc_last_error());
    return object;
}

void *new_victim(void)
{
    struct victim *victim = new_plain(sizeof *victim);
    *victim = (struct victim){SEAL, kgc_new_fixed_bytes(TEXT_SIZE)};
    fill_pattern(victim->text, TEXT_SIZE, SEAL);
    return victim;
}

void *new_leaf_victim(void)
{
    void *victim = kgc_new_fixed_bytes(TEXT_SIZE);
    fill_pattern(victim, TEXT_SIZE, ~SEAL);
    return victim;
}

void check_victim(const void *victim)
{
    if (victim && kgc_base_of(victim) == victim && has_pattern(victim, TEXT_SIZE, ~SEAL))
        return;
    const struct victim *own = victim;
    REQUIRE(own && kgc_base_of(own) == own && own->seal == SEAL, "The object was lost");
    REQUIRE(has_pattern(own->text, TEXT_SIZE, SEAL), "What the object leads to was lost");
}

uintptr_t hide(const void *pointer)
{
    return ~(uintptr_t)pointer;
}

void *reveal(uintptr_t hidden)
{
    return (void *)~hidden;
}

static void *has_no_object(void *hidden)
{
    return kgc_base_of(reveal(*(uintptr_t *)hidden)) ? NULL : hidden;
}

bool is_freed(uintptr_t hidden)
{
    return join_thread(start_thread(has_no_object, &hidden));
}

static void *attach_and_call(void *function)
{
    REQUIRE(kgc_thread_attach() == 0);
    (*(void (**)(void))function)();
    return NULL;
}

void run_apart(void (*function)(void))
{
    run_in_thread(attach_and_call, (void *)&function);
}

void add_callback(kgc_event event, kgc_callback *callback, void *data)
{
    REQUIRE(kgc_add_callback(event, callback, data) == 0, "%s", kgc_last_error());
}

static uint64_t cycles_of(kgc_cycle_kind kind)
{
    return kind == KGC_CYCLE_MINOR ? stats_now().minor_cycles : stats_now().major_cycles;
}

static void *request_and_wait(void *argument)
{
    kgc_cycle_kind kind = *(kgc_cycle_kind *)argument;
    uint64_t before = cycles_of(kind);
    REQUIRE(kgc_request_cycle(kind) == 0);
    AWAIT(cycles_of(kind) > before);
    return NULL;
}

void run_cycle(kgc_cycle_kind kind)
{
    kgc_call_blocking(request_and_wait, &kind);
}
