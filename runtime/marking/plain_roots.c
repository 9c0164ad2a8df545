#include "marking/plain_roots.h"

#include "os/state.h"

#include <link.h>
#include <pthread.h>
#include <stdlib.h>

PER_HEAP static struct {
    pthread_mutex_t lock;
    struct range *ranges;
    size_t count;
    size_t capacity;
    bool has_static_data;
} roots = {.lock = PTHREAD_MUTEX_INITIALIZER};

bool plain_roots_add(struct range range)
{
    pthread_mutex_lock(&roots.lock);
    size_t capacity = roots.count < roots.capacity ? roots.capacity : 2 * roots.capacity + 16;
    struct range *ranges = realloc(roots.ranges, capacity * sizeof *ranges);
    if (ranges) {
        roots.ranges = ranges;
        roots.capacity = capacity;
        ranges[roots.count++] = range;
    }
    pthread_mutex_unlock(&roots.lock);
    return ranges;
}

void plain_roots_remove(struct range range)
{
    pthread_mutex_lock(&roots.lock);
    for (size_t i = roots.count; i--;) {
        if (roots.ranges[i].from >= range.from && roots.ranges[i].to <= range.to)
            roots.ranges[i] = roots.ranges[--roots.count];
    }
    pthread_mutex_unlock(&roots.lock);
}

void plain_roots_set_static_data(bool is_on)
{
    store_ordered(&roots.has_static_data, is_on);
}

struct visitor {
    void (*visit)(void *context, struct range range);
    void *context;
};

/* kgc's own variables hold addresses in the heap, and are no roots. */
static int visit_library(struct dl_phdr_info *library, size_t size, void *argument)
{
    (void)size;
    const struct visitor *visitor = argument;
    struct state_range own[2];
    state_ranges(own);
    for (size_t i = 0; i < library->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &library->dlpi_phdr[i];
        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_W))
            continue;
        uintptr_t from = library->dlpi_addr + segment->p_vaddr;
        uintptr_t to = from + segment->p_memsz;
        for (size_t j = 0; j < COUNT_OF(own); j++) {
            visitor->visit(visitor->context, (struct range){from, min_size(to, own[j].start)});
            from = max_size(from, own[j].end);
        }
        visitor->visit(visitor->context, (struct range){from, to});
    }
    return 0;
}

void plain_roots_visit(void (*visit)(void *context, struct range range), void *context)
{
    pthread_mutex_lock(&roots.lock);
    for (size_t i = 0; i < roots.count; i++)
        visit(context, roots.ranges[i]);
    pthread_mutex_unlock(&roots.lock);
    if (load_ordered(&roots.has_static_data))
        dl_iterate_phdr(visit_library, &(struct visitor){visit, context});
}

struct call {
    void (*function)(void *argument);
    void *argument;
};

static int call_once(struct dl_phdr_info *library, size_t size, void *argument)
{
    (void)library;
    (void)size;
    const struct call *call = argument;
    call->function(call->argument);
    return 1;
}

/* The loader's lock is held during the walk, and can be taken again by its holder. */
void with_libraries_fixed(void (*function)(void *argument), void *argument)
{
    dl_iterate_phdr(call_once, &(struct call){function, argument});
}

void plain_roots_close(void)
{
    free(roots.ranges);
}
