#include "interpose/elf.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#if defined(__x86_64__)
enum { CALL_SLOT = R_X86_64_JUMP_SLOT, GOT_SLOT = R_X86_64_GLOB_DAT, POINTER = R_X86_64_64 };
#else
enum { CALL_SLOT = R_AARCH64_JUMP_SLOT, GOT_SLOT = R_AARCH64_GLOB_DAT, POINTER = R_AARCH64_ABS64 };
#endif

enum { HIDDEN_VERSION = 0x8000 };

const ElfW(Phdr) * elf_segment_at(const struct dl_phdr_info *info, unsigned type, uintptr_t address)
{
    for (size_t i = 0; i < info->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &info->dlpi_phdr[i];
        if (segment->p_type == type &&
            address - info->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return segment;
    }
    return NULL;
}

static uintptr_t dynamic_value(const struct dl_phdr_info *info, long tag)
{
    for (size_t i = 0; i < info->dlpi_phnum; i++) {
        if (info->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const ElfW(Dyn) *entry = (const void *)(info->dlpi_addr + info->dlpi_phdr[i].p_vaddr);
        for (; entry->d_tag != DT_NULL; entry++) {
            if (entry->d_tag == tag)
                return entry->d_un.d_val;
        }
    }
    return 0;
}

/* The loader has added the base to them, unless the dynamic section is read-only. */
static void *dynamic_table(const struct dl_phdr_info *info, long tag)
{
    uintptr_t value = dynamic_value(info, tag);
    bool is_offset = value && !elf_segment_at(info, PT_LOAD, value);
    return (void *)(is_offset ? info->dlpi_addr + value : value);
}

static struct elf_relocations relocations(const struct dl_phdr_info *info, long tag, long size_tag,
                                          size_t skipped)
{
    const ElfW(Rela) *entries = dynamic_table(info, tag);
    size_t count = excess(dynamic_value(info, size_tag) / sizeof *entries, skipped);
    return entries ? (struct elf_relocations){entries + skipped, count}
                   : (struct elf_relocations){0};
}

struct elf_object elf_open(const struct dl_phdr_info *info)
{
    const char *strings = dynamic_table(info, DT_STRTAB);
    return (struct elf_object){.info = info,
                               .soname = strings ? strings + dynamic_value(info, DT_SONAME) : "",
                               .strings = strings,
                               .symbols = dynamic_table(info, DT_SYMTAB),
                               .hash_table = dynamic_table(info, DT_GNU_HASH),
                               .versions = dynamic_table(info, DT_VERSYM),
                               .data_relocations = relocations(info, DT_RELA, DT_RELASZ,
                                                               dynamic_value(info, DT_RELACOUNT)),
                               .call_relocations = relocations(info, DT_JMPREL, DT_PLTRELSZ, 0)};
}

/* The GNU hash table has four words, a Bloom filter, the buckets, and then a word for each symbol
 * from `first` on. The symbols of a bucket are neighbours, and the last one's word is odd. */
ElfW(Sym) * elf_find_function(const struct elf_object *object, const char *name, ElfW(Sym) * after)
{
    const uint32_t *table = object->hash_table;
    if (!table || !table[0])
        return NULL;
    uint32_t first = table[1];
    const uint32_t *buckets = table + 4 + table[2] * (sizeof(ElfW(Addr)) / sizeof *table);
    const uint32_t *chains = buckets + table[0];
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    for (size_t index = buckets[hash % table[0]]; index >= first && index; index++) {
        ElfW(Sym) *symbol = &object->symbols[index];
        if ((!after || symbol > after) && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
            symbol->st_shndx != SHN_UNDEF && strcmp(object->strings + symbol->st_name, name) == 0)
            return symbol;
        if (chains[index - first] & 1)
            break;
    }
    return NULL;
}

bool elf_is_default_version(const struct elf_object *object, const ElfW(Sym) * symbol)
{
    return !object->versions || !(object->versions[symbol - object->symbols] & HIDDEN_VERSION);
}

uintptr_t *elf_address_slot(const struct dl_phdr_info *info, const ElfW(Rela) * relocation)
{
    size_t type = ELF64_R_TYPE(relocation->r_info);
    uintptr_t slot = info->dlpi_addr + relocation->r_offset;
    bool holds_address = type == CALL_SLOT || type == GOT_SLOT || type == POINTER;
    return holds_address && slot % sizeof slot == 0 ? (uintptr_t *)slot : NULL;
}

READS_RACILY uintptr_t elf_read(const uintptr_t *slot)
{
    return *(const volatile uintptr_t *)slot;
}

void elf_finish(struct elf_editor *editor)
{
    if (editor->end)
        mprotect((void *)editor->start, editor->end - editor->start, editor->protection);
    editor->start = editor->end = 0;
}

/* The loader protects only the whole pages of the RELRO segment. */
static bool make_writable(struct elf_editor *editor, uintptr_t address)
{
    const struct dl_phdr_info *info = editor->info;
    const ElfW(Phdr) *relro = elf_segment_at(info, PT_GNU_RELRO, address);
    const ElfW(Phdr) *segment = relro ? relro : elf_segment_at(info, PT_LOAD, address);
    if (!segment)
        return false;
    size_t page = (size_t)getpagesize();
    uintptr_t start = info->dlpi_addr + segment->p_vaddr;
    uintptr_t end = (start + segment->p_memsz + (relro ? 0 : page - 1)) / page * page;
    start = start / page * page;
    if (relro ? address >= end : segment->p_flags & PF_W)
        return true;
    elf_finish(editor);
    /* Other threads may be running code in it. */
    int protection = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0);
    if (mprotect((void *)start, end - start, protection | PROT_WRITE) != 0)
        return false;
    *editor = (struct elf_editor){info, start, end, protection};
    return true;
}

READS_RACILY void elf_write(struct elf_editor *editor, uintptr_t *word, uintptr_t value)
{
    uintptr_t address = (uintptr_t)word;
    if ((address >= editor->start && address < editor->end) || make_writable(editor, address))
        *(volatile uintptr_t *)word = value;
}
