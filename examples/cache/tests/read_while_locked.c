/* Reads the store while holding every writer's lock, and keeps an item across its deletion and a
 * compacting cycle. A read that locked would hang. */
#include "../settings.h"
#include "../shard.h"
#include "../store.h"

#include <err.h>

int main(void)
{
    struct request request = {.command = SET, .key = text_of("key")};
    if (shards_create(settings.memory_limit) || store_put(&request, text_of("value")) != DONE)
        errx(1, "cannot store");

    for (size_t i = 0; i < shards_count(); i++)
        shard_lock(shard_at(i));
    const struct item *item = store_get(request.key), *absent = store_get(text_of("absent"));
    for (size_t i = 0; i < shards_count(); i++)
        shard_unlock(shard_at(i));

    store_delete(request.key);
    kgc_collect();
    if (absent || !item || !text_is(item_value(item), "value"))
        errx(1, "the reader got a wrong item");
    return 0;
}
