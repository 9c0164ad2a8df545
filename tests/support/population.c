#include "support/population.h"

static size_t size_from(const struct population *population, uint64_t seed)
{
    return population->least +
           random_below(&seed, (population->most - population->least) / 8 + 1) * 8;
}

size_t size_of_member(const struct population *population, size_t index)
{
    return size_from(population, index);
}

/* The others stay alive until the end, so that no survivor takes the cell of one. */
static void *make_members(void *population_)
{
    struct population *population = population_;
    size_t others = population->one_in - 1;
    kgc_ref *doomed = new_roots(population->count * others + 1);
    for (size_t i = 0; i < population->count; i++) {
        size_t size = size_of_member(population, i);
        void *member = population->allocate(size);
        REQUIRE(member && is_all(member, size, 0), "%zu bytes: %s", size, kgc_last_error());
        fill_pattern(member, size, i);
        kgc_store(&population->roots[i], member);
        population->addresses[i] = disguised_address(&population->roots[i]);
        for (size_t j = i * others; j < (i + 1) * others; j++) {
            size = size_from(population, ~j);
            void *other = population->allocate(size);
            REQUIRE(other, "%zu bytes: %s", size, kgc_last_error());
            memset(other, 0xee, size);
            kgc_store(&doomed[j], other);
        }
    }
    kgc_remove_roots(doomed);
    free(doomed);
    return NULL;
}

struct population populate(void *(*allocate)(size_t size), size_t least, size_t most, size_t bytes,
                           size_t one_in)
{
    size_t count = bytes / ((least + most) / 2) / one_in;
    struct population population = {
        allocate, least, most, count, one_in, new_roots(count), calloc(count, sizeof(uintptr_t))};
    REQUIRE(population.addresses);
    run_in_thread(make_members, &population);
    return population;
}

struct population populate_sparsely_fixed(size_t bytes)
{
    return populate(kgc_new_fixed_bytes, 64, 512, bytes, 10);
}

struct population populate_with_spans(size_t bytes)
{
    return populate(kgc_new_bytes, 17 * KIB, 200 * KIB, bytes, 1);
}

static void *check_members(void *population_)
{
    const struct population *population = population_;
    uintptr_t moved = 0;
    for (size_t i = 0; i < population->count; i++) {
        void *member = kgc_load(&population->roots[i]);
        size_t size = size_of_member(population, i);
        REQUIRE(kgc_size_of(member) == size && has_pattern(member, size, i),
                "Object %zu, of %zu bytes at %p, has changed", i, size, member);
        moved += member != undisguise(population->addresses[i]);
    }
    return (void *)moved;
}

size_t check_population(const struct population *population)
{
    return (uintptr_t)join_thread(start_thread(check_members, (void *)population));
}

void depopulate(struct population *population)
{
    kgc_remove_roots(population->roots);
    free(population->roots);
    free(population->addresses);
    *population = (struct population){0};
}
