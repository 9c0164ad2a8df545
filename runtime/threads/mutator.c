#include "threads/mutator.h"

#include "os/memory.h"
#include "os/report.h"
#include "threads/answer.h"
#include "threads/fibers.h"
#include "threads/signal.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* For the threads that have no nursery. */
static struct kgc_cells_ no_cells[KGC_SMALL_CLASSES_];

THREAD_LOCAL struct kgc_thread_ kgc_self_ = {
    .stale_bits = UINTPTR_MAX, .barrier = KGC_BARRIER_CALL_, .poll = 1, .cells = no_cells};
THREAD_LOCAL struct mutator *own_mutator;

PER_HEAP static struct mutator *all_mutators;
PER_HEAP static size_t attached;
PER_HEAP static uint64_t attachments;
static pthread_key_t exit_key;

static void detach_at_exit(void *unused)
{
    (void)unused;
    mutator_detach();
}

int mutators_init(void)
{
    static bool has_key;
    int error = has_key ? 0 : pthread_key_create(&exit_key, detach_at_exit);
    has_key = !error;
    return error ? fail(error, "cannot create a thread-specific key: %s", strerror(error)) : 0;
}

struct mutator *first_mutator(void)
{
    return load_ordered(&all_mutators);
}

static struct mutator *claim_record(void)
{
    const struct status attaching = {.state = ATTACHING};
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        struct status status = status_of(mutator);
        if (status.state == VACANT && replace_status(mutator, &status, attaching))
            return mutator;
    }
    struct mutator *mutator = os_map(sizeof *mutator);
    if (!mutator)
        return NULL;
    mutator->status = attaching;
    pthread_mutex_init(&mutator->visit_lock, NULL);
    stack_roots_prepare(&mutator->roots);
    struct mutator *first = first_mutator();
    do {
        mutator->next = first;
    } while (!compare_and_swap(&all_mutators, &first, mutator));
    return mutator;
}

int mutator_attach(void)
{
    struct stack_bounds stack;
    int error = os_own_stack(&stack);
    if (error)
        return error;
    struct mutator *self = pthread_setspecific(exit_key, &exit_key) == 0 ? claim_record() : NULL;
    if (!self)
        return os_fail_to_map(sizeof *self);
    self->thread = pthread_self();
    self->id = gettid();
    self->fake_stack = os_own_fake_stack();
    self->paths = &kgc_self_;
    self->stack = stack;
    foreign_reset(&self->foreign);
    os_note_signal_stack();
    self->allocator.inline_cursors = kgc_self_.cursors;
    store_relaxed(&self->signal_is_pending, false);
    store_relaxed(&self->wait, NULL);
    self->may_be_on_signal_stack = true;
    kgc_self_.address_bits = heap.address_bits;
    kgc_self_.card_mask = heap.offset_bits / CARD;
    kgc_self_.heap_start = heap.base;
    kgc_self_.heap_size = heap.offset_bits + 1;
    kgc_self_.private_bits = heap.private_bits;
    kgc_self_.block_owners = (void *const *)heap.nurseries;
    fetch_add(&attachments, 1);
    self->privacy = (struct privacy){.awaits_retiring = fetch_add(&attached, 1),
                                     .attached_in = current_request().round};

    unsigned char was_busy = hold_off_signals();
    own_mutator = self;
    handshake_signal_unblock();
    /* A round either sees this thread or has been published by the time it looks. Holding no
     * pointers, it has nothing to do for that round. Nor may it touch `roots`, where the
     * record's last owner may have left its answer. */
    set_status(self, (struct status){.round = current_request().round - 1, .state = RUNNING});
    set_status(self, (struct status){.round = current_request().round, .state = RUNNING});
    restore_signals(was_busy);
    return 0;
}

void mutator_detach(void)
{
    struct mutator *self = own_mutator;
    if (!self)
        return;
    unsigned char was_busy = hold_off_signals();
    mutator_wake(self);
    close_paths(&kgc_self_);
    satb_publish(&self->satb);
    allocator_abandon_all(&self->allocator);
    fibers_leave(self);
    own_mutator = NULL;
    kgc_self_.cells = no_cells;
    fetch_sub(&attached, 1);
    pthread_mutex_lock(&self->visit_lock);
    set_status(self, (struct status){.state = VACANT});
    pthread_mutex_unlock(&self->visit_lock);
    restore_signals(was_busy);
}

size_t mutators_count(void)
{
    size_t count = 0;
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next)
        count += status_of(mutator).state != VACANT;
    return count;
}

uint64_t mutators_ever(void)
{
    return load_ordered(&attachments);
}

size_t mutators_about(void)
{
    return load_relaxed(&attached);
}

void mutators_close(void)
{
    for (struct mutator *mutator = first_mutator(), *next = NULL; mutator; mutator = next) {
        next = mutator->next;
        /* Its last thread may still be unlocking it. */
        pthread_mutex_lock(&mutator->visit_lock);
        pthread_mutex_unlock(&mutator->visit_lock);
        stack_roots_free(&mutator->roots);
        stack_roots_free(&mutator->resumed_roots);
        stack_roots_free(&mutator->blocked_roots);
        stack_roots_free(&mutator->private_roots);
        stack_roots_free(&mutator->foreign.roots_at_switch);
        nursery_destroy(mutator->allocator.nursery);
        os_unmap(mutator, sizeof *mutator);
    }
}

/* The world was stopped, so the others own no spans and have no SATB buffers. */
void mutators_after_fork(void)
{
    for (struct mutator *mutator = first_mutator(); mutator; mutator = mutator->next) {
        pthread_mutex_init(&mutator->visit_lock, NULL);
        mutator->signal_is_pending = false;
        mutator->sendings = mutator->drained_sendings = 0;
        if (mutator == own_mutator) {
            mutator->id = gettid();
            continue;
        }
        mutator->status = (struct status){.state = VACANT};
        mutator->refuses_signals = mutator->is_paced = false;
        foreign_reset(&mutator->foreign); /* or the collector would search for one that was still */
        satb_forget(&mutator->satb);
        mutator->fiber = mutator->own_fiber = mutator->last_parked = NULL;
        mutator->stack_left = (struct stack_bounds){0};
        nursery_destroy(mutator->allocator.nursery);
        memset(&mutator->allocator, 0, sizeof mutator->allocator);
    }
    attached = own_mutator != NULL;
    fibers_after_fork();
}

void mutator_abandon(void)
{
    own_mutator = NULL;
    kgc_self_.cells = no_cells;
    close_paths(&kgc_self_);
}

void close_paths(struct kgc_thread_ *paths)
{
    store_relaxed(&paths->stale_bits, UINTPTR_MAX);
    store_relaxed(&paths->barrier, KGC_BARRIER_CALL_);
    for (size_t i = 0; i < KGC_SMALL_CLASSES_; i++) {
        if (load_relaxed(&paths->cursors[i].limit))
            store_relaxed(&paths->cursors[i].limit, 0);
    }
    /* Release, and last: pairs with the exchange in catch_up, so that nothing stays closed once
     * the thread has cleared this and opened its paths. */
    store_release(&paths->poll, 1);
}

void scan_thread_stack(struct stack_bounds used, const struct kgc_thread_ *paths,
                       struct stack_roots *roots)
{
    struct stack_bounds cursors = {(uintptr_t)paths, (uintptr_t)paths + sizeof *paths};
    stack_roots_scan(roots, used, cursors);
}
