/* Two edits do it. The function's entry in libc's symbol table gets the stand-in's address, which
 * serves lazy binding, dlsym and all that is loaded later. Then so does each relocation that the
 * loader has already bound to the function. An interposer or a definition of the program's keeps
 * its place in front. */
#include "interpose/rebind.h"

#include "interpose/elf.h"
#include "interpose/stand_in.h"

#include <dlfcn.h>
#include <string.h>

#pragma weak dladdr

enum { FILTER_BITS = 4096 };

struct search {
    bool is_libc_first;
    bool is_past_kgc;
    unsigned long long loads;
    /* A bit for each function that is redirected. It rules out most relocations of a large program.
     */
    uint64_t filter[FILTER_BITS / 64];
};

static size_t filter_index(uintptr_t function)
{
    return function / 16 % FILTER_BITS;
}

static bool has_name(const struct elf_object *object, const char *start)
{
    return strncmp(object->soname, start, strlen(start)) == 0;
}

static bool is_kgc(const struct dl_phdr_info *info)
{
    return elf_segment_at(info, PT_LOAD, (uintptr_t)__start_kgc_stand_ins);
}

static int find_libc(struct dl_phdr_info *info, size_t size, void *argument)
{
    (void)size;
    struct search *search = argument;
    struct elf_object object = elf_open(info);
    search->is_libc_first = has_name(&object, "libc.so.");
    return search->is_libc_first || is_kgc(info);
}

/* A sanitizer has long since looked libc's functions up, so the stand-ins go in front of it. */
static bool does_real_work(const struct elf_object *object, const struct search *search)
{
    return has_name(object, "libc.so.") || has_name(object, "libpthread.so.") ||
           has_name(object, "librt.so.") || has_name(object, "liburing.so.") ||
           (search->is_libc_first && !search->is_past_kgc &&
            elf_find_function(object, "__interceptor_read", NULL));
}

static void redirect(const struct elf_object *object, struct stand_in *stand_in,
                     struct elf_editor *editor, struct search *search)
{
    uintptr_t base = object->info->dlpi_addr;
    ElfW(Sym) *symbol = NULL;
    while ((symbol = elf_find_function(object, stand_in->name, symbol)) &&
           !elf_is_default_version(object, symbol)) {
    }
    if (!symbol)
        return;
    uintptr_t value = symbol->st_value;
    store_ordered(&stand_in->next, (any_function *)(base + value));
    stand_in->is_rebound = true;
    size_t bit = filter_index(base + value);
    search->filter[bit / 64] |= UINT64_C(1) << bit % 64;
    for (symbol = NULL; (symbol = elf_find_function(object, stand_in->name, symbol));) {
        if (symbol->st_value == value)
            elf_write(editor, &symbol->st_value, (uintptr_t)stand_in->own - base);
    }
}

static int redirect_symbols(struct dl_phdr_info *info, size_t size, void *argument)
{
    (void)size;
    struct search *search = argument;
    search->is_past_kgc |= is_kgc(info);
    struct elf_object object = elf_open(info);
    if (!does_real_work(&object, search))
        return 0;
    struct elf_editor editor = {.info = info};
    FOR_EACH_STAND_IN(each)
    {
        if (!each->is_rebound && !(search->is_past_kgc && each->direct))
            redirect(&object, each, &editor, search);
    }
    elf_finish(&editor);
    return 0;
}

static void rebind_table(struct elf_editor *editor, struct elf_relocations table,
                         const struct search *search)
{
    for (size_t i = 0; i < table.count; i++) {
        uintptr_t *slot = elf_address_slot(editor->info, &table.entries[i]);
        uintptr_t bound = slot ? elf_read(slot) : 0;
        if (!(search->filter[filter_index(bound) / 64] >> filter_index(bound) % 64 & 1))
            continue;
        FOR_EACH_STAND_IN(each)
        {
            if (each->is_rebound && bound == (uintptr_t)load_relaxed(&each->next))
                elf_write(editor, slot, (uintptr_t)each->own);
        }
    }
}

/* Stops at once if an object has come since the count. */
static int rebind_relocations(struct dl_phdr_info *info, size_t size, void *argument)
{
    (void)size;
    if (info->dlpi_adds != ((struct search *)argument)->loads)
        return 1;
    struct elf_object object = elf_open(info);
    struct elf_editor editor = {.info = info};
    rebind_table(&editor, object.data_relocations, argument);
    rebind_table(&editor, object.call_relocations, argument);
    elf_finish(&editor);
    return 0;
}

static int count_loads(struct dl_phdr_info *info, size_t size, void *argument)
{
    (void)size;
    ((struct search *)argument)->loads = info->dlpi_adds;
    return 1;
}

void rebind_to_stand_ins(void)
{
    if (!dladdr)
        return;
    struct search search = {0};
    dl_iterate_phdr(find_libc, &search);
    dl_iterate_phdr(redirect_symbols, &search);
    /* An object is listed before the loader has relocated and protected it. dladdr waits for the
     * lock that the loader holds meanwhile. */
    do {
        Dl_info unused;
        dl_iterate_phdr(count_loads, &search);
        dladdr(__start_kgc_stand_ins, &unused);
    } while (dl_iterate_phdr(rebind_relocations, &search));
}
