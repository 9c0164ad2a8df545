#define KGC_MIGRATING_FIBERS
#include "things.h"

/* The value of a thing's ephemeron and of its entry in the table. */
struct note {
    KGC_REF(struct thing) key, other;
};

KGC_DEFINE_TYPE(watch_type, struct watch, weak, ephemeron);
KGC_DEFINE_TYPE(thing_type, struct thing, watch, child);
KGC_DEFINE_TYPE(note_type, struct note, key, other);

static struct record {
    _Atomic uint64_t hash;    /* plus 2^32, once it has been taken */
    kgc_finalizer *finalizer; /* or NULL */
    atomic_uint runs, cancellations;
} records[MOST_THINGS];
static atomic_size_t thing_count;

/* Revived things have lost their weak references, so they stay apart from the living. */
enum { REVIVED = 16 };
static kgc_ref revived[REVIVED];
static kgc_ref table;

static uint64_t seal_of(uint64_t number)
{
    return random_next(&number);
}

static void check_hash(const struct thing *thing)
{
    uint64_t hash = kgc_identity_hash(thing) | UINT64_C(1) << 32;
    uint64_t earlier = atomic_exchange(&records[thing->number].hash, hash);
    REQUIRE(!earlier || earlier == hash, "Thing %zu has a new hash", thing->number);
}

static void check_intact(const struct thing *thing)
{
    REQUIRE(thing->seal == seal_of(thing->number), "The thing at %p is lost", (const void *)thing);
    REQUIRE(KGC_LOAD(&thing->watch)->number == thing->number);
    check_hash(thing);
}

static struct thing *read_way(const struct watch *watch, unsigned way)
{
    if (way < 2)
        return kgc_weak_get(kgc_load(&watch->weak[way]));
    if (way == 2)
        return kgc_ephemeron_key(kgc_load(&watch->ephemeron));
    struct note *note = kgc_ephemeron_value(kgc_load(&watch->ephemeron));
    return note ? KGC_LOAD(&note->key) : NULL;
}

struct thing *check_living(struct thing *thing)
{
    if (!thing)
        return NULL;
    check_intact(thing);
    for (unsigned way = 0; way < WAYS; way++)
        REQUIRE(read_way(KGC_LOAD(&thing->watch), way) == thing, "Way %u lost a live thing", way);
    struct note *note = kgc_weak_table_get(kgc_load(&table), thing);
    REQUIRE(note && KGC_LOAD(&note->key) == thing, "The table lost a live thing");
    REQUIRE(records[thing->number].runs == 0, "A live thing was finalized");
    return thing;
}

/* If the first read gives the thing, it lives. If not, it is dead for good. */
struct thing *look_through(const struct watch *watch, unsigned way, unsigned second_way)
{
    struct thing *thing = read_way(watch, way);
    REQUIRE(read_way(watch, second_way) == thing, "Ways %u and %u disagree", way, second_way);
    REQUIRE(!thing || thing->number == watch->number);
    return thing;
}

/* A watch that died with its thing is not the program's, and need not have been cleared. */
static void check_dead(struct thing *thing)
{
    for (unsigned way = 0; way < WAYS; way++) {
        struct thing *found = read_way(KGC_LOAD(&thing->watch), way);
        REQUIRE(!found || found == thing, "Way %u leads astray", way);
    }
    REQUIRE(!kgc_weak_table_get(kgc_load(&table), thing));
    for (int i = 0; thing && i < 4; i++, thing = KGC_LOAD(&thing->child))
        check_intact(thing);
}

static void finalize(void *object, void *data)
{
    struct thing *thing = object;
    struct record *record = data;
    check_dead(thing);
    REQUIRE(record == &records[thing->number] && record->runs++ == 0 && !record->cancellations);
    if (thing->seal % 4 == 0)
        kgc_store(&revived[thing->number % REVIVED], thing);
}

void check_revived(uint64_t *random)
{
    struct thing *thing = kgc_load(&revived[random_below(random, REVIVED)]);
    if (thing)
        check_dead(thing);
}

void cancel_finalizer(const struct watch *watch)
{
    struct record *record = &records[watch->number];
    if (record->finalizer && kgc_cancel_finalizer(record->finalizer))
        REQUIRE(record->cancellations++ == 0 && record->runs == 0);
}

