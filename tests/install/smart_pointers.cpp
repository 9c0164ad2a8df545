/* Runs each part of <kgc.hpp>. With `check`, a field that missed a barrier aborts the program. */
#include <kgc.hpp>

#include <algorithm>
#include <memory>
#include <thread>
#include <vector>

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : (std::fprintf(stderr, "%d: %s\n", __LINE__, #condition), std::abort()))

namespace
{

struct node {
    explicit node(long number = 0, node *rest = nullptr) : value(number), next(rest)
    {
    }
    long value;
    kgc::field<node> next;
    kgc::field<const node> others[2];
    kgc::field<kgc::weak<node>> parent;
    kgc::field<void> any;
};
KGC_DEFINE_TYPE(node_type, node, next, others, parent, any);

struct point {
    long x, y;
};
KGC_DEFINE_TYPE(point_type, point);

struct bag {
    long label;
    kgc::field<node> items[];
};
KGC_DEFINE_TYPE_WITH_REFS(bag_type, bag, items);

node *new_node(long value, node *next = nullptr)
{
    return kgc::make<node>(node_type, value, next);
}

/* On a thread that exits, so that no stale word keeps an object alive or in place. */
template <typename Step> void then_collect(Step step)
{
    std::thread(step).join();
    std::thread(kgc_collect).join();
}

template <typename Exception, typename Action> bool throws(Action action)
{
    try {
        action();
    } catch (const Exception &) {
        return true;
    }
    return false;
}

void fields_act_as_pointers()
{
    node *first = new_node(1, new_node(2));
    node *second = first->next;
    REQUIRE(first->next && !second->next && first->next == second && second->next == nullptr);
    REQUIRE((*first->next).value == 2 && first->next->value == 2 && first->next != second->next);
    REQUIRE(kgc_load(&first->next.ref) == second);
    REQUIRE(first->next.exchange(first) == second && !first->next.compare_exchange(second, first));
    REQUIRE(first->next.compare_exchange(first, second));
    swap(first->next, second->next);
    REQUIRE(!first->next && second->next == second);
    second->next = nullptr;
    REQUIRE(!second->next);
}

void copies_go_through_the_barriers()
{
    kgc::handle<node> original, assigned, constructed;
    then_collect([&] {
        original = new_node(1, new_node(2));
        original->others[1] = new_node(3);
        original->any = kgc::make<point>(point_type, 4, 5L);
        assigned = new_node(0);
    });
    then_collect([&] {
        *assigned = *original;
        constructed = kgc::make<node>(node_type, *original);
        original = nullptr;
    });
    for (node *copy : {assigned.get(), constructed.get()}) {
        REQUIRE(copy->value == 1 && copy->next->value == 2 && copy->others[1]->value == 3);
        REQUIRE(static_cast<point *>(copy->any.get())->y == 5 && copy->next == assigned->next);
    }
}

void arrays_work_with_algorithms()
{
    kgc::handle<bag> items;
    kgc::handle<node> row;
    then_collect([&] {
        items = kgc::make_flexible<bag>(bag_type, 100);
        std::generate_n(items->items, 50, [n = 0]() mutable { return new_node(n++); });
        row = kgc::make_array<node>(node_type, 30);
    });
    then_collect([&] {
        std::copy_n(items->items, 50, items->items + 50);
        std::reverse(items->items, items->items + 100);
        row[29].next = items->items[0];
    });
    REQUIRE(kgc_count_of(items) == 100 && kgc_count_of(row) == 30 && row[29].next->value == 49);
    for (long i = 0; i < 100; i++)
        REQUIRE(items->items[i]->value == 49 - i % 50);
}

void handles_keep_objects_until_the_last_copy_goes()
{
    std::vector<kgc::handle<node>> handles;
    kgc::handle<kgc::weak<node>> last;
    then_collect([&] {
        for (long i = 0; i < 1000; i++)
            handles.emplace_back(new_node(i));
        last = kgc::make_weak(handles.back().get());
    });
    kgc::handle<node> copy;
    then_collect([&] {
        for (long i = 0; i < 1000; i++)
            REQUIRE(handles[static_cast<size_t>(i)]->value == i);
        copy = handles.back();
        handles.clear();
    });
    kgc::handle<node> moved = std::move(copy);
    then_collect([&] { REQUIRE(last->get() == moved && moved->value == 999); });
    /* Freeing a handle reads it, which would leave the address on this stack. */
    then_collect([&] { moved = nullptr; });
    REQUIRE(!moved && !last->get());
}

void pins_hold_objects_in_place()
{
    auto guard = std::make_unique<kgc::pin<node>>();
    kgc::handle<node> child;
    then_collect([&] {
        *guard = kgc::pin(new_node(7));
        child = new_node(8);
        child->parent = kgc::make_weak<node>(nullptr);
        child->parent->set(*guard);
    });
    then_collect([&] { REQUIRE(child->parent->get() == *guard && (*guard)->value == 7); });
    guard.reset();
    then_collect([] {});
    REQUIRE(!child->parent->get());
}

void failures_throw()
{
    static point foreign;
    REQUIRE(throws<std::bad_alloc>([] { kgc::make_array<node>(node_type, 1 << 30); }));
    REQUIRE(throws<std::bad_alloc>([] { kgc::make_flexible<bag>(bag_type, SIZE_MAX); }));
    REQUIRE(throws<std::bad_alloc>([] {
        for (kgc::handle<node> list;;)
            list = new_node(0, list);
    }));
    REQUIRE(throws<std::invalid_argument>([] { kgc::make<node>(point_type); }));
    REQUIRE(throws<std::invalid_argument>([] { kgc::make_flexible<node>(node_type, 1); }));
    REQUIRE(throws<std::invalid_argument>([] { return kgc::pin(&foreign); }));
}

} // namespace

int main()
{
    REQUIRE(kgc_init("max_heap=8m, check, stress_evacuate") == 0);
    for (auto test : {fields_act_as_pointers, copies_go_through_the_barriers,
                      arrays_work_with_algorithms, handles_keep_objects_until_the_last_copy_goes,
                      pins_hold_objects_in_place, failures_throw})
        std::thread(test).join();
}
