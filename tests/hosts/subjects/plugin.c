/* A plug-in that starts kgc by using it. */
#include <kgc.h>

struct node {
    kgc_ref next;
    long value;
};
KGC_DEFINE_TYPE(node_type, struct node, next);

int plugin_run(void);

/* Returns 0 if a list outlasts a cycle. */
int plugin_run(void)
{
    enum { LENGTH = 10000 };
    struct node *list = NULL;
    for (long i = 0; i < LENGTH; i++) {
        struct node *node = kgc_new(&node_type);
        if (!node)
            return 1;
        node->value = i;
        kgc_store(&node->next, list);
        list = node;
    }
    kgc_collect();
    long next = LENGTH;
    for (; list && list->value == next - 1; list = kgc_load(&list->next))
        next--;
    return next != 0;
}
