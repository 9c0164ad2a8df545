/* Reading and editing the dynamic tables of a loaded object. */
#ifndef KGC_INTERPOSE_ELF_H
#define KGC_INTERPOSE_ELF_H

#include "os/base.h"

#include <link.h>

struct elf_relocations {
    const ElfW(Rela) * entries;
    size_t count;
};

struct elf_object {
    const struct dl_phdr_info *info;
    const char *soname; /* or "" */
    const char *strings;
    ElfW(Sym) * symbols;
    const uint32_t *hash_table;
    const ElfW(Versym) * versions;
    struct elf_relocations data_relocations; /* but for the relative ones that lead them */
    struct elf_relocations call_relocations;
};

struct elf_object elf_open(const struct dl_phdr_info *info);
/* The segment of this type that holds the address, or NULL. */
const ElfW(Phdr) *
    elf_segment_at(const struct dl_phdr_info *info, unsigned type, uintptr_t address);

/* The object's first definition of a function, or the one that follows `after`, or NULL. There is
 * one for each version. */
ElfW(Sym) * elf_find_function(const struct elf_object *object, const char *name, ElfW(Sym) * after);
bool elf_is_default_version(const struct elf_object *object, const ElfW(Sym) * symbol);

/* Where the relocation puts a symbol's address, or NULL if it does something else. */
uintptr_t *elf_address_slot(const struct dl_phdr_info *info, const ElfW(Rela) * relocation);
uintptr_t elf_read(const uintptr_t *slot);

/* Keeps a read-only part of the object writable from one write to the next. */
struct elf_editor {
    const struct dl_phdr_info *info;
    uintptr_t start;
    uintptr_t end;
    int protection; /* to put back */
};

/* It does nothing if the word cannot be made writable. */
void elf_write(struct elf_editor *editor, uintptr_t *word, uintptr_t value);
void elf_finish(struct elf_editor *editor);

#endif
