/* The calls and variables that show libgc's insides, as far as kgc has the like. */
#include "marking.h"

#include <link.h>

/* Its headers declare none of these. */
EXPORT void *GC_arrays;
EXPORT void *GC_objfreelist_ptr, *GC_aobjfreelist_ptr, *GC_uobjfreelist_ptr, *GC_auobjfreelist_ptr;

static int has_in_its_data(struct dl_phdr_info *library, size_t size, void *address)
{
    (void)size;
    for (size_t i = 0; i < library->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &library->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) &&
            (uintptr_t)address - library->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return true;
    }
    return false;
}

/* libgc calls a root temporary if it finds that again for each collection. */
EXPORT int GC_is_tmp_root(void *address)
{
    return !GC_no_dls && dl_iterate_phdr(has_in_its_data, address);
}

EXPORT void GC_dump_finalization(void)
{
    bool took_lock = lock_unless_held();
    links_dump();
    finalizers_dump();
    unlock_if(took_lock);
}

struct row {
    const char *start;
    const char *end;
    size_t size;
    int kind;
    size_t count;
};

static void print_row(const struct row *row)
{
    if (row->count)
        GC_printf("%p to %p: %zu marked objects of %zu bytes, of kind %d\n",
                  (const void *)row->start, (const void *)row->end, row->count, row->size,
                  row->kind);
}

/* A line for each run of marked objects that are alike. */
EXPORT void GC_dump_regions(void)
{
    bool took_lock = lock_unless_held();
    struct row row = {0};
    for (const char *object = NULL; (object = kgc_next_survivor_(object));) {
        size_t size = size_of(object);
        int kind = kind_of(object);
        if (size != row.size || kind != row.kind) {
            print_row(&row);
            row = (struct row){.start = object, .size = size, .kind = kind};
        }
        row.end = object + size;
        row.count++;
    }
    print_row(&row);
    unlock_if(took_lock);
}

EXPORT void GC_print_free_list(int kind, size_t granules)
{
    GC_printf("kgc: no list for kind %d and %zu granules can be shown\n", kind, granules);
}
