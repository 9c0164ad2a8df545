/* Disclaim procedures, and finalized allocation, which is built on them. A procedure may call
 * malloc or take a lock, so it cannot run in the pause. The pause keeps the dead objects, which
 * still read as unmarked, and a thread of the program's asks about them afterwards. One that it
 * gives up is freed by the next cycle. */
#include "marking.h"

/* In the first word of a finalized object, beside the address of its closure. */
enum { HAS_CLOSURE = 1 };

struct closure {
    void (*function)(void *object, void *data);
    void *data;
};

static struct {
    int (*wants_to_keep)(void *object);
    bool marks_from_all;
} kinds[MOST_KINDS];
static bool is_in_use;
static bool must_ask;
static int finalized_kind;

/* Those that were kept last time are found dead again, unless the program has taken them back. */
void disclaim_mark_roots(void)
{
    for (struct described *entry = NULL; is_in_use && (entry = described_next(entry));) {
        if (entry->fate == KEPT_TO_ASK)
            entry->fate = NOT_FOUND_DEAD;
        if (kinds[entry->kind].marks_from_all && !kgc_is_marked(entry->object))
            described_scan(entry);
    }
}

void disclaim_keep_dead(void)
{
    for (struct described *entry = NULL; is_in_use && (entry = described_next(entry));) {
        if (!kinds[entry->kind].wants_to_keep || entry->fate == DISCLAIMED ||
            kgc_is_marked(entry->object))
            continue;
        entry->fate = KEPT_TO_ASK;
        shade(entry->object);
        STORE(must_ask, true);
    }
}

bool was_kept_to_disclaim(const void *object)
{
    const struct described *entry = is_in_use ? described_find(object) : NULL;
    return entry && entry->fate != NOT_FOUND_DEAD;
}

/* Meanwhile the program may have found one by a hidden pointer, and have set its mark bit. */
bool disclaim_attend(void)
{
    if (!LOAD(must_ask))
        return false;
    bool gave_up_any = false;
    lock();
    for (struct described *entry = NULL; must_ask && (entry = described_next(entry));) {
        if (entry->fate != KEPT_TO_ASK || was_marked_by_program(entry->object) ||
            kinds[entry->kind].wants_to_keep(entry->object))
            continue;
        entry->fate = DISCLAIMED;
        gave_up_any = true;
    }
    STORE(must_ask, false);
    unlock();
    return gave_up_any;
}

EXPORT void GC_register_disclaim_proc(int kind, int (*wants_to_keep)(void *), int marks_from_all)
{
    if (kind < FIRST_CLIENT_KIND || kind >= MOST_KINDS) {
        warn("kgc: GC_register_disclaim_proc is ignored for the kind %zd. It needs one from "
             "GC_new_kind.\n",
             (size_t)kind);
        return;
    }
    bool took_lock = lock_unless_held();
    kinds[kind].wants_to_keep = wants_to_keep;
    kinds[kind].marks_from_all = marks_from_all;
    is_in_use = true;
    unlock_if(took_lock);
}

static int run_closure(void *object)
{
    uintptr_t *words = object;
    const struct closure *closure = (const struct closure *)(words[0] - HAS_CLOSURE);
    if (words[0] & HAS_CLOSURE)
        closure->function(words + 1, closure->data);
    return false;
}

EXPORT void GC_init_finalized_malloc(void)
{
    lock();
    if (!finalized_kind) {
        int kind = new_kind(LENGTH, true);
        GC_register_disclaim_proc(kind, run_closure, true);
        STORE(finalized_kind, kind);
    }
    unlock();
}

EXPORT void *GC_finalized_malloc(size_t size, const struct closure *closure)
{
    if (!LOAD(finalized_kind))
        GC_init_finalized_malloc();
    size_t whole = size + sizeof(uintptr_t);
    uintptr_t *words = allocate(whole < size ? SIZE_MAX : whole, finalized_kind);
    if (!words)
        return NULL;
    words[0] = (uintptr_t)closure + HAS_CLOSURE;
    return words + 1;
}
