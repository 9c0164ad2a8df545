/* The layer's part in each pause. Descriptors, mark procedures and the program's hooks read memory
 * that has no barrier, so they wait for it. */
#include "marking.h"

/* The lock guards these. */
static enum { RUNNING, PAUSE_BEGINS, PUSHING_ROOTS, MARKING, REVIVING } stage;
static size_t next_step;
static bool is_in_constraint;
static bool has_marked; /* in this run of the constraint */
static const void *ignored_object;
static struct kgc_marked_ reachable = {SIZE_MAX, SIZE_MAX};

/* GC_MARK_AND_PUSH calls the library only between these. */
EXPORT void *GC_least_plausible_heap_addr = (void *)4096;
EXPORT void *GC_greatest_plausible_heap_addr = (void *)INTPTR_MAX;

bool is_in_pause(void)
{
    return holds_lock() && stage != RUNNING;
}

bool can_mark(void)
{
    return holds_lock() && is_in_constraint;
}

bool is_pushing_roots(void)
{
    return stage == PUSHING_ROOTS;
}

bool is_dead(const void *object)
{
    return kgc_base_of(object) != object || !kgc_is_marked(object);
}

void shade(const void *object)
{
    if (stage == REVIVING && reachable.scanned_bytes == SIZE_MAX)
        reachable = kgc_count_marked_();
    kgc_mark(object);
    has_marked = true;
}

void mark(const void *address)
{
    void *object = address && can_mark() ? object_at(address) : NULL;
    if (!object || object == ignored_object || kgc_is_marked(object))
        return;
    shade(object);
    tracing_note_marked(object);
}

struct kgc_marked_ marking_reachable(void)
{
    return reachable;
}

void mark_words(void *const *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        mark(words[i]);
}

void mark_contents(void *object, bool ignores_self)
{
    ignored_object = ignores_self ? object : NULL;
    const struct described *entry = tag_of(object) == DESCRIBED_TAG ? described_find(object) : NULL;
    if (entry)
        described_scan(entry);
    else if (kgc_is_plain(object))
        mark_words(object, size_of(object) / sizeof(void *));
    ignored_object = NULL;
}

static void push_roots(void)
{
    events_after_stopping();
    stage = PUSHING_ROOTS;
    reachable = (struct kgc_marked_){SIZE_MAX, SIZE_MAX};
    marks_reset();
    described_begin_pause();
    finalizers_mark_roots();
    toggles_mark_strong();
    disclaim_mark_roots();
    if (GC_push_other_roots)
        GC_push_other_roots();
    stacks_mark();
    stage = MARKING;
}

/* What is dead when one of these begins is not reached by any before it. */
static void (*const revival_steps[])(void) = {
    events_after_marking, finalizers_order,    finalizers_queue,  finalizers_queue_unreachable,
    links_clear_long,     toggles_forget_dead, disclaim_keep_dead};
enum { REVIVAL_STEPS = sizeof revival_steps / sizeof *revival_steps };

/* If this marks anything, kgc traces from that and calls it again. */
static void constrain(void)
{
    is_in_constraint = true;
    has_marked = false;
    if (stage == PAUSE_BEGINS)
        push_roots();
    tracing_run();
    while (stage == REVIVING && !has_marked && next_step < REVIVAL_STEPS)
        revival_steps[next_step++]();
    is_in_constraint = false;
}

static void take_part(const kgc_cycle *cycle, void *event)
{
    (void)cycle;
    switch ((kgc_event)(uintptr_t)event) {
    case KGC_EVENT_PAUSE_START:
        events_before_stopping();
        toggles_ask();
        stage = PAUSE_BEGINS;
        break;
    case KGC_EVENT_MARKING:
        if (is_in_pause())
            constrain();
        break;
    case KGC_EVENT_MARKED:
        links_clear_short();
        marks_reset();
        next_step = 0;
        GC_gc_no++;
        stage = REVIVING;
        break;
    case KGC_EVENT_PAUSE_END:
        links_forget_those_in_dead_objects();
        described_end_pause();
        tracing_end_pause();
        if (!next_step) /* marking lost work */
            events_after_marking();
        events_before_resuming(); /* only kgc's marks tell the dead until the pause has ended */
        stage = RUNNING;
        break;
    case KGC_EVENT_RESUMED:
        events_after_resuming();
        break;
    default:
        break;
    }
}

void marking_start(void)
{
    for (uintptr_t event = KGC_EVENT_MARKING; event <= KGC_EVENT_RESUMED; event++) {
        if (kgc_add_callback((kgc_event)event, take_part, (void *)event))
            die("libgc.so.1 cannot start: %s", kgc_last_error());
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
    uintptr_t first = ((uintptr_t)from + sizeof from - 1) / sizeof from * sizeof from;
    if (first >= (uintptr_t)to)
        return;
    mark_words((void **)first, ((uintptr_t)to - first) / sizeof from);
    if (can_mark() && is_pushing_roots())
        kgc_remember_roots_((void *)first, (uintptr_t)to - first);
}

EXPORT_ALIAS(GC_push_all_eager, GC_push_all);
/* Its third argument allows clean pages to be skipped. */
EXPORT_ALIAS(GC_push_conditional, GC_push_all);
