/* Finds the base of each address in a function: a value that points into the same object, and that
 * the optimiser did not compute. Both passes use this.
 *
 * An optimiser may turn `a[i - first]` into `(a - first)[i]`, so the result of arithmetic can lie
 * outside its object. A parameter, a loaded value or the result of a call cannot: those are the
 * program's own pointers, and are called roots here. Until induction variables are rewritten, every
 * address leads back through arithmetic and merges to roots. Where a merge joins addresses with
 * different bases, a twin of it joins the bases.
 *
 * `Ir` is a compiler's view of one function, in SSA form:
 *     Value                            a pointer to an SSA value
 *     is_pointer(value)
 *     definition_of(value)
 *     new_twin(merge)                  a merge like that one, with no inputs yet
 *     fill_twin(merge, twin, bases)    gives it one for each of the merge's; null is no object */
#ifndef KGC_COMPILERS_BASES_HPP
#define KGC_COMPILERS_BASES_HPP

#include <algorithm>
#include <cstdint>
#include <unordered_map>
#include <vector>

namespace kgc
{

/* An address that is fewer bytes than this from its base needs no help: it is the one that is
 * accessed, or lies between that and the base. From here on a back end may split the offset, and
 * round a part of it up. Any offset that is not constant counts as this. */
constexpr unsigned far = 256;

inline unsigned distance_of(std::int64_t offset)
{
    if (offset <= -std::int64_t{far} || offset >= far)
        return far;
    return static_cast<unsigned>(offset < 0 ? -offset : offset);
}

/* The thread's state, in kgc/fast_paths.h. The table of cards that every store indexes is no
 * object. */
constexpr char thread_state_name[] = "kgc_self_";

enum class Kind {
    /* Roots, from the least to the most likely to be the address in a sum of integers. */
    number,  /* a product, say */
    word,    /* an integer of unknown origin */
    decoded, /* the integer that kgc_load or kgc_new turns into a pointer */
    pointer,

