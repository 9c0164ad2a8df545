#include "plain/static_data.h"

#include "os/state.h"

#include <link.h>
#include <string.h>

struct visitor {
    segment_filter *filter;
    range_visitor *visit;
    void *context;
};

/* The loader makes the start of a segment read-only once it has relocated it. In a C++ library
 * that is most of the data. */
static uintptr_t skip_read_only_part(const struct dl_phdr_info *library, uintptr_t from)
{
    for (size_t i = 0; i < library->dlpi_phnum; i++) {
        const ElfW(Phdr) *part = &library->dlpi_phdr[i];
        if (part->p_type == PT_GNU_RELRO && library->dlpi_addr + part->p_vaddr == from)
            return from + part->p_memsz;
    }
    return from;
}

static bool is_shared_kgc(const struct dl_phdr_info *library)
{
    const char *slash = strrchr(library->dlpi_name, '/');
    return strncmp(slash ? slash + 1 : library->dlpi_name, "libkgc.so", strlen("libkgc.so")) == 0;
}

/* kgc's own variables hold addresses in the heap, and are no roots. Where it is linked into
 * something else, only those that describe the heap can be told from the rest. The others would
 * keep a headerless object at the start of an arena alive, but the drop-in is never linked so. */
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
        if (own[0].start >= from && own[0].start < to && is_shared_kgc(library))
            return 0;
        if (visitor->filter && !visitor->filter(library->dlpi_name, (void *)from, to - from))
            continue;
        from = skip_read_only_part(library, from);
        for (size_t j = 0; j < COUNT_OF(own); j++) {
            visitor->visit(visitor->context, (struct range){from, min_size(to, own[j].start)});
            from = max_size(from, own[j].end);
        }
        visitor->visit(visitor->context, (struct range){from, to});
    }
    return 0;
}

void static_data_visit(segment_filter *filter, range_visitor *visit, void *context)
{
    dl_iterate_phdr(visit_library, &(struct visitor){filter, visit, context});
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
