#include "mutator.h"

#include <sched.h>

static const struct handle nothing;

static size_t choose(struct mutator *mutator, size_t limit)
{
    return random_below(&mutator->random, limit);
}

/* A long array is used at a few places, both ends among them, so that walks find its children. */
static size_t choose_slot(struct mutator *mutator, struct handle parent)
{
    size_t slots = parent.record->shape.slots;
    return slots <= 32 ? choose(mutator, slots) : choose(mutator, 32) * (slots - 1) / 31;
}

static bool has_slots(struct handle handle)
{
    return handle.record && handle.record->shape.slots > 0;
}

/* Walks at random from the roots or the hand, to something that has slots. */
static struct handle find_parent(struct mutator *mutator, struct handle *hand)
{
    struct handle start = hand[choose(mutator, HAND_SIZE)];
    struct handle at = hold_again(choose(mutator, 2) && has_slots(start) ? start : mutator->roots);
    for (size_t steps = choose(mutator, 16); steps > 0; steps--) {
        struct handle child = load_child(at, choose_slot(mutator, at));
        drop(has_slots(child) ? at : child);
        at = has_slots(child) ? child : at;
    }
    return at;
}

static void put_in_hand(struct mutator *mutator, struct handle *hand, struct handle handle)
{
    struct handle *place = &hand[choose(mutator, HAND_SIZE)];
    drop(*place);
    *place = handle;
}

/* What a step works on: a slot somewhere in the graph. */
struct site {
    struct mutator *mutator;
    struct handle *hand;
    struct handle parent;
    size_t slot;
};

static struct handle *any_of_hand(const struct site *site)
{
    return &site->hand[choose(site->mutator, HAND_SIZE)];
}

static void insert_object(const struct site *site)
{
    struct handle fresh = make_object(&site->mutator->random, &site->mutator->made);
    struct handle old = load_child(site->parent, site->slot);
    if (has_slots(fresh))
        store_child(fresh, choose_slot(site->mutator, fresh), old);
    if (has_slots(fresh) || !old.record)
        store_child(site->parent, site->slot, fresh);
    drop(old);
    drop(fresh);
}

static void hold_new_object(const struct site *site)
{
    put_in_hand(site->mutator, site->hand,
                make_object(&site->mutator->random, &site->mutator->made));
}

static void hold_child(const struct site *site)
{
    put_in_hand(site->mutator, site->hand, load_child(site->parent, site->slot));
}

/* Leaves the hand with the only reference to one object, and the heap with that to another. */
static void swap_with_hand(const struct site *site)
{
    struct handle *place = any_of_hand(site);
    struct handle taken = load_child(site->parent, site->slot);
    store_child(site->parent, site->slot, *place);
    drop(*place);
    *place = taken;
}

/* Moves two subgraphs behind the marker's back, and keeps neither in a local. */
static void swap_two_slots(const struct site *site)
{
    struct handle other = find_parent(site->mutator, site->hand);
    size_t other_slot = choose_slot(site->mutator, other);
    struct handle first = load_child(site->parent, site->slot);
    struct handle second = load_child(other, other_slot);
    store_child(site->parent, site->slot, second);
    if (choose(site->mutator, 2))
        store_child(other, other_slot, first);
    else
        exchange_child(other, other_slot, second, first);
    drop(first);
    drop(second);
    drop(other);
}

/* Overwrites without loading, so the slot may be stale. */
static void store_blindly(const struct site *site)
{
    store_child(site->parent, site->slot, choose(site->mutator, 4) ? *any_of_hand(site) : nothing);
}

static void exchange_blindly(const struct site *site)
{
    struct handle expected = choose(site->mutator, 2) ? *any_of_hand(site) : nothing;
    exchange_child(site->parent, site->slot, expected, *any_of_hand(site));
}

static void copy_range(const struct site *site)
{
    struct mutator *mutator = site->mutator;
    struct handle to = site->parent;
    struct handle from = choose(mutator, 2) ? hold_again(to) : find_parent(mutator, site->hand);
    size_t from_slot = choose_slot(mutator, from);
    size_t room = to.record->shape.slots - site->slot;
    size_t supply = from.record->shape.slots - from_slot;
    bool in_a_row = to.record->shape.slot_stride == 8 && from.record->shape.slot_stride == 8;
    size_t most = !in_a_row ? 1 : room < supply ? room : supply;
    copy_children(to, site->slot, from, from_slot, 1 + choose(mutator, most));
    drop(from);
}

static void write_data(const struct site *site)
{
    struct handle child = load_child(site->parent, site->slot);
    write_stamp(site->parent);
    if (child.record) {
        check_data(child);
        write_stamp(child);
    }
    drop(child);
}

