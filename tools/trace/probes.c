#include "probes.h"

#include <errno.h>
#include <fcntl.h>
#include <gelf.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The program for each is on_NAME. */
static const char *const names[] = {"delay", "page_hold", "cycle_start", "cycle_end", "phase"};

/* map_files reaches a file that was deleted or replaced, but needs more privilege. */
static int open_mapped(const struct target *target, const char *line, const char *path)
{
    char *end;
    unsigned long low = strtoul(line, &end, 16);
    unsigned long high = strtoul(end + 1, NULL, 16);
    char name[PATH_MAX + 100];
    snprintf(name, sizeof name, "/proc/%d/map_files/%lx-%lx", target->proc_pid, low, high);
    int file = open(name, O_PATH | O_CLOEXEC);
    snprintf(name, sizeof name, "/proc/%d/root%s", target->proc_pid, path);
    return file >= 0 ? file : open(name, O_PATH | O_CLOEXEC);
}

/* Sets, with a bit for each of `names`. */
struct found {
    unsigned present;
    /* libbpf moves a probe by as much as its note is wrong about the address of .stapsdt.base. A
     * breakpoint beside its nop would crash the process. */
    unsigned misplaced;
};

static Elf_Scn *find_section(Elf *elf, const char *name, GElf_Shdr *header)
{
    size_t table;
    if (elf_getshdrstrndx(elf, &table) != 0)
        return NULL;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        const char *own =
            gelf_getshdr(section, header) ? elf_strptr(elf, table, header->sh_name) : NULL;
        if (own && strcmp(own, name) == 0)
            return section;
    }
    return NULL;
}

/* A note holds these, then the provider and the name. */
struct addresses {
    uint64_t probe, base, semaphore;
};

static void read_note(struct found *found, const char *note, size_t size, uint64_t base)
{
    struct addresses addresses;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct text wanted = text_of("kgc%c%s", '\0', names[i]);
        size_t length = sizeof "kgc" + strlen(names[i]) + 1;
        if (size < sizeof addresses + length ||
            memcmp(note + sizeof addresses, wanted.chars, length) != 0)
            continue;
        memcpy(&addresses, note, sizeof addresses);
        found->present |= 1U << i;
        found->misplaced |= (unsigned)(base && addresses.base != base) << i;
    }
}

/* libbpf gives one error both for a probe that is absent and for one that it cannot read. */
static struct found find_in_file(const char *path)
{
    struct found found = {0};
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return found;
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(file, ELF_C_READ, NULL);
    GElf_Shdr header;
    uint64_t base = find_section(elf, ".stapsdt.base", &header) ? header.sh_addr : 0;
    Elf_Data *notes = elf_getdata(find_section(elf, ".note.stapsdt", &header), NULL);
    GElf_Nhdr note;
    for (size_t next = 0, owner, body;
         notes && (next = gelf_getnote(notes, next, &note, &owner, &body));)
        read_note(&found, (const char *)notes->d_buf + body, note.n_descsz, base);
    elf_end(elf);
    close(file);
    return found;
}

/* Returns NULL, or why it failed. */
static const char *attach_one(struct probes *probes, const struct bpf_object *programs, pid_t pid,
                              const char *path, const char *name)
{
    const struct bpf_program *program =
        bpf_object__find_program_by_name(programs, text_of("on_%s", name).chars);
    struct bpf_link *link = bpf_program__attach_usdt(program, pid, path, "kgc", name, NULL);
    if (link)
        *APPEND(&probes->links) = link;
    if (link || errno == ESRCH)
        return NULL;
    return errno == EACCES || errno == EPERM ? "It needs CAP_SYS_ADMIN." : "--verbose says why.";
}

static bool attach_to_file(struct probes *probes, const struct bpf_object *programs, pid_t pid,
                           int file, const char *path)
{
    struct text alias = text_of("/proc/self/fd/%d", file);
    struct found found = find_in_file(alias.chars);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *failure = NULL;
        if (found.misplaced >> i & 1)
            failure = "The file has more than one .stapsdt.base, or was prelinked.";
        else if (found.present >> i & 1)
            failure = attach_one(probes, programs, pid, alias.chars, names[i]);
        if (failure)
            say("cannot attach to the probe %s in %s. %s", names[i],
                printable(path, SIZE_MAX).chars, failure);
        probes->has_failed |= failure != NULL;
    }
    return found.present;
}

static bool visit_file(struct probes *probes, const struct bpf_object *programs, pid_t pid,
                       int file, const char *path)
{
    struct stat status;
    if (fstat(file, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    for (EACH(seen, &probes->seen))
        if (seen->device == status.st_dev && seen->inode == status.st_ino)
            return seen->has_probes;
    bool has_probes = attach_to_file(probes, programs, pid, file, path);
    *APPEND(&probes->seen) = (struct code_file){status.st_dev, status.st_ino, has_probes};
    return has_probes;
}

bool probes_attach(struct probes *probes, const struct bpf_object *programs,
                   const struct target *target)
{
    FILE *maps = fopen(text_of("/proc/%d/maps", target->proc_pid).chars, "re");
    if (!maps) {
        if (errno != ENOENT && errno != ESRCH)
            say("cannot read the mappings of process %d: %s. It needs CAP_SYS_PTRACE.", target->pid,
                strerror(errno));
        return false;
    }
    bool found = false;
    char *line = NULL;
    for (size_t size = 0; getline(&line, &size, maps) > 0;) {
        line[strcspn(line, "\n")] = '\0';
        const char *permissions = strchr(line, ' ') + 1;
        const char *path = strchr(line, '/');
        int file = path && permissions[2] == 'x' ? open_mapped(target, line, path) : -1;
        if (file >= 0) {
            found |= visit_file(probes, programs, target->pid, file, path);
            close(file);
        }
    }
    free(line);
    fclose(maps);
    return found;
}

void probes_detach(struct probes *probes)
{
    for (EACH(link, &probes->links))
        bpf_link__destroy(*link);
    probes->links.count = 0;
}
