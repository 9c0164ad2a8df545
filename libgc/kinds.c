/* Described objects: typed ones, and those of a program's own kinds. A word that the description
 * leaves out must keep nothing alive, and a mark procedure may lead anywhere. So kgc takes them for
 * bytes, and a marking constraint follows their pointers inside the pause. */
#include "marking.h"
#include "table.h"

#include <stdlib.h>
#include <string.h>

enum { WORD = sizeof(void *), WORD_BITS = 8 * WORD };
enum { MOST_KINDS = 64, MOST_PENDING = 1024, FREE_LISTS = 257 };

/* The encoding of libgc's descriptors. */
enum { LENGTH, BITMAP, PROCEDURE, PER_OBJECT, FORM_BITS = 3, FORM_SHIFT = 2 };
enum { MOST_PROCEDURES = 64, RESERVED_PROCEDURES = 8, INDIRECT_BIAS = 16 };

/* The two pointers are into libgc's mark stack. Procedures only pass them on. */
typedef void *mark_procedure(void *object, void *top, void *limit, uintptr_t environment);

/* What GC_make_descriptor gives the address of. */
struct layout {
    size_t words;
    uintptr_t bits[];
};

struct described {
    void *object;
    uintptr_t descriptor; /* a struct layout if the kind is TYPED */
    size_t stride;        /* the bytes after which that layout repeats */
    int kind;
    unsigned scanned_in; /* the number of a pause */
};

static struct table objects = {.entry_size = sizeof(struct described)};
static struct {
    uintptr_t descriptor;
    bool adds_size;
} kinds[MOST_KINDS];
static int kind_count = FIRST_CLIENT_KIND;
static mark_procedure *procedures[MOST_PROCEDURES];
static unsigned procedure_count = RESERVED_PROCEDURES;

static unsigned pause_number;
static const void *ignored_object;
/* So that a chain of described objects takes one run of the constraint, and not one for each. What
 * does not fit waits for the next run. */
static struct described *pending[MOST_PENDING];
static size_t pending_count;

/* GC_MARK_AND_PUSH calls the library only between these. */
EXPORT void *GC_least_plausible_heap_addr = (void *)4096;
EXPORT void *GC_greatest_plausible_heap_addr = (void *)INTPTR_MAX;

static void *try_described(size_t size, struct described described)
{
    described.object = try_to_allocate(size, false, DESCRIBED_TAG);
    if (!described.object)
        return NULL;
    lock();
    struct described *entry = table_add(&objects, described.object);
    described.scanned_in = pause_number;
    if (entry)
        *entry = described;
    unlock();
    return entry ? described.object : NULL;
}

void *try_client_kind(size_t size, int kind)
{
    if (kind == TYPED)
        die("a typed object cannot be resized, or be allocated by its kind");
    if (kind < FIRST_CLIENT_KIND || kind >= LOAD(kind_count))
        die("an allocation asked for the kind %d, which GC_new_kind did not give", kind);
    return try_described(size,
                         (struct described){.descriptor = kinds[kind].descriptor, .kind = kind});
}

int described_kind_of(const void *object)
{
    bool took_lock = lock_unless_held();
    const struct described *entry = table_find(&objects, object);
    int kind = entry ? entry->kind : ATOMIC;
    unlock_if(took_lock);
    return kind;
}

void described_forget(const void *object)
{
    bool took_lock = lock_unless_held();
    struct described *entry = table_find(&objects, object);
    if (entry)
        table_remove(&objects, entry);
    marks_forget(object);
    unlock_if(took_lock);
}

void mark(const void *address)
{
    void *object = can_mark() ? object_at(address) : NULL;
    if (!object || object == ignored_object || kgc_is_marked(object))
        return;
    kgc_mark(object);
    struct described *entry = tag_of(object) == DESCRIBED_TAG ? table_find(&objects, object) : NULL;
    if (entry && pending_count < MOST_PENDING)
        pending[pending_count++] = entry;
}

static void scan_typed(const struct described *entry)
{
    const struct layout *layout = (const struct layout *)entry->descriptor;
    void **words = entry->object;
    size_t count = size_of(words) / WORD;
    for (size_t first = 0; first < count; first += entry->stride ? entry->stride / WORD : count) {
        for (size_t i = 0; i < layout->words && first + i < count; i++) {
            if (layout->bits[i / WORD_BITS] >> i % WORD_BITS & 1)
                mark(words[first + i]);
        }
    }
}

/* It is in the object, or in what the object's first word points to. */
static uintptr_t own_descriptor(void **words, uintptr_t descriptor)
{
    intptr_t offset = (intptr_t)(descriptor & ~(uintptr_t)FORM_BITS);
    if (offset >= 0)
        return *(uintptr_t *)((char *)words + offset);
    return words[0] ? *(uintptr_t *)((char *)words[0] - offset - INDIRECT_BIAS) : LENGTH;
}