/* The object on the bench ages, gains children and is resized, until it joins the graph. */
static void resize_own_object(const struct site *site)
{
    struct mutator *mutator = site->mutator;
    struct handle old = load_child(mutator->bench, 0);
    struct handle object = old.record ? resize_object(old, &mutator->random, &mutator->made)
                                      : make_object(&mutator->random, &mutator->made);
    if (has_slots(object))
        store_child(object, choose_slot(mutator, object), *any_of_hand(site));
    bool is_finished = choose(mutator, 8) == 0;
    store_child(mutator->bench, 0, is_finished ? nothing : object);
    if (is_finished)
        put_in_hand(mutator, site->hand, object);
    else
        drop(object);
}

static void race_on_counter(const struct site *site)
{
    kgc_ref *slot = (kgc_ref *)kgc_load(site->mutator->racy) + choose(site->mutator, COUNTERS);
    struct item *old = kgc_load(slot);
    struct item *next = new_item(old ? value_of(old) + 1 : 1);
    site->mutator->increments += kgc_compare_exchange(slot, old, next);
}

static void race_on_mailbox(const struct site *site)
{
    kgc_ref *boxes = (kgc_ref *)kgc_load(site->mutator->racy) + COUNTERS;
    struct item *list = kgc_load(&boxes[choose(site->mutator, MAILBOXES)]);
    kgc_store(&boxes[choose(site->mutator, MAILBOXES)],
              list && choose(site->mutator, 4) ? list : new_list(5));
    if (list)
        check_list(list, 5);
}

static void make_garbage(const struct site *site)
{
    churn(choose(site->mutator, 32 * KIB));
}

static void work_in_locals(const struct site *site)
{
    kgc_ref *board = (kgc_ref *)kgc_load(site->mutator->racy) + COUNTERS + MAILBOXES;
    serve_request(&site->mutator->random, board);
}

static void *use_hand_while_blocked(void *hand_)
{
    struct handle *hand = hand_;
    nanosleep(&(struct timespec){0, 200000}, NULL);
    for (size_t i = 0; i < HAND_SIZE; i++) {
        if (hand[i].record) {
            check_data(hand[i]);
            write_stamp(hand[i]);
        }
    }
    return NULL;
}

static void block(const struct site *site)
{
    kgc_call_blocking(use_hand_while_blocked, site->hand);
}

/* Writes plain data all the while, which a copy made behind this thread's back would miss. */
static void spin_silently(const struct site *site)
{
    double end = seconds_now() + (double)choose(site->mutator, 1500) / 1e6;
    while (seconds_now() < end)
        write_stamp(site->parent);
}

static void poll_and_yield(const struct site *site)
{
    (void)site;
    kgc_poll();
    sched_yield();
}

static void collect(const struct site *site)
{
    (void)site;
    kgc_collect();
}

static const struct {
    void (*run)(const struct site *site);
    size_t weight;
} steps[] = {{insert_object, 2500},    {hold_new_object, 300}, {hold_child, 500},
             {swap_with_hand, 800},    {swap_two_slots, 1500}, {store_blindly, 150},
             {exchange_blindly, 400},  {copy_range, 200},      {write_data, 1500},
             {resize_own_object, 200}, {race_on_counter, 700}, {race_on_mailbox, 700},
             {make_garbage, 200},      {work_in_locals, 25},   {block, 15},
             {spin_silently, 5},       {poll_and_yield, 30},   {collect, 2}};

static void take_step(struct mutator *mutator, struct handle *hand)
{
    size_t total = 0;
    for (size_t i = 0; i < LENGTH(steps); i++)
        total += steps[i].weight;
    size_t chosen = 0;
    for (size_t ticket = choose(mutator, total); ticket >= steps[chosen].weight; chosen++)
        ticket -= steps[chosen].weight;
    struct site site = {mutator, hand, find_parent(mutator, hand), 0};
    site.slot = choose_slot(mutator, site.parent);
    steps[chosen].run(&site);
    drop(site.parent);
}

/* Parks the hand in roots of its own, and may detach while it holds nothing. */
static void park_hand(struct mutator *mutator, struct handle *hand)
{
    struct handle parking = make_roots(HAND_SIZE, &mutator->made);
    for (size_t i = 0; i < HAND_SIZE; i++) {
        store_child(parking, i, hand[i]);
        drop(hand[i]);
        hand[i] = nothing;
    }
    if (choose(mutator, 2))
        kgc_thread_detach();
    nanosleep(&(struct timespec){0, 100000}, NULL);
    if (choose(mutator, 2))
        REQUIRE(kgc_thread_attach() == 0);
    for (size_t i = 0; i < HAND_SIZE; i++)
        hand[i] = load_child(parking, i);
    kgc_remove_roots(parking.object);
    free(parking.object);
}

void mutate(struct mutator *mutator, struct handle hand[HAND_SIZE], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (choose(mutator, 500) == 0)
            park_hand(mutator, hand);
        take_step(mutator, hand);
    }
    for (size_t i = 0; i < HAND_SIZE; i++)
        mutator->held[i] = hand[i].record;
}
