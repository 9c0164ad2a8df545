/* The standard sorts on local arrays, and containers of handles. */
#include <algorithm>
#include <map>
#include <set>
#include <span>
#include <string>
#include <unordered_set>
#include <vector>

#include "tests.hh"

namespace
{

constexpr long count = 3000;

/* An item's value is its key and then its first place, so a stable sort orders the whole values. */
item *item_for(long place)
{
    return new_item(place * 7919 % 100 * count + place);
}

bool by_key(const item *a, const item *b)
{
    static long calls;
    if (++calls % count == 0)
        collect();
    return value_of(a) / count < value_of(b) / count;
}

template <typename Items> void fill(Items &items)
{
    for (long i = 0; i < count; i++)
        items[i] = item_for(i);
}

template <typename Items> void check_sorted(const Items &items)
{
    for (long i = 1; i < count; i++)
        REQUIRE(value_of(items[i - 1]) < value_of(items[i]));
}

struct bag {
    kgc::field<item> items[count];
};
KGC_DEFINE_TYPE(bag_type, bag, items);

using handle = kgc::handle<item>;

template <typename Set> void check_keys()
{
    start_kgc();
    using key_type = typename Set::key_type;
    Set set;
    std::vector<handle> all;
    on_another_thread([&] {
        for (long i = 0; i < count; i++)
            REQUIRE(set.emplace(all.emplace_back(new_item(i))).second);
    });
    collect();
    for (const handle &key : all)
        REQUIRE(set.count(key_type(key)) == 1);
    REQUIRE(set.count(key_type(new_item(0))) == 0 && set.count(key_type()) == 0);
}

} // namespace

TEST(stable_sort_keeps_the_objects_of_a_local_array)
{
    start_kgc();
    item *items[count];
    fill(items);
    std::stable_sort(items, items + count, by_key);
    check_sorted(items);
    fill(items);
    std::ranges::stable_sort(std::span(items), by_key);
    check_sorted(items);
}

TEST(so_do_stable_partition_and_inplace_merge)
{
    start_kgc();
    item *items[count];
    fill(items);
    item *middle = new_item(50 * count);
    item **split =
        std::stable_partition(items, items + count, [&](item *a) { return by_key(a, middle); });
    REQUIRE(split == items + count / 2);
    fill(items);
    std::stable_sort(items, split, by_key);
    std::stable_sort(split, items + count, by_key);
    std::inplace_merge(items, split, items + count, by_key);
    check_sorted(items);
}

TEST(so_does_sorting_backwards_with_elements_that_have_destructors)
{
    start_kgc();
    std::pair<std::string, item *> pairs[count];
    for (long i = 0; i < count; i++)
        pairs[count - 1 - i] = {std::string(40, 'x'), item_for(i)};
    std::stable_sort(std::rbegin(pairs), std::rend(pairs),
                     [](const auto &a, const auto &b) { return by_key(a.second, b.second); });
    for (long i = 1; i < count; i++)
        REQUIRE(value_of(pairs[i].second) < value_of(pairs[i - 1].second) &&
                pairs[i].first.size() == 40);
}

/* The C library's would have moved the elements before its last comparison. */
TEST(std_qsort_of_a_local_array_is_done_by_kgc)
{
    start_kgc();
    item *items[count];
    fill(items);
    static item **unsorted;
    unsorted = items;
    std::qsort(items, count, sizeof(void *), [](const void *a, const void *b) {
        REQUIRE(value_of(unsorted[1]) % count == 1);
        return by_key(*static_cast<item *const *>(b), *static_cast<item *const *>(a)) ? 1 : 0;
    });
    unsorted = nullptr;
    check_sorted(items);
}

TEST(fields_and_vectors_of_handles_are_sorted)
{
    start_kgc(", check");
    bag *sorted = kgc::make<bag>(bag_type);
    fill(sorted->items);
    std::vector<handle> handles(sorted->items, sorted->items + count);
    kgc::stable_sort(sorted->items, sorted->items + count, by_key);
    check_sorted(sorted->items);
    std::stable_sort(handles.begin(), handles.end(), by_key);
    check_sorted(handles.data());
}

TEST(a_set_of_handles_keeps_its_keys_when_they_move)
{
    check_keys<std::set<handle>>();
}

TEST(so_does_a_set_of_tuples_of_them)
{
    check_keys<std::set<std::tuple<handle>>>();
}

TEST(so_does_an_unordered_set)
{
    check_keys<std::unordered_set<handle>>();
}

TEST(a_pointer_finds_its_handle_in_a_transparent_map)
{
    start_kgc();
    std::map<handle, long, std::less<>> map;
    for (long i = 0; i < count; i++)
        map[new_item(i)] = i;
    collect();
    for (const auto &[key, value] : map) {
        auto found = map.find(key.get());
        REQUIRE(found != map.end() && found->second == value);
        REQUIRE(key <= key && key >= key && !(key > key) && handle() < key);
    }
}
