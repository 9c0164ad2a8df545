#include "plain/roots.h"

#include "os/program_memory.h"
#include "threads/mutator.h"

#include <stdlib.h>

struct range_list {
    struct range *ranges;
    size_t count;
    size_t capacity;
};

PER_HEAP static struct {
    pthread_mutex_t lock; /* of the two lists */
    struct range_list added;
    struct range_list excluded; /* in the order of their starts */
    bool has_static_data;

    bool are_volatile;
    bool is_in_pause;
    segment_filter *filter;
    /* Both ends of each range. These can grow in a pause, where malloc cannot be called. */
    struct stack_roots static_data;
    struct stack_roots remembered;
} roots = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool append(struct range_list *list, struct range range)
{
    size_t capacity = list->count < list->capacity ? list->capacity : 2 * list->capacity + 16;
    struct range *ranges = realloc(list->ranges, capacity * sizeof *ranges);
    if (ranges) {
        list->ranges = ranges;
        list->capacity = capacity;
        ranges[list->count++] = range;
    }
    return ranges;
}

bool plain_roots_add(struct range range)
{
    pthread_mutex_lock(&roots.lock);
    bool is_added = append(&roots.added, range);
    pthread_mutex_unlock(&roots.lock);
    return is_added;
}

void plain_roots_remove(struct range range)
{
    pthread_mutex_lock(&roots.lock);
    struct range *ranges = roots.added.ranges;
    for (size_t i = roots.added.count; i--;) {
        if (ranges[i].from >= range.from && ranges[i].to <= range.to)
            ranges[i] = ranges[--roots.added.count];
    }
    pthread_mutex_unlock(&roots.lock);
}

void plain_roots_set_static_data(bool is_on)
{
    store_ordered(&roots.has_static_data, is_on);
}

bool plain_roots_exclude(struct range range)
{
    pthread_mutex_lock(&roots.lock);
    bool is_added = append(&roots.excluded, range);
    struct range *ranges = roots.excluded.ranges;
    for (size_t i = roots.excluded.count - 1; is_added && i && ranges[i - 1].from > range.from;) {
        ranges[i] = ranges[i - 1];
        ranges[--i] = range;
    }
    pthread_mutex_unlock(&roots.lock);
    return is_added;
}

void plain_roots_end_exclusions(void)
{
    pthread_mutex_lock(&roots.lock);
    roots.excluded.count = 0;
    pthread_mutex_unlock(&roots.lock);
}

static void note_range(void *ends, struct range range)
{
    if (range.from >= range.to)
        return;
    stack_roots_add(ends, range.from);
    stack_roots_add(ends, range.to);
}

static void list_static_data(void)
{
    stack_roots_rewind(&roots.static_data, 0, false);
    if (load_ordered(&roots.has_static_data))
        static_data_visit(roots.filter, note_range, &roots.static_data);
}

void plain_roots_make_volatile(segment_filter *filter)
{
    roots.are_volatile = true;
    roots.filter = filter;
    list_static_data();
}

static void visit_unless_excluded(struct range range, range_visitor *visit, void *context)
{
    for (size_t i = 0; i < roots.excluded.count && roots.excluded.ranges[i].from < range.to; i++) {
        struct range gap = roots.excluded.ranges[i];
        if (gap.from > range.from)
            visit(context, (struct range){range.from, gap.from});
        range.from = max_size(range.from, gap.to);
    }
    if (range.from < range.to)
        visit(context, range);
}

/* The added ranges, and the static data if it has been listed. */
static void visit_listed(range_visitor *visit, void *context)
{
    pthread_mutex_lock(&roots.lock);
    for (size_t i = 0; i < roots.added.count; i++)
        visit_unless_excluded(roots.added.ranges[i], visit, context);
    const uintptr_t *ends = roots.static_data.words;
    for (size_t i = 0; i + 1 < roots.static_data.count; i += 2)
        visit_unless_excluded((struct range){ends[i], ends[i + 1]}, visit, context);
    pthread_mutex_unlock(&roots.lock);
}

static void keep_heap_addresses(void *found, struct stack_bounds copy)
{
    for (const uintptr_t *word = (uintptr_t *)copy.low; word < (uintptr_t *)copy.high; word++) {
        if (heap_contains(*word))
            stack_roots_add(found, *word);
    }
}

/* What it misses only makes the pause longer. */
static void visit_copy(range_visitor *visit, void *context)
{
    struct stack_roots ends = {0};
    struct stack_roots found = {0};
    visit_listed(note_range, &ends);
    stack_roots_append(&ends, &roots.remembered);
    if (!ends.is_incomplete && !roots.static_data.is_incomplete)
        os_read_ranges((const struct stack_bounds *)ends.words, ends.count / 2, keep_heap_addresses,
                       &found);
    uintptr_t first = (uintptr_t)found.words;
    visit(context, (struct range){first, first + found.count * sizeof first});
    stack_roots_free(&ends);
    stack_roots_free(&found);
}

void plain_roots_visit(range_visitor *visit, void *context)
{
    if (!roots.are_volatile) {
        visit_listed(visit, context);
        if (load_ordered(&roots.has_static_data))
            static_data_visit(NULL, visit, context);
    } else if (roots.is_in_pause) {
        if (roots.static_data.is_incomplete)
            note_lost_work();
        else
            visit_listed(visit, context);
    } else if (!own_mutator && !work_was_lost()) {
        /* A thread that runs the cycle itself would gain nothing by tracing before the pause. */
        visit_copy(visit, context);
    }
}

void plain_roots_begin_pause(void)
{
    list_static_data();
    plain_roots_forget();
    roots.is_in_pause = true;
}

void plain_roots_end_pause(void)
{
    roots.is_in_pause = false;
}

void plain_roots_remember(struct range range)
{
    note_range(&roots.remembered, range);
}

void plain_roots_forget(void)
{
    stack_roots_rewind(&roots.remembered, 0, false);
}

struct question {
    uintptr_t address;
    bool is_held;
};

static void compare_with(void *argument, struct range range)
{
    struct question *question = argument;
    question->is_held |= question->address >= range.from && question->address < range.to;
}

bool plain_roots_hold(uintptr_t address)
{
    struct question question = {address, false};
    visit_listed(compare_with, &question);
    return question.is_held;
}

void plain_roots_close(void)
{
    free(roots.added.ranges);
    free(roots.excluded.ranges);
    stack_roots_free(&roots.static_data);
    stack_roots_free(&roots.remembered);
}
