/* A program built against the installed library, as C and as C++. */
#include <kgc.h>

struct node {
    KGC_REF(struct node) next;
    long value;
};
KGC_DEFINE_TYPE(node_type, struct node, next);

enum { LENGTH = 100000 };

int main(void)
{
    if (kgc_init("max_heap=64m, stress_evacuate, scribble") != 0)
        return 1;
    struct node *list = NULL;
    for (long i = 1; i <= LENGTH; i++) {
        struct node *node = (struct node *)kgc_new(&node_type);
        node->value = i;
        KGC_STORE(&node->next, list);
        list = node;
    }
    kgc_collect();
    long sum = 0;
    for (; list; list = KGC_LOAD(&list->next))
        sum += list->value;
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    return sum == (long)LENGTH * (LENGTH + 1) / 2 && stats.moved_bytes > 0 ? 0 : 1;
}
