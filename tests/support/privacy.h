/* Private objects: making them, telling them from published ones, and collecting them. */
#ifndef TESTS_PRIVACY_H
#define TESTS_PRIVACY_H

#include "support/objects.h"

/* No cycle starts by itself in a short test, so only the test ends an object's privacy. A pointer
 * to a freed object shows at once. */
#define UNDISTURBED "max_heap=256m, min_heap=128m, release_delay=never, scribble"

bool is_private_object(const void *object);
/* How many of the list's items are private. */
size_t private_items(const struct item *list);
/* Runs a cycle, which a new thread waits for, and drops items until new ones are private. */
void become_private(void);
/* As new_list. All its items are private, so it must be a short one. */
struct item *new_private_list(size_t length);

/* Allocates and drops about `bytes` of items, and publishes none. */
void drop_items(size_t bytes);
/* Does so until that many more private collections have run. */
void collect_privately(unsigned count);

#endif
