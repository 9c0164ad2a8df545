#include "support/privacy.h"

bool is_private_object(const void *object)
{
    return kgc_is_private_(&kgc_self_, object);
}

size_t private_items(const struct item *list)
{
    size_t count = 0;
    for (; list; list = kgc_load(&list->next))
        count += is_private_object(list);
    return count;
}

void become_private(void)
{
    REQUIRE(kgc_thread_attach() == 0);
    kgc_collect();
    new_private_list(1);
}

struct item *new_private_list(size_t length)
{
    for (size_t done = 0;; done += length * ITEM_CELL) {
        REQUIRE(done < GIB, "No list of %zu items is private", length);
        struct item *list = new_list(length);
        if (private_items(list) == length)
            return list;
    }
}

NOINLINE void drop_items(size_t bytes)
{
    for (size_t done = 0; done < bytes; done += ITEM_CELL)
        kgc_keep_alive(new_item(UINT64_MAX));
}

void collect_privately(unsigned count)
{
    uint64_t goal = stats_now().private_collections + count;
    for (size_t done = 0; stats_now().private_collections < goal; done += 16 * KIB) {
        REQUIRE(done < GIB, "Garbage starts no private collections");
        drop_items(16 * KIB);
    }
}
