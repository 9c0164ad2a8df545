#include "policy/privacy.h"

#include "debug/verify.h"
#include "marking/private_walk.h"
#include "memory/ref.h"
#include "objects/plain.h"
#include "objects/span_lists.h"
#include "policy/collector.h"
#include "policy/pacer.h"
#include "policy/settings.h"
#include "policy/suspension.h"
#include "threads/answer.h"
#include "threads/delays.h"
#include "threads/frames.h"

/* The allocation between collections is this many times what one has to read, within bounds that
 * keep the cells in the second-level cache. */
enum { PERIOD_PER_BYTE_READ = 16 };
#define SHORTEST_PERIOD (256 * KIB)
#define LONGEST_PERIOD MIB
/* Sweeping takes time for each block, used or not. */
enum { MOST_BLOCKS = 512 };
#define LEAST_FOR_NURSERIES (16 * MIB)

/* In nanoseconds: walking an object, and allocating a KiB in memory that is not cached. */
enum { WALKING_NS = 9, COLD_KIB_NS = 30 };
/* The balance at which a thread starts, and the most that good times add to it. */
#define FIRST_BALANCE ((ptrdiff_t)SHORTEST_PERIOD / 2)
#define MOST_BALANCE ((ptrdiff_t)(4 * MIB))
/* The allocation that a thread leaves to minor cycles before it tries, or tries again. */
#define FIRST_WAIT (4 * BLOCK)
#define LONGEST_WAIT (64 * MIB)

static bool has_old_code;
PER_HEAP static bool has_seen_foreign_store; /* a thread has stored another's private object */
PER_HEAP static uint64_t collections OWN_CACHE_LINE;

void privacy_note_old_code(void)
{
    store_relaxed(&has_old_code, true);
}

bool privacy_has_old_code(void)
{
    return load_relaxed(&has_old_code);
}

uint64_t private_collections(void)
{
    return load_relaxed(&collections);
}

/* Plain memory holds pointers with no barrier, and a program may hide them while cycles are off.
 * A query reads the heap while cycles are paused, and counts on nothing being freed.
 * A coroutine or an exception takes its pointers to another thread with no barrier. */
static bool is_allowed(void)
{
    return settings.private_collection && !load_relaxed(&has_old_code) &&
           !load_ordered(&has_seen_foreign_store) && !load_acquire(&uses_plain_pointers) &&
           !collector_is_resting() && !frames_may_hold_own_locals();
}

/* Programs often hand a new thread a plain pointer, and keep the object alive themselves. So the
 * objects that were private when a thread attached are never freed privately, and that thread has
 * no private objects of its own to put in them until every nursery has been retired. */
static bool may_hold_others_objects(struct privacy *privacy)
{
    privacy->awaits_retiring &=
        (int32_t)(load_acquire(&shared_request.retired_in) - privacy->attached_in) <= 0;
    return privacy->awaits_retiring;
}

/* A nursery holds a span of each class that its thread uses, so many of them could outweigh the
 * heap. Together they get as much as the headroom. */
static size_t most_in_nurseries(void)
{
    return max_size(excess(pacer_goal(), pacer_live_bytes()), LEAST_FOR_NURSERIES);
}

/* In a crowd, only a thread that allocates enough between two cycles would ever collect. */
static bool has_room_for_nursery(const struct mutator *self)
{
    return nurseries_bytes() <= most_in_nurseries() / 2 &&
           (mutators_about() <= MANY_THREADS || self->allocator.shared_bytes >= SHORTEST_PERIOD);
}

static void stop_unless_it_pays(struct mutator *self)
{
    if (unlikely(self->privacy.balance < 0) && !settings.stress_collect)
        privacy_stop(self);
}

void privacy_consider(struct mutator *self, size_t bytes)
{
    struct privacy *privacy = &self->privacy;
    if (privacy->is_on) {
        /* It has to be filled again after each cycle, which a few collections must pay for. */
        privacy->balance -= self->allocator.nursery->blocks ? 0 : FIRST_BALANCE / 2;
        if (nurseries_bytes() > most_in_nurseries())
            privacy_stop(self);
        stop_unless_it_pays(self);
        return;
    }
    privacy->waited += bytes;
    bool is_early = privacy->waited <= FIRST_WAIT + privacy->wait || !allocated_bytes();
    if ((is_early && !settings.stress_collect) || !is_allowed() || !has_room_for_nursery(self) ||
        may_hold_others_objects(privacy))
        return;
    struct nursery *nursery = self->allocator.nursery;
    if (!nursery && !(nursery = nursery_create()))
        return;
    nursery->cursors = kgc_self_.cursors;
    store_release(&self->allocator.nursery, nursery);
    kgc_self_.cells = nursery->cells;
    privacy->is_on = true;
    privacy->attachments = mutators_ever();
    privacy->period = settings.stress_collect ? 0 : SHORTEST_PERIOD;
    privacy->balance = FIRST_BALANCE;
    catch_up(self);
}

static void retire(struct mutator *self)
{
    nursery_abandon(self->allocator.nursery, self->allocator.epoch);
    nursery_open(self->allocator.nursery);
    collector_note_allocation();
}