static void *made(void *object)
{
    REQUIRE(object, "%s", kgc_last_error());
    return object;
}

static struct note *new_note(struct thing *key, struct thing *other)
{
    struct note *note = made(kgc_new(&note_type));
    KGC_STORE(&note->key, key);
    KGC_STORE(&note->other, other);
    return note;
}

/* The table comes last, since other threads can find the thing there. */
struct thing *new_thing(struct thing *other, uint64_t *random)
{
    size_t number = thing_count++;
    REQUIRE(number < MOST_THINGS);
    struct watch *watch = made(kgc_new(&watch_type));
    struct thing *thing = made((random_below(random, 8) ? kgc_new : kgc_new_fixed)(&thing_type));
    watch->number = thing->number = number;
    thing->seal = seal_of(number);
    KGC_STORE(&thing->watch, watch);
    for (size_t i = 0; i < 2; i++)
        kgc_store(&watch->weak[i], made(kgc_new_weak(thing)));
    kgc_store(&watch->ephemeron, made(kgc_new_ephemeron(thing, new_note(thing, other))));
    if (random_below(random, 2))
        records[number].finalizer = made(kgc_add_finalizer(thing, finalize, &records[number]));
    REQUIRE(kgc_weak_table_set(kgc_load(&table), thing, new_note(thing, NULL)) == 0);
    return thing;
}

struct thing *follow_note(struct thing *thing)
{
    struct note *note = kgc_ephemeron_value(kgc_load(&KGC_LOAD(&thing->watch)->ephemeron));
    struct note *entry = kgc_weak_table_get(kgc_load(&table), thing);
    REQUIRE(note && entry);
    struct thing *other = KGC_LOAD(&entry->other);
    return other ? other : KGC_LOAD(&note->other);
}

void replace_notes(struct thing *thing, struct thing *other)
{
    kgc_ephemeron *ephemeron = kgc_load(&KGC_LOAD(&thing->watch)->ephemeron);
    REQUIRE(kgc_ephemeron_set_value(ephemeron, new_note(thing, NULL)));
    REQUIRE(kgc_weak_table_set(kgc_load(&table), thing, new_note(thing, other)) == 0);
}

struct pick {
    size_t left;
    struct thing *thing;
};

static bool visit_entry(void *key, void *value, void *argument)
{
    struct pick *pick = argument;
    REQUIRE(KGC_LOAD(&((struct note *)value)->key) == key);
    pick->thing = key;
    return pick->left-- > 0;
}

struct thing *pick_from_table(uint64_t *random)
{
    struct pick pick = {random_below(random, 8), NULL};
    kgc_weak_table_each(kgc_load(&table), visit_entry, &pick);
    return pick.thing;
}

void begin_things(void)
{
    memset(records, 0, thing_count * sizeof *records);
    thing_count = 0;
    REQUIRE(kgc_add_roots(revived, REVIVED) == 0 && kgc_add_roots(&table, 1) == 0);
    kgc_store(&table, made(kgc_new_weak_table()));
}

static void *finalize_and_drop(void *count)
{
    *(size_t *)count = kgc_run_finalizers(SIZE_MAX);
    for (size_t i = 0; i < REVIVED; i++)
        kgc_store(&revived[i], NULL);
    return NULL;
}

static void *check_and_drop_table(void *unused)
{
    REQUIRE(kgc_weak_table_count(kgc_load(&table)) == 0);
    kgc_remove_roots(&table);
    return unused;
}

/* Queued things keep others alive, so it goes on until a collection finds no more. */
void end_things(void)
{
    size_t count = 0;
    run_in_thread(finalize_and_drop, &count);
    do {
        kgc_collect();
        run_in_thread(finalize_and_drop, &count);
    } while (count > 0);
    run_in_thread(check_and_drop_table, NULL);
    for (size_t i = 0; i < thing_count; i++)
        REQUIRE(records[i].runs + records[i].cancellations == (records[i].finalizer != NULL),
                "Thing %zu: %u runs and %u cancellations", i, records[i].runs,
                records[i].cancellations);
    kgc_remove_roots(revived);
}
