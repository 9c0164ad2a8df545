/* This compiles as it stands. With -DWRONG=n it holds one mistake, and must not compile. */
#include <kgc.hpp>

#include <algorithm>

#ifndef WRONG
#define WRONG 0
#endif

struct leaf {
    long value;
};

struct node {
    kgc::field<node> next;
    kgc::field<leaf> leaves[2];
    kgc::field<struct incomplete> hidden;
};
KGC_DEFINE_TYPE(node_type, node, next, leaves, hidden);

struct owner {
    kgc::handle<node> kept;
};
KGC_DEFINE_TYPE(owner_type, owner);

template struct kgc::field<const node>;
template class kgc::handle<const node>;
template class kgc::pin<node>;
template struct kgc::weak<node>;

node *use(node *object, const kgc::pin<node> &guard)
{
#if WRONG == 1 /* a field copied to a local */
    auto next = object->next;
#elif WRONG == 2 /* a field given the wrong type */
    object->next = object->leaves[0];
#elif WRONG == 3 /* an object that needs a destructor */
    kgc::make<owner>(owner_type);
#elif WRONG == 4 /* a handle declared as a reference */
    KGC_DEFINE_TYPE(type, owner, kept);
#elif WRONG == 5 /* a copy of a pin */
    kgc::pin<node> copy = guard;
#elif WRONG == 6 /* a weak reference outside the heap */
    kgc::weak<node> copy = *kgc::make_weak(object);
#elif WRONG == 7 /* fields given to std::stable_sort */
    std::stable_sort(object->leaves, object->leaves + 2, std::less<leaf *>());
#endif
    kgc::stable_sort(object->leaves, object->leaves + 2, std::less<leaf *>());
    kgc::handle<node> kept = object->next;
    kept->next = guard;
    return kgc::make<node>(node_type, *kept);
}