void privacy_interrupt(struct mutator *self)
{
    retire(self);
    self->privacy.is_on = false;
    self->privacy.waited = 0;
    catch_up(self);
}

void privacy_stop(struct mutator *self)
{
    struct privacy *privacy = &self->privacy;
    if (!privacy->is_on)
        return;
    privacy->wait = min_size(privacy->wait + privacy->wait / 2 + MIB, LONGEST_WAIT);
    privacy_interrupt(self);
}

static void account(struct privacy *privacy, size_t gain, size_t loss)
{
    privacy->balance += (ptrdiff_t)gain - (ptrdiff_t)loss;
    if (privacy->balance >= MOST_BALANCE) {
        privacy->balance = MOST_BALANCE;
        privacy->wait = 0;
    }
}

/* Publishes everything with no walk. The dead objects go to the collector with the living. */
static void give_up_objects(struct mutator *self)
{
    account(&self->privacy, 0, nursery_uncounted_bytes(self->allocator.nursery));
    retire(self);
}

static struct private_walk new_walk(const struct mutator *self)
{
    return (struct private_walk){.nursery = self->allocator.nursery,
                                 .stale_colour = other_colour(kgc_self_.colour)};
}

/* Returns false if it could not publish all that the stack leads to. */
static bool walk_from_stack(struct mutator *self, struct private_walk *walk, size_t *stack_bytes)
{
    if (is_on_foreign_stack(self)) {
        forbid_on_foreign_stack(self, "using kgc");
        return false;
    }
    *stack_bytes = save_own_roots(self, &self->private_roots);
    return private_walk_from_roots(walk, &self->private_roots);
}

/* After a walk. Whoever changed what it read had attached, or noted its store of another's private
 * object, before that. */
static bool others_may_reach_nursery(struct privacy *privacy)
{
    full_fence();
    uint64_t before = privacy->attachments;
    privacy->attachments = mutators_ever();
    return privacy->attachments != before || load_ordered(&has_seen_foreign_store);
}

/* In freed bytes. Those spare the collector work, of which about half would be on another CPU. */
static size_t cost_of_walking(void)
{
    return clamp_size(WALKING_NS * KIB / (COLD_KIB_NS + pacer_work_per_kib() / 2), 32, 128);
}

/* Survivors that are many are likely to live on, and stay published. */
static void sweep(struct mutator *self, const struct private_walk *walk, size_t stack_bytes)
{
    struct privacy *privacy = &self->privacy;
    struct nursery *nursery = walk->nursery;
    if (unlikely(settings.verify))
        verify_nursery(walk);
    size_t walked = nursery->objects_walked;
    bool keeps = walk->bytes <= LONGEST_PERIOD / 4;
    size_t freed = nursery_sweep(nursery, self->allocator.epoch, keeps ? walk->count : 0);
    account(privacy, freed, walked * cost_of_walking() + stack_bytes);
    size_t read = walk->bytes + stack_bytes;
    privacy->period = settings.stress_collect ? read
                                              : clamp_size(PERIOD_PER_BYTE_READ * read,
                                                           SHORTEST_PERIOD, LONGEST_PERIOD);
    fetch_add(&collections, 1);
    if (nursery->blocks > MOST_BLOCKS)
        retire(self);
}

static NOINLINE void collect(struct mutator *self)
{
    if (!is_allowed()) {
        privacy_stop(self);
        return;
    }
    uint64_t since = now_ns();
    struct private_walk walk = new_walk(self);
    size_t stack_bytes = 0;
    if (!walk_from_stack(self, &walk, &stack_bytes))
        give_up_objects(self);
    else if (others_may_reach_nursery(&self->privacy))
        retire(self);
    else
        sweep(self, &walk, stack_bytes);
    delay_record(KGC_DELAY_PRIVATE, since);
    self->allocator.is_busy = true;
    collector_note_allocation();
}

uintptr_t privacy_take(struct mutator *self, unsigned size_class)
{
    struct nursery *nursery = self->allocator.nursery;
    uintptr_t object = nursery_take(nursery, size_class);
    if (object)
        return object;
    if (unlikely(nursery->handed_out > self->privacy.period)) {
        collect(self);
        /* That needs the thread to park, which it does when it asks for a span. */
        if (unlikely(collector_needs_caller(0)))
            return 0;
    }
    stop_unless_it_pays(self);
    return nursery_refill(nursery, size_class) ? nursery_take(nursery, size_class) : 0;
}

void privacy_publish(struct mutator *self, uintptr_t object)
{
    struct private_walk walk = new_walk(self);
    if (unlikely(!nursery_holds(walk.nursery, object)))
        store_ordered(&has_seen_foreign_store, true);
    else if (unlikely(!private_walk_from_object(&walk, object)))
        give_up_objects(self);
    if (unlikely(walk.grew_long_at))
        delay_record(KGC_DELAY_PRIVATE, walk.grew_long_at);
}

void privacy_publish_stack(struct mutator *self)
{
    struct private_walk walk = new_walk(self);
    size_t stack_bytes = 0;
    if (walk.nursery->blocks && !walk_from_stack(self, &walk, &stack_bytes))
        give_up_objects(self);
    account(&self->privacy, 0, stack_bytes + KIB);
    stop_unless_it_pays(self);
}
