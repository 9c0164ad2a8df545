/* This compiles as it stands. With -DWRONG=n it holds one mistake, and must not compile. */
#include <kgc.h>

#ifndef WRONG
#define WRONG 0
#endif

struct leaf {
    long value;
};

struct node {
    KGC_REF(struct node) next;
    KGC_REF(struct leaf) leaf;
    kgc_ref any;
    struct node *pointer;
    uintptr_t number;
    void *pointers[2];
    struct leaf inner;
};

struct vector {
    long length;
    kgc_ref items[];
};

struct text {
    long length;
    long words[];
};

#if WRONG == 1 /* a pointer declared as a reference */
KGC_DEFINE_TYPE(type, struct node, next, pointer);
#elif WRONG == 2  /* an integer declared as a reference */
KGC_DEFINE_TYPE(type, struct node, number);
#elif WRONG == 3  /* an array of pointers declared as references */
KGC_DEFINE_TYPE(type, struct node, pointers);
#elif WRONG == 4  /* a struct declared as a reference */
KGC_DEFINE_TYPE(type, struct node, inner);
#elif WRONG == 5  /* a member that does not exist */
KGC_DEFINE_TYPE(type, struct node, missing);
#elif WRONG == 6  /* a flexible array of references declared as bytes */
KGC_DEFINE_TYPE_WITH_BYTES(type, struct vector, items);
#elif WRONG == 7  /* a flexible array of integers declared as references */
KGC_DEFINE_TYPE_WITH_REFS(type, struct text, words);
#elif WRONG == 8  /* a flexible array declared as a plain member */
KGC_DEFINE_TYPE(type, struct vector, items);
#elif WRONG == 9  /* a misaligned reference */
struct __attribute__((packed)) packed {
    char tag;
    kgc_ref ref;
};
KGC_DEFINE_TYPE(type, struct packed, ref);
#elif WRONG == 10 /* a type aligned to more than 16 bytes */
struct __attribute__((aligned(32))) aligned {
    kgc_ref ref;
};
KGC_DEFINE_TYPE(type, struct aligned, ref);
#else
KGC_DEFINE_TYPE(node_type, struct node, next, leaf, any);
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items);
KGC_DEFINE_TYPE_WITH_BYTES(text_type, struct text, words);
#endif

long use(struct node *node, struct leaf *leaf);
long use(struct node *node, struct leaf *leaf)
{
#if WRONG == 11 /* a store of the wrong type */
    KGC_STORE(&node->next, leaf);
#elif WRONG == 12 /* a store of an integer */
    KGC_STORE(&node->next, leaf->value);
#elif WRONG == 13 /* an exchange that expects the wrong type */
    KGC_COMPARE_EXCHANGE(&node->next, leaf, node);
#elif WRONG == 14 /* an exchange that stores the wrong type */
    KGC_COMPARE_EXCHANGE(&node->next, node, leaf);
#elif WRONG == 15 /* a load used as another type */
    return KGC_LOAD(&node->next)->value;
#elif WRONG == 16 /* a typed load of a plain reference */
    KGC_LOAD(&node->any);
#elif WRONG == 17 /* a pointer assigned to a reference */
    node->any = leaf;
#elif WRONG == 18 /* a plain exchange that stores the wrong type */
    KGC_EXCHANGE(&node->next, leaf);
#endif
    KGC_STORE(&node->leaf, leaf);
    KGC_COMPARE_EXCHANGE(&node->next, node, node);
    return KGC_LOAD(&node->leaf)->value;
}