static void scan_by_descriptor(const struct described *entry)
{
    void **words = entry->object;
    size_t count = size_of(words) / WORD;
    uintptr_t descriptor = entry->descriptor + (kinds[entry->kind].adds_size ? count * WORD : 0);
    if ((descriptor & FORM_BITS) == PER_OBJECT)
        descriptor = own_descriptor(words, descriptor);
    uintptr_t rest = descriptor >> FORM_SHIFT;
    if ((descriptor & FORM_BITS) == LENGTH) {
        for (size_t i = 0; i < count && i < descriptor / WORD; i++)
            mark(words[i]);
    } else if ((descriptor & FORM_BITS) == BITMAP) {
        for (size_t i = 0; i < count && i < WORD_BITS - FORM_SHIFT; i++) {
            if (descriptor >> (WORD_BITS - 1 - i) & 1)
                mark(words[i]);
        }
    } else if ((descriptor & FORM_BITS) == PROCEDURE && procedures[rest % MOST_PROCEDURES]) {
        void *stack[4];
        procedures[rest % MOST_PROCEDURES](words, stack, stack + 4, rest / MOST_PROCEDURES);
    } else {
        die("an object of kind %d has the descriptor %#zx, which is not valid", entry->kind,
            descriptor);
    }
}

static void scan(const struct described *entry)
{
    if (entry->kind == TYPED)
        scan_typed(entry);
    else
        scan_by_descriptor(entry);
}

bool described_exist(void)
{
    return objects.count;
}

void described_begin_pause(void)
{
    pause_number++;
}

static void scan_pending(void)
{
    while (pending_count) {
        struct described *entry = pending[--pending_count];
        entry->scanned_in = pause_number;
        scan(entry);
    }
}

void described_mark(void)
{
    scan_pending();
    for (struct described *entry = NULL; (entry = table_next(&objects, entry));) {
        if (entry->scanned_in != pause_number && kgc_is_marked(entry->object)) {
            pending[pending_count++] = entry;
            scan_pending();
        }
    }
}

void described_mark_contents(void *object)
{
    const struct described *entry = table_find(&objects, object);
    ignored_object = object;
    if (entry)
        scan(entry);
    ignored_object = NULL;
}

void described_end_pause(void)
{
    for (struct described *entry = NULL; (entry = table_next(&objects, entry));) {
        if (!kgc_is_marked(entry->object))
            table_remove(&objects, entry);
    }
}

EXPORT void *GC_mark_and_push(void *address, void *top, void *limit, void **source)
{
    (void)limit;
    (void)source;
    mark(address);
    return top;
}

EXPORT void GC_push_all(void *from, void *to)
{
    for (uintptr_t at = ((uintptr_t)from + WORD - 1) / WORD * WORD; at + WORD <= (uintptr_t)to;
         at += WORD)
        mark(*(void **)at);
}

EXPORT_ALIAS(GC_push_all_eager, GC_push_all);
/* Its third argument allows clean pages to be skipped. */
EXPORT_ALIAS(GC_push_conditional, GC_push_all);

/* kgc has no use for it, but the program may look at it. */
EXPORT void **GC_new_free_list(void)
{
    void **lists = calloc(FREE_LISTS, sizeof *lists);
    if (!lists)
        die("GC_new_free_list has no memory");
    return lists;
}

EXPORT unsigned GC_new_kind(void **free_lists, uintptr_t descriptor, int adds_size, int clears)
{
    (void)free_lists;
    (void)clears;
    int kind = __atomic_fetch_add(&kind_count, 1, __ATOMIC_ACQ_REL);
    if (kind >= MOST_KINDS)
        die("GC_new_kind can make only %d kinds", MOST_KINDS - FIRST_CLIENT_KIND);
    kinds[kind].descriptor = descriptor;
    kinds[kind].adds_size = adds_size;
    return (unsigned)kind;
}

EXPORT unsigned GC_new_proc(mark_procedure *procedure)
{
    unsigned index = __atomic_fetch_add(&procedure_count, 1, __ATOMIC_ACQ_REL);
    if (index >= MOST_PROCEDURES)
        die("GC_new_proc can take only %d procedures", MOST_PROCEDURES - RESERVED_PROCEDURES);
    procedures[index] = procedure;
    return index;
}

EXPORT_ALIAS(GC_new_free_list_inner, GC_new_free_list);
EXPORT_ALIAS(GC_new_kind_inner, GC_new_kind);
EXPORT_ALIAS(GC_new_proc_inner, GC_new_proc);

EXPORT const struct layout *GC_make_descriptor(const uintptr_t *bits, size_t words)
{
    size_t size = (words + WORD_BITS - 1) / WORD_BITS * WORD;
    struct layout *layout = malloc(sizeof *layout + size);
    if (!layout)
        die("GC_make_descriptor has no memory");
    layout->words = words;
    memcpy(layout->bits, bits, size);
    return layout;
}

EXPORT void *GC_calloc_explicitly_typed(size_t count, size_t stride, const struct layout *layout)
{
    size_t size = 0;
    if (__builtin_mul_overflow(count, stride, &size))
        size = SIZE_MAX;
    struct described described = {.descriptor = (uintptr_t)layout,
                                  .stride = count > 1 && stride >= WORD ? stride : 0,
                                  .kind = TYPED};
    void *object = try_described(size, described);
    return object ? object : LOAD(GC_oom_fn)(size);
}

EXPORT void *GC_malloc_explicitly_typed(size_t size, const struct layout *layout)
{
    return GC_calloc_explicitly_typed(1, size, layout);
}

EXPORT_ALIAS(GC_malloc_explicitly_typed_ignore_off_page, GC_malloc_explicitly_typed);
