#include "observe/holders.h"

#include "marking/handles.h"
#include "objects/plain.h"
#include "plain/hooks.h"
#include "threads/handshake.h"
#include "weak/hooks.h"

#include <stdlib.h>

struct seeding {
    struct search *search;
    struct step step; /* all but its object */
    /* The words of the stacks wait here: the exact roots make better answers, and go first. */
    struct steps held;
    const struct mutator *asker;
    size_t words_seen;
};

/* A dead object that awaits its sweep has dangling fields, and keeps nothing alive. */
static void note_address(void *context, uintptr_t address)
{
    struct seeding *seeding = context;
    struct step step = seeding->step;
    step.object = allocated_object_at(address);
    if (!step.object || object_awaits_sweep(step.object))
        return;
    if (step.origin != FROM_ASKER || step.object != seeding->search->target)
        seeding->search->lacks_memory |= !steps_add(&seeding->held, step);
}

static void note_words(void *context, const struct stack_roots *roots, enum root_owner owner,
                       const void *name)
{
    static const enum origin origins[] = {[OWNED_BY_THREAD] = FROM_THREAD,
                                          [OWNED_BY_FIBER] = FROM_FIBER,
                                          [OWNED_BY_FRAMES] = FROM_FRAMES,
                                          [OWNED_BY_PINS] = FROM_PIN};
    struct seeding *seeding = context;
    bool is_asker = owner == OWNED_BY_THREAD && name == seeding->asker;
    seeding->step = (struct step){.source = name, .origin = is_asker ? FROM_ASKER : origins[owner]};
    const struct stack_roots fresh = {.words = roots->words + seeding->words_seen,
                                      .count = roots->count - seeding->words_seen};
    seeding->words_seen = roots->count;
    if (owner != OWNED_BY_PINS)
        stack_roots_visit(&fresh, note_address, seeding);
    for (size_t i = 0; owner == OWNED_BY_PINS && i < fresh.count; i++)
        note_address(seeding, fresh.words[i]);
}

static void note_plain_word(void *context, uintptr_t at, uintptr_t object)
{
    struct seeding *seeding = context;
    seeding->step = (struct step){.source = (void *)at, .origin = FROM_PLAIN_ROOT};
    note_address(seeding, object);
}

static void note_plain_roots(void *seeding, struct range range)
{
    visit_plain_words(range, note_plain_word, seeding);
}

static void note_uncollectable(void *context, uintptr_t object)
{
    struct seeding *seeding = context;
    seeding->step = (struct step){.source = (void *)object, .origin = FROM_UNCOLLECTABLE};
    note_address(seeding, object);
}

static struct request request_for(enum barrier barrier, unsigned duties)
{
    struct request request = next_request();
    request.barrier = (uint8_t)barrier;
    request.duties = (uint8_t)duties;
    return request;
}

/* Between cycles the barrier logs nothing, but it keeps kgc_resize from remapping references. */
static bool take_stacks(struct seeding *seeding)
{
    stack_roots_tell_owners(note_words, seeding);
    bool have_answered =
        try_handshake(request_for(BARRIER_LOG, HAND_IN_ROOTS | FOREIGN_ROOTS_TOO | WAKE_DORMANT));
    stack_roots_tell_owners(NULL, NULL);
    if (!have_answered)
        return false;
    plain_roots_visit(note_plain_roots, seeding);
    uncollectable_visit(NULL, note_uncollectable, seeding);
    seeding->search->lacks_memory |= handshake_roots()->is_incomplete;
    /* A stray word may name a cell that a thread is still filling. This round outlasts that. */
    return try_handshake(next_request());
}

static const void *name_of_root(enum origin origin, const kgc_ref *slot)
{
    const char *at = (const char *)slot;
    if (origin == FROM_HANDLE)
        return registry_name(&handles, at - offsetof(struct handle, slot));
    if (origin == FROM_FINALIZER)
        return finalizer_name_of(slot);
    return slot;
}

static void reach_from_slots(void *context, kgc_ref *slots, size_t count)
{
    struct seeding *seeding = context;
    struct step step = seeding->step;
    for (size_t i = 0; i < count; i++) {
        step.object = value_in(&slots[i]);
        step.source = name_of_root(step.origin, &slots[i]);
        search_reach(seeding->search, step);
    }
}

static void take_exact_roots(struct seeding *seeding)
{
    seeding->step = (struct step){.origin = FROM_REGISTERED_ROOT};
    roots_visit(reach_from_slots, seeding);
    seeding->step.origin = FROM_HANDLE;
    handles_visit(reach_from_slots, seeding, false);
    seeding->step.origin = FROM_FINALIZER;
    finalizers_visit_queued(reach_from_slots, seeding);
}

static void take_steps(struct search *search, const struct steps *held, enum origin origin)
{
    for (size_t i = 0; i < held->count; i++) {
        if (held->all[i].origin == origin)
            search_reach(search, held->all[i]);
    }
}

bool search_from_roots(struct search *search, const struct mutator *asker)
{
    struct seeding seeding = {.search = search, .asker = asker};
    search->is_held_up = !take_stacks(&seeding);
    if (search->is_held_up) {
        handshake_begin(request_for(BARRIER_OFF, 0));
        free(seeding.held.all);
        return false;
    }
    take_exact_roots(&seeding);
    for (enum origin origin = FROM_PIN; origin <= FROM_FIBER; origin++)
        take_steps(search, &seeding.held, origin);
    bool is_held = search_run(search);
    take_steps(search, &seeding.held, FROM_ASKER);
    search_run(search);
    try_handshake(request_for(BARRIER_OFF, 0));
    free(seeding.held.all);
    return is_held;
}
