/* What the files of the drop-in share. docs/libgc.md is its manual.
 *
 * One lock guards the layer's tables, and is also libgc's allocation lock. The thread in whose
 * allocation a pause begins holds it for all of that. So its holder may not call kgc, which can
 * wait for a cycle, except to ask about an object. The pause may not call malloc, whose lock a
 * stopped thread can hold.
 *
 * The layer's static data is scanned like any other, so it holds no address of an object. */
#ifndef LIBGC_LAYER_H
#define LIBGC_LAYER_H

#include <kgc.h>

#define EXPORT __attribute__((visibility("default")))
#define EXPORT_ALIAS(name, target) EXPORT __typeof__(target)(name) __attribute__((alias(#target)))
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_ACQUIRE)
#define STORE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_RELEASE)
/* Defines GC_set_NAME and GC_get_NAME. */
#define ACCESSORS(name, variable)                                                                  \
    EXPORT void GC_set_##name(__typeof__(variable) value)                                          \
    {                                                                                              \
        STORE(variable, value);                                                                    \
    }                                                                                              \
    EXPORT __typeof__(variable) GC_get_##name(void)                                                \
    {                                                                                              \
        return LOAD(variable);                                                                     \
    }

static inline size_t excess(size_t value, size_t base)
{
    return value > base ? value - base : 0;
}

/* libgc's numbers for its results and its kinds of object. */
enum { SUCCESS, DUPLICATE, NO_MEMORY, UNIMPLEMENTED, NOT_FOUND };
enum { ATOMIC, NORMAL, UNCOLLECTABLE, ATOMIC_UNCOLLECTABLE, TYPED, FIRST_CLIENT_KIND };

/* A program can set these directly, and may have its own copy of them by a relocation. */
EXPORT extern int GC_all_interior_pointers;
EXPORT extern int GC_dont_gc, GC_no_dls, GC_finalize_on_demand, GC_find_leak;
EXPORT extern size_t GC_gc_no, GC_non_gc_bytes;
EXPORT extern void *(*GC_oom_fn)(size_t size);
EXPORT extern void (*GC_finalizer_notifier)(void);
EXPORT extern void (*GC_push_other_roots)(void);

/* ---- start.c ---- */

/* kgc starts at the first call that needs a heap, so that the settings before it can count. */
void start(void);
bool has_started(void);
bool merges_pages(void);
int requested_signal(void);

/* ---- messages.c ---- */

__attribute__((noreturn, format(printf, 1, 2))) void die(const char *format, ...);
EXPORT __attribute__((format(printf, 1, 2))) void GC_printf(const char *format, ...);
/* The format takes one word. */
void warn(const char *format, size_t argument);
/* Sends the log to a file, and perhaps all else that the layer prints. */
void redirect_messages(int descriptor, bool takes_all);
/* So that a debugger can attach before the process aborts. */
extern bool waits_after_last_words;

/* ---- environment.c ---- */

void read_environment(void);

/* ---- lock.c ---- */

void lock(void);
/* Also waits until the earlier holders have returned from unlock. */
void lock_when_all_have_left(void);
/* The same, but it gives up after a millisecond. */
bool try_to_lock_for_pause(void);
/* Between polls. It is no cancellation point. */
void sleep_briefly(void);
void unlock(void);
bool holds_lock(void);

/* For what may be called with or without it. Returns what to pass to unlock_if. */
static inline bool lock_unless_held(void)
{
    if (holds_lock())
        return false;
    lock();
    return true;
}

static inline void unlock_if(bool took_lock)
{
    if (took_lock)
        unlock();
}

/* ---- cycles.c ---- */

enum chore {
    MUST_START = 1,
    CYCLE_HAS_ENDED = 2,
    IS_HELD_OFF = 4,
    THREADS_MAY_HAVE_TO_STOP = 8,
    SHOULD_COLLECT = 16
};

/* Not zero while an allocation has to call do_chores first. */
extern int chores;
void do_chores(void);
void cycles_start(void);
void do_chores_at_next_allocation(void);
void collect_at_next_allocation(void);

/* ---- heap_size.c ---- */

