#include "support/users.h"

#include <sys/mman.h>
#include <unistd.h>

enum { MOST_USERS = 8 };

struct user {
    struct users *users;
    size_t number;
    pthread_t thread;
    int file;
    char *buffer;
};

struct users {
    const struct population *population;
    size_t count;
    enum access access;
    uint64_t *seeds; /* of each object's present pattern */
    atomic_bool stops;
    _Atomic uint64_t uses;
    struct user each[MOST_USERS];
};

static atomic_bool are_resting;

void rest_users(bool is_on)
{
    atomic_store(&are_resting, is_on);
}

#define TRANSFER(call, file, bytes, size)                                                          \
    do {                                                                                           \
        ssize_t done = lseek(file, 0, SEEK_SET) == 0 ? call(file, bytes, size) : -1;               \
        REQUIRE(done == (ssize_t)(size), #call " gave %zd of %zu bytes at %p: %s", done, size,     \
                (void *)(bytes), strerror(errno));                                                 \
    } while (0)

/* In both, the kernel is the first to touch the object. */
static const void *fetch_by_write(struct user *user, const void *object, size_t size)
{
    TRANSFER(write, user->file, object, size);
    TRANSFER(read, user->file, user->buffer, size);
    return user->buffer;
}

static void fill_by_read(struct user *user, void *object, size_t size, uint64_t seed)
{
    fill_pattern(user->buffer, size, seed);
    TRANSFER(write, user->file, user->buffer, size);
    TRANSFER(read, user->file, object, size);
}

static NOINLINE void check(struct user *user, size_t index)
{
    struct users *users = user->users;
    size_t size = size_of_member(users->population, index);
    const void *object = kgc_load(&users->population->roots[index]);
    const void *bytes =
        users->access == BY_SYSTEM_CALLS ? fetch_by_write(user, object, size) : object;
    REQUIRE(has_pattern(bytes, size, users->seeds[index]),
            "Object %zu, of %zu bytes at %p, is not as it was last written", index, size, object);
}

static NOINLINE void rewrite(struct user *user, size_t index, uint64_t seed)
{
    struct users *users = user->users;
    size_t size = size_of_member(users->population, index);
    void *object = kgc_load(&users->population->roots[index]);
    if (users->access == BY_SYSTEM_CALLS)
        fill_by_read(user, object, size, seed);
    else
        fill_pattern(object, size, seed);
    users->seeds[index] = seed;
}

static void *use_objects(void *user_)
{
    struct user *user = user_;
    struct users *users = user->users;
    uint64_t random = user->number;
    size_t share = users->population->count / users->count;
    size_t first = user->number * share;
    while (!atomic_load(&users->stops)) {
        AWAIT(!atomic_load(&are_resting));
        size_t index = first + random_below(&random, share);
        /* A write is sometimes the first touch. */
        if (random_below(&random, 4))
            check(user, index);
        rewrite(user, index, random_next(&random));
        atomic_fetch_add_explicit(&users->uses, 1, memory_order_relaxed);
    }
    for (size_t index = first; index < first + share; index++) {
        check(user, index);
        rewrite(user, index, index);
    }
    return NULL;
}

struct users *start_users(const struct population *population, size_t threads, enum access access)
{
    REQUIRE(threads <= MOST_USERS && threads <= population->count);
    struct users *users = malloc(sizeof *users);
    uint64_t *seeds = calloc(population->count, sizeof *seeds);
    REQUIRE(users && seeds);
    *users = (struct users){
        .population = population, .count = threads, .access = access, .seeds = seeds};
    for (size_t i = 0; i < population->count; i++)
        seeds[i] = i;
    for (size_t i = 0; i < threads; i++) {
        struct user *user = &users->each[i];
        *user = (struct user){users, i, 0, access == BY_SYSTEM_CALLS ? memfd_create("user", 0) : -1,
                              malloc(population->most)};
        REQUIRE((user->file >= 0 || access == BY_INSTRUCTIONS) && user->buffer);
        user->thread = start_thread(use_objects, user);
    }
    return users;
}

uint64_t uses_so_far(struct users *users)
{
    return atomic_load_explicit(&users->uses, memory_order_relaxed);
}

void stop_users(struct users *users)
{
    atomic_store(&users->stops, true);
    for (size_t i = 0; i < users->count; i++) {
        join_thread(users->each[i].thread);
        close(users->each[i].file);
        free(users->each[i].buffer);
    }
    free(users->seeds);
    free(users);
}
