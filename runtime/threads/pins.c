#include "threads/pins.h"

#include "heap/hashes.h"
#include "threads/request.h"

#include <pthread.h>
#include <stdlib.h>

enum { SHARDS = 16, FIRST_CAPACITY = 16 };

/* An entry outlives its last pin. The thread that unpins may have got its pointer from plain memory
 * after it handed in its roots, so the entry stands in for that local until the next roots round.
 */
struct pin {
    uintptr_t object;
    uint32_t count;
    uint32_t unpinned_in;
};

/* Open addressing, at most half full. glibc's mutexes start as zeros. */
PER_HEAP static struct shard {
    pthread_mutex_t lock OWN_CACHE_LINE;
    struct pin *pins;
    size_t capacity;
    size_t used;
} shards[SHARDS];

static struct shard *lock_shard_of(uintptr_t object)
{
    struct shard *shard = &shards[mix_bits(object) % SHARDS];
    pthread_mutex_lock(&shard->lock);
    return shard;
}

/* The object's entry, or the empty one where it belongs. */
static struct pin *find(const struct shard *shard, uintptr_t object)
{
    for (size_t i = mix_bits(object) / SHARDS;; i++) {
        struct pin *pin = &shard->pins[i & (shard->capacity - 1)];
        if (pin->object == object || !pin->object)
            return pin;
    }
}

static bool grow(struct shard *shard)
{
    size_t capacity = max_size(2 * shard->capacity, FIRST_CAPACITY);
    struct shard grown = {.pins = calloc(capacity, sizeof(struct pin)), .capacity = capacity};
    if (!grown.pins)
        return false;
    for (size_t i = 0; i < shard->capacity; i++) {
        if (shard->pins[i].object)
            *find(&grown, shard->pins[i].object) = shard->pins[i];
    }
    free(shard->pins);
    shard->pins = grown.pins;
    store_relaxed(&shard->capacity, capacity);
    return true;
}

bool pins_add(uintptr_t object)
{
    struct shard *shard = lock_shard_of(object);
    struct pin *pin = 2 * shard->used < shard->capacity || grow(shard) ? find(shard, object) : NULL;
    bool is_added = pin && pin->count < UINT32_MAX;
    if (is_added) {
        shard->used += !pin->object;
        *pin = (struct pin){.object = object, .count = pin->count + 1};
    }
    pthread_mutex_unlock(&shard->lock);
    return is_added;
}

bool pins_remove(uintptr_t object)
{
    struct shard *shard = lock_shard_of(object);
    struct pin *pin = shard->used ? find(shard, object) : NULL;
    bool is_pinned = pin && pin->count;
    if (is_pinned)
        *pin = (struct pin){object, pin->count - 1, current_request().round};
    pthread_mutex_unlock(&shard->lock);
    return is_pinned;
}

/* It takes out each entry and puts back those that stay, which closes the gaps. Starting after an
 * empty entry means that it meets each run of entries from its start. */
static void gather_shard(struct shard *shard, struct stack_roots *roots, uint32_t round)
{
    size_t start = 0;
    while (shard->pins[start].object)
        start++;
    for (size_t i = 1; i < shard->capacity; i++) {
        struct pin *place = &shard->pins[(start + i) & (shard->capacity - 1)];
        struct pin pin = *place;
        *place = (struct pin){0};
        if (pin.object && (pin.count || pin.unpinned_in == round)) {
            *find(shard, pin.object) = pin;
            stack_roots_add(roots, pin.object);
        } else if (pin.object) {
            shard->used--;
        }
    }
    if (shard->used || current_request().freezes) /* a frozen thread may be inside malloc */
        return;
    free(shard->pins);
    shard->pins = NULL;
    store_relaxed(&shard->capacity, 0);
}

void pins_gather(struct stack_roots *roots, uint32_t round)
{
    for (struct shard *shard = shards; shard < shards + SHARDS; shard++) {
        if (!load_relaxed(&shard->capacity))
            continue;
        pthread_mutex_lock(&shard->lock);
        gather_shard(shard, roots, round);
        pthread_mutex_unlock(&shard->lock);
    }
}

void pins_close(void)
{
    for (size_t i = 0; i < SHARDS; i++)
        free(shards[i].pins);
}