    outside,    /* a constant, or the address of a variable */
    step,       /* inputs[0], cast or moved by up to `distance` */
    sum,        /* of two integers */
    difference, /* of two integers */
    merge       /* one of its inputs */
};

template <class Value> struct Definition {
    Kind kind;
    std::vector<Value> inputs = {};
    unsigned distance = 0;
};

template <class Ir> class Bases
{
    using Value = typename Ir::Value;

  public:
    explicit Bases(Ir &ir) : ir_(ir)
    {
    }

    /* Optimisers do some arithmetic on pointers in unsigned integers. */
    bool is_address(Value value)
    {
        return likeness(value) == Kind::pointer;
    }

    /* Whether its definition only passes an address on, so that it is no use of one. */
    bool is_derived(Value value)
    {
        if (!is_address(value))
            return false;
        Kind kind = resolve(value).kind;
        return kind == Kind::step || kind == Kind::merge;
    }

    /* The calls below take only values that were given to this one, and must come after it. */
    void trace(const std::vector<Value> &addresses)
    {
        for (Value address : addresses)
            node_of(address);
        for (std::size_t next = 0; next < nodes_.size(); next++)
            link_to_inputs(next);
        spread_distances();
        drop_needless_merges();
    }

    /* How many bytes it may be from its base, up to `far`. */
    unsigned distance(Value address) const
    {
        return nodes_[numbers_.at(address)].distance;
    }

    /* There is none outside the heap. Where the base is a sum of integers that look alike, either
     * may be the true one, so there are three. This adds twins to the function. */
    std::vector<Value> bases_of(Value address)
    {
        std::size_t source = source_of(numbers_.at(address));
        std::vector<Value> bases;
        add_base(source, bases);
        if (nodes_[source].definition.kind == Kind::sum) {
            for (std::size_t input : nodes_[source].inputs)
                add_base(source_of(input), bases);
        }
        while (!unfilled_.empty())
            fill_next_twin();
        return bases;
    }

  private:
    struct Node {
        Value value;
        Definition<Value> definition;
        std::size_t source; /* a node that has the same base; at the end of that chain, itself */
        std::vector<std::size_t> inputs = {};
        std::vector<std::size_t> users = {};
        unsigned distance = 0;
        Value twin = nullptr;
    };

    /* Node 0 stands for all that is outside the heap. */
    static constexpr std::size_t nowhere = 0;
    /* Bounds the time that one integer can take. */
    static constexpr std::size_t most_integers_seen = 64;

    Kind likeness(Value value)
    {
        std::vector<Value> seen;
        return likeness(value, seen);
    }

    /* The kind of root that the value is most like. */
    Kind likeness(Value value, std::vector<Value> &seen)
    {
        if (ir_.is_pointer(value))
            return Kind::pointer;
        if (seen.size() == most_integers_seen || std::count(seen.begin(), seen.end(), value))
            return Kind::number;
        seen.push_back(value);
        Definition<Value> definition = ir_.definition_of(value);
        if (definition.kind <= Kind::pointer)
            return definition.kind;
        if (definition.kind == Kind::difference) {
            if (likeness(definition.inputs[1], seen) == Kind::pointer)
                return Kind::number;
            definition.inputs.pop_back();
        }
        Kind most = Kind::number;
        for (Value input : definition.inputs)
            most = std::max(most, likeness(input, seen));
        return most;
    }

    /* Makes a step of integer arithmetic where it is clear which operand is the address. */
    Definition<Value> resolve(Value value)
    {
        Definition<Value> definition = ir_.definition_of(value);
        const std::vector<Value> &inputs = definition.inputs;
        if (definition.kind == Kind::difference) {
            if (likeness(value) == Kind::number)
                return {Kind::number};
            return {Kind::step, {inputs[0]}, far};
        }
        if (definition.kind == Kind::sum) {
            Kind left = likeness(inputs[0]);
            Kind right = likeness(inputs[1]);
            if (left != right)
                return {Kind::step, {inputs[left > right ? 0 : 1]}, far};
            if (left == Kind::number)
                return {Kind::number};
        }
        if (definition.kind == Kind::step && ir_.is_pointer(value) &&
            likeness(inputs[0]) == Kind::number)
            return {Kind::pointer};
        return definition;
    }

    std::size_t node_of(Value value)
    {
        auto found = numbers_.emplace(value, nodes_.size());
        if (found.second)
            nodes_.push_back({value, resolve(value), nodes_.size()});
        return found.first->second;
    }

    void link_to_inputs(std::size_t user)
    {
        for (Value value : std::vector<Value>(nodes_[user].definition.inputs)) {
            std::size_t input = node_of(value);
            nodes_[user].inputs.push_back(input);
            nodes_[input].users.push_back(user);
        }
        Node &node = nodes_[user];
        if (node.definition.kind == Kind::step)
            node.source = node.inputs[0];
        else if (node.definition.kind == Kind::outside)
            node.source = nowhere;
        node.distance = node.definition.kind == Kind::sum ? far : node.definition.distance;
    }

    /* A pointer that a loop advances goes round until it is far. */
    void spread_distances()
    {
        std::vector<std::size_t> raised;
        for (std::size_t number = 0; number < nodes_.size(); number++)
            raised.push_back(number);
        while (!raised.empty()) {
            const Node &input = nodes_[raised.back()];
            raised.pop_back();
            for (std::size_t number : input.users) {
                Node &user = nodes_[number];
                unsigned distance = std::min(far, input.distance + user.definition.distance);
                if (distance > user.distance) {
                    user.distance = distance;
                    raised.push_back(number);
                }
            }
        }
    }

    /* A merge whose inputs come from one source, or from itself, has that source too. */
    void drop_needless_merges()
    {
        for (bool has_dropped = true; has_dropped;) {
            has_dropped = false;
            for (std::size_t number = nodes_.size(); number--;) {
                if (nodes_[number].definition.kind != Kind::merge ||
                    nodes_[number].source != number)
                    continue;
                nodes_[number].source = only_source_of_inputs(number);
                has_dropped |= nodes_[number].source != number;
            }
        }
    }

    std::size_t only_source_of_inputs(std::size_t merge)
    {
        std::size_t only = merge;
        for (std::size_t input : nodes_[merge].inputs) {
            std::size_t source = source_of(input);
            if (source == merge || source == only)
                continue;
            if (only != merge)
                return merge;
            only = source;
        }
        return only;
    }

    std::size_t source_of(std::size_t number)
    {
        while (nodes_[number].source != number)
            number = nodes_[number].source = nodes_[nodes_[number].source].source;
        return number;
    }

    /* A merge of roots is as good as a root. */
    Value base_at(std::size_t source)
    {
        Node &node = nodes_[source];
        if (node.definition.kind != Kind::merge || !node.distance)
            return node.value;
        if (!node.twin) {
            node.twin = ir_.new_twin(node.value);
            unfilled_.push_back(source);
        }
        return node.twin;
    }

    void add_base(std::size_t source, std::vector<Value> &bases)
    {
        if (source != nowhere)
            bases.push_back(base_at(source));
    }

    void fill_next_twin()
    {
        const Node &merge = nodes_[unfilled_.back()];
        unfilled_.pop_back();
        std::vector<Value> bases;
        bases.reserve(merge.inputs.size());
        for (std::size_t input : merge.inputs)
            bases.push_back(base_at(source_of(input)));
        ir_.fill_twin(merge.value, merge.twin, bases);
    }

    Ir &ir_;
    std::vector<Node> nodes_{Node{nullptr, {Kind::outside}, nowhere}};
    std::unordered_map<Value, std::size_t> numbers_;
    std::vector<std::size_t> unfilled_;
};

} // namespace kgc

#endif
