/* The layer's part in each pause. Descriptors, mark procedures and the program's hooks read memory
 * that has no barrier, so they wait for it. */
#include "marking.h"

/* The lock guards these. */
static enum { RUNNING, PAUSE_BEGINS, PUSHING_ROOTS, MARKING, MARKED, REVIVING } stage;
static bool is_in_constraint;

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

static void push_roots(void)
{
    stage = PUSHING_ROOTS;
    marks_reset();
    described_begin_pause();
    if (GC_push_other_roots)
        GC_push_other_roots();
    stage = MARKING;
}

static void constrain(void)
{
    is_in_constraint = true;
    if (stage == PAUSE_BEGINS) {
        push_roots();
    } else if (stage == MARKED) {
        stage = REVIVING;
        finalizers_order_described();
    }
    described_mark();
    is_in_constraint = false;
}

static void take_part(const kgc_cycle *cycle, void *event)
{
    (void)cycle;
    switch ((kgc_event)(uintptr_t)event) {
    case KGC_EVENT_PAUSE_START:
        lock_when_all_have_left();
        stage = PAUSE_BEGINS;
        break;
    case KGC_EVENT_MARKING:
        if (is_in_pause())
            constrain();
        break;
    case KGC_EVENT_MARKED:
        links_clear_short();
        marks_reset();
        stage = MARKED;
        break;
    case KGC_EVENT_PAUSE_END:
        links_clear_rest();
        described_end_pause();
        GC_gc_no++;
        stage = RUNNING;
        unlock();
        break;
    default:
        break;
    }
}

void marking_start(void)
{
    for (uintptr_t event = KGC_EVENT_MARKING; event <= KGC_EVENT_PAUSE_END; event++) {
        if (kgc_add_callback((kgc_event)event, take_part, (void *)event))
            die("libgc.so.1 cannot start: %s", kgc_last_error());
    }
}