/* If the program has started kgc itself, only a limit applies. */
void heap_size_start(bool owns_heap);
void heap_note_cycle(void);
/* Lets the heap shrink to what the live data needs at the next cycle. */
void heap_forget_earlier_size(void);
/* After an allocation has failed. `retries` starts at 0. */
bool heap_should_retry(size_t size, size_t *retries);
/* Raises a size to what GC_expand_hp has promised, and lowers it to the limit. */
size_t heap_within_bounds(size_t size);
/* The allocation after which libgc would collect, or SIZE_MAX unless that is much sooner. */
size_t heap_room_on_libgc(void);
/* Tells the pacer of those from GC_incr_bytes_allocd, which may run a cycle. */
void heap_count_declared_bytes(void);
size_t heap_declared_freed(void);

/* ---- finalizer_pressure.c ---- */

/* To an object that had none. It does not collect. */
void finalizer_was_added(void);
/* After the cycle that it has asked for. */
void finalizers_await_if_urgent(void);
void finalizer_pressure_note_cycle(void);

/* ---- allocate.c and objects.c ---- */

enum tag { NO_TAG, DESCRIBED_TAG = KGC_TAGGED_ };

/* What is added to each size, so that a pointer just past an object lies in it. libgc adds nothing
 * if the program has turned interior pointers off. */
static inline size_t spare_bytes(void)
{
    return GC_all_interior_pointers != 0;
}

/* These two give NULL where the others call GC_oom_fn. */
void *try_to_allocate(size_t size, bool is_scanned, enum tag tag);
void *try_kind(size_t size, int kind);
void *allocate(size_t size, int kind);
void *allocate_uncollectable(size_t size, int kind);
int kind_of(const void *object);
/* The start of the object that an address keeps alive, or NULL. */
void *object_at(const void *address);
/* Keeps that object alive until kgc_handle_free. NULL if there is none. */
kgc_handle *keep(const void *address);

static inline enum tag tag_of(const void *object)
{
    return (enum tag)(kgc_object_at_(object).flags & KGC_TAGGED_);
}

static inline size_t size_of(const void *object)
{
    return kgc_object_at_(object).size;
}

/* ---- kinds.c: objects that a descriptor or a procedure describes ---- */

void *try_client_kind(size_t size, int kind);
int described_kind_of(const void *object);
/* Before an object's cell is used again. It takes the lock. */
void described_forget(const void *object);

/* ---- finalizers.c ---- */

/* Runs those that are due, or tells the program of them. Returns whether any ran. */
bool finalizers_attend(void);

/* ---- leaks.c and executable.c ---- */

EXPORT void GC_set_find_leak(int is_on);
void executable_start(void);

/* ---- marking.c ---- */

void marking_start(void);
/* What the last pause had marked before it kept any dead object, as for a finalizer. If it kept
 * none, the sizes are SIZE_MAX. For the thread that runs the cycle. */
struct kgc_marked_ marking_reachable(void);

/* ---- events.c: the caller holds the lock ---- */

/* libgc's numbers. */
enum event {
    EVENT_START,
    EVENT_MARK_START,
    EVENT_MARK_END,
    EVENT_RECLAIM_START,
    EVENT_RECLAIM_END,
    EVENT_END,
    EVENT_PRE_STOP_WORLD,
    EVENT_POST_STOP_WORLD,
    EVENT_PRE_START_WORLD,
    EVENT_POST_START_WORLD,
    EVENT_THREAD_SUSPENDED,
    EVENT_THREAD_UNSUSPENDED
};

extern bool logs_collections, dumps_regularly;
void events_before_stopping(void);
void events_after_stopping(void);
void events_after_marking(void);
void events_before_resuming(void);
void events_after_resuming(void);
void tell_of_threads(enum event event);

/* ---- roots.c and stacks.c ---- */

void roots_start(void);
/* Its stack ends at GC_stackbottom. */
void register_first_thread(void);
/* For the pause, after GC_push_other_roots. */
void stacks_mark(void);

/* ---- suspension.c ---- */

void suspend_if_asked(void);
/* Around the holding of any lock. These nest. */
void defer_suspension(void);
void allow_suspension(void);

/* ---- stats.c ---- */

void stats_start(void);
void stats_note_cycle(const kgc_cycle *cycle);
void stats_add_allocated(size_t bytes);
size_t stats_heap_size(void);
/* Calls GC_on_heap_resize if that has changed. */
void stats_tell_heap_size(void);

/* ---- threads.c ---- */

void threads_start(void);
EXPORT int GC_get_suspend_signal(void);

#endif
