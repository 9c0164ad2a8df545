/* Disclaim procedures, and finalized allocation, which is built on them. A procedure may call
 * malloc or take a lock, so it cannot run in the pause. The pause keeps the dead objects, which
 * still read as unmarked, and a thread of the program's asks about them afterwards. One that it
 * gives up is freed by the next cycle. */
#include "marking.h"
#include "table.h"

/* In the first word of a finalized object, beside the address of its closure. */
enum { HAS_CLOSURE = 1 };

struct closure {
    void (*function)(void *object, void *data);
    void *data;
};

struct dead_object {
    void *object;
    int kind;
};

static struct {
    int (*wants_to_keep)(void *object);
    bool marks_from_all;
} kinds[MOST_KINDS];
static bool is_in_use;
static struct table dead = {.entry_size = sizeof(struct dead_object), .grows_in_pause = true};
static bool must_ask;
static int finalized_kind;

static void protect_contents(void *object, int kind)
{
    if (kinds[kind].marks_from_all)
        mark_contents(object, true);
}

/* Those that have not been asked about are found dead again. */
void disclaim_mark_roots(void)
{
    table_clear(&dead);
    if (is_in_use)
        described_visit_dead(protect_contents);
}

/* Without memory for an entry, the object waits for the next cycle. */
static void keep_to_ask(void *object, int kind)
{
    if (!kinds[kind].wants_to_keep)
        return;
    struct dead_object *entry = table_add(&dead, object);
    if (entry)
        entry->kind = kind;
    mark(object);
    STORE(must_ask, true);
}

void disclaim_keep_dead(void)
{
    if (is_in_use)
        described_visit_dead(keep_to_ask);
}

bool was_kept_to_disclaim(const void *object)
{
    return table_find(&dead, object);
}

void disclaim_forget(const void *object)
{
    struct dead_object *entry = table_find(&dead, object);
    if (entry)
        table_remove(&dead, entry);
}

/* Meanwhile the program may have found one by a hidden pointer, and have set its mark bit. */
bool disclaim_attend(void)
{
    if (!LOAD(must_ask))
        return false;
    bool gave_up_any = false;
    lock();
    for (struct dead_object *entry = NULL; must_ask && (entry = table_next(&dead, entry));) {
        if (is_marked(entry->object) || kinds[entry->kind].wants_to_keep(entry->object))
            continue;
        described_remove(entry->object);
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
