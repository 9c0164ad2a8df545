#include "threads/pins.h"

#include "objects/hashes.h"
#include "os/memory.h"
#include "os/registry.h"
#include "threads/request.h"

/* Each stretch of the heap has a chain of entries. Few objects fit in one, so chains are short and
 * the table never grows. Only the parts of it that are used take memory. */
#define STRETCH KIB
enum { LOCKS = 16 };

/* An entry outlives its last pin. The thread that unpins may have got its pointer from plain memory
 * after it handed in its roots, so the entry stands in for that local until the next roots round.
 */
struct pin {
    struct record record;
    uintptr_t object;
    struct pin *next; /* in its chain */
    uint32_t count;
    uint32_t unpinned_in;
};

PER_HEAP static struct registry entries = REGISTRY_OF(struct pin);

/* A lock guards some of the chains, and is held for one entry at a time. Only the collector frees
 * entries. glibc's mutexes start as zeros. */
PER_HEAP static struct {
    struct pin **chains; /* mapped on first use */
    struct atomic_stack in_use OWN_CACHE_LINE;
    struct {
        pthread_mutex_t mutex OWN_CACHE_LINE;
    } locks[LOCKS];
} pins;

static size_t table_size(void)
{
    return (heap.offset_bits + 1) / STRETCH * sizeof(struct pin *);
}

static bool map_table(void)
{
    struct pin **chains = load_acquire(&pins.chains);
    struct pin **fresh = chains ? NULL : (struct pin **)os_map_sparse(table_size());
    if (fresh && !compare_and_swap(&pins.chains, &chains, fresh))
        os_unmap((void *)fresh, table_size());
    return chains || fresh;
}

static pthread_mutex_t *lock_chain_of(uintptr_t object)
{
    pthread_mutex_t *lock =
        &pins.locks[mix_bits(heap_offset(object).bytes / STRETCH) % LOCKS].mutex;
    pthread_mutex_lock(lock);
    return lock;
}

/* The link that leads to the object's entry, or the NULL one that ends its chain. */
static struct pin **find(uintptr_t object)
{
    struct pin **link = &load_relaxed(&pins.chains)[heap_offset(object).bytes / STRETCH];
    while (*link && (*link)->object != object)
        link = &(*link)->next;
    return link;
}

static struct pin *new_entry(uintptr_t object, size_t most)
{
    struct pin *pin = registry_take(&entries, most);
    if (pin) {
        layout_use_table((void *)load_relaxed(&pins.chains), CHUNK / STRETCH * sizeof(struct pin *),
                         chunk_of(object));
        pin->object = object;
        pin->next = NULL;
        atomic_stack_push(&pins.in_use, registry_array(&entries), pin);
    }
    return pin;
}

bool pins_add(uintptr_t object, size_t most)
{
    if (!map_table())
        return false;
    pthread_mutex_t *lock = lock_chain_of(object);
    struct pin **link = find(object);
    if (!*link)
        *link = new_entry(object, most);
    struct pin *pin = *link;
    bool is_added = pin && pin->count < UINT32_MAX;
    if (is_added)
        store_relaxed(&pin->count, pin->count + 1);
    pthread_mutex_unlock(lock);
    return is_added;
}

bool pins_remove(uintptr_t object)
{
    if (!load_acquire(&pins.chains))
        return false;
    pthread_mutex_t *lock = lock_chain_of(object);
    struct pin *pin = *find(object);
    bool is_pinned = pin && pin->count;
    if (is_pinned) {
        store_relaxed(&pin->count, pin->count - 1);
        pin->unpinned_in = current_request().round;
    }
    pthread_mutex_unlock(lock);
    return is_pinned;
}

static bool unlink_if_spent(const struct pin *pin, uint32_t round)
{
    if (load_relaxed(&pin->count))
        return false;
    pthread_mutex_t *lock = lock_chain_of(pin->object);
    bool is_spent = !pin->count && pin->unpinned_in != round;
    if (is_spent)
        *find(pin->object) = pin->next;
    pthread_mutex_unlock(lock);
    return is_spent;
}

/* An entry that is made meanwhile is for an object that its thread has accounted for. */
void pins_gather(struct stack_roots *roots, uint32_t round)
{
    if (!registry_count(&entries))
        return;
    struct atomic_stack_array array = registry_array(&entries);
    for (struct pin *pin = atomic_stack_take_all(&pins.in_use, array), *next = NULL; pin;
         pin = next) {
        next = atomic_stack_next(array, pin);
        if (unlink_if_spent(pin, round)) {
            registry_release(&entries, pin);
        } else {
            stack_roots_add(roots, pin->object);
            atomic_stack_push(&pins.in_use, array, pin);
        }
    }
}

void pins_close(void)
{
    os_unmap((void *)pins.chains, table_size());
    registry_close(&entries);
}
