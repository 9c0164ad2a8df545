/* Uses the whole header. It must compile without a warning as C11 and as C++17. */
#include <kgc.h>

#include <kgc.h> /* NOLINT(readability-duplicate-include): twice must do no harm */

struct leaf {
    long value;
};
KGC_DEFINE_TYPE(leaf_type, struct leaf);

struct incomplete;

typedef struct node {
    KGC_REF(struct node) next;
    KGC_REF(struct leaf) leaves[2];
    KGC_REF(struct incomplete) hidden;
    kgc_ref any, several[3];
    struct {
        kgc_ref inner;
    } nested;
} node;
KGC_DEFINE_TYPE(node_type, node, next, leaves, hidden, any, several, nested.inner);

/* The most members that a type can name. */
#define EIGHT(p) p##0, p##1, p##2, p##3, p##4, p##5, p##6, p##7
#define MEMBERS EIGHT(a), EIGHT(b), EIGHT(c), EIGHT(d), EIGHT(e), EIGHT(f), EIGHT(g), EIGHT(h)
struct crowd {
    kgc_ref MEMBERS;
};
KGC_DEFINE_TYPE(crowd_type, struct crowd, MEMBERS);

/* ISO C++ has no flexible arrays. */
#ifndef WITHOUT_FLEXIBLE_ARRAYS
struct vector {
    kgc_ref owner;
    KGC_REF(struct leaf) items[];
};
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items, owner);

struct text {
    size_t length;
    char bytes[];
};
KGC_DEFINE_TYPE_WITH_BYTES(text_type, struct text, bytes);

void *new_flexible(bool text, size_t count);
void *new_flexible(bool text, size_t count)
{
    return kgc_new_flexible(text ? &text_type : &vector_type, count);
}
#endif

bool use_assists(void);
bool use_assists(void)
{
    kgc_assist assist;
    kgc_ref *refs = (kgc_ref *)kgc_resize(kgc_new_fixed_refs(1), 2);
    kgc_store(&refs[0], kgc_new_fixed(&node_type));
    kgc_store(&refs[1], kgc_new_fixed_array(&leaf_type, 3));
    return kgc_get_assist(0, &assist, sizeof assist) == 0 && assist.in_use;
}

intptr_t use_values(node *object);
intptr_t use_values(node *object)
{
    void *value = kgc_load_value(&object->any);
    kgc_store_value(&KGC_EXCHANGE(&object->next, object)->any, kgc_from_integer(-1));
    return kgc_is_immediate(value) && kgc_is_integer(value) ? kgc_to_integer(value) : 0;
}

long use_references(const node *constant);
long use_references(const node *constant)
{
    node *fresh = (node *)kgc_new(&node_type);
    node *next = KGC_LOAD(&constant->next);
    KGC_STORE(&fresh->next, next);
    KGC_STORE(&fresh->leaves[0], (struct leaf *)kgc_new_array(&leaf_type, 3));
    KGC_STORE(&fresh->leaves[1], NULL);
    KGC_STORE(&fresh->hidden, KGC_LOAD(&next->hidden));
    kgc_store(&fresh->any, kgc_new_bytes(10));
    kgc_store(&fresh->nested.inner, kgc_load(&next->next.ref));
    kgc_copy_refs(fresh->several, kgc_new_refs(3), 3);
    kgc_poll();
    kgc_keep_alive(constant);
    return KGC_COMPARE_EXCHANGE(&next->next, NULL, fresh) ? KGC_LOAD(&next->leaves[0])->value : 0;
}

void *allocate_a_large_constant_size(void);
void *allocate_a_large_constant_size(void)
{
    return kgc_new_bytes(9 << 20);
}
