#include "released.h"

#include <string.h>

enum { LINKS = 50, LISTS_IN_ROUND = 20 };

struct link {
    kgc_ref next;
    kgc_ref bytes;
    size_t size;
};
KGC_DEFINE_TYPE(link_type, struct link, next, bytes);

void released_store(kgc_ref *slot, void *object)
{
    kgc_store(slot, object);
}

static struct link *new_links(void)
{
    struct link *list = NULL;
    for (size_t size = 1; size <= LINKS; size++) {
        struct link *link = kgc_new(&link_type);
        void *bytes = kgc_new_bytes(size);
        if (!link || !bytes)
            return NULL;
        link->size = size;
        kgc_store(&link->bytes, memset(bytes, (int)size, size));
        kgc_store(&link->next, list);
        list = link;
    }
    return list;
}

static bool is_intact(const struct link *list)
{
    for (size_t size = LINKS; size > 0; size--, list = kgc_load(&list->next)) {
        if (!list || list->size != size)
            return false;
        const unsigned char *bytes = kgc_load(&list->bytes);
        if (kgc_size_of(bytes) != size || bytes[0] != size || bytes[size - 1] != size)
            return false;
    }
    return !list;
}

bool released_trade_lists(kgc_ref *slot, size_t rounds)
{
    while (rounds-- > 0) {
        kgc_store(slot, new_links());
        for (int i = 0; i < LISTS_IN_ROUND; i++) {
            if (!is_intact(new_links()) || !is_intact(kgc_load(slot)))
                return false;
        }
    }
    return true;
}
