/* Runs trees of nodes. The interpreter's temporaries are C locals, which kgc finds by itself, and a
 * call in tail position goes round the loop in `evaluate`. There are no safepoints to place. */
#include "code.h"

#define INLINE static inline __attribute__((always_inline))

KGC_DEFINE_TYPE(closure_type, struct closure, lambda, frame);

INLINE struct node *part(const struct node *node, size_t index)
{
    return kgc_load(&node->parts[index]);
}

/* The prelude has no places, so its errors are blamed on the program's call. */
INLINE void arrive(const struct node *node)
{
    if (node->place)
        self->place = node->place;
}

static NORETURN void no_value(const struct node *node)
{
    arrive(node);
    self->who = NULL;
    fail(part(node, 0), node->operation == OP_LOCAL ? "variable used before its definition:"
                                                    : "unbound variable:");
}

INLINE kgc_ref *local_slot(const struct node *node, kgc_ref *frame)
{
    for (uint32_t depth = node->depth; depth; depth--)
        frame = kgc_load(&frame[0]);
    return &frame[node->index];
}

INLINE kgc_ref *global_slot(const struct node *node)
{
    return &((struct symbol *)kgc_load(&node->parts[0]))->globals[node->index];
}

INLINE value variable(const struct node *node, const kgc_ref *slot)
{
    value v = kgc_load_value(slot);
    if (!v)
        no_value(node);
    return v;
}

/* Most operands are leaves, which need no call of `evaluate`. */
INLINE value operand(struct node *node, kgc_ref *frame)
{
    if (node->operation == OP_LOCAL)
        return variable(node, local_slot(node, frame));
    if (node->operation == OP_GLOBAL)
        return variable(node, global_slot(node));
    if (node->operation == OP_CONSTANT)
        return kgc_load_value(&node->parts[0]);
    return evaluate(node, frame);
}

INLINE kgc_ref *make_frame(const struct node *lambda, kgc_ref *parent)
{
    kgc_ref *frame = allocated(kgc_new_refs(lambda->frame_size));
    kgc_store(&frame[0], parent);
    return frame;
}

INLINE kgc_ref *bind_operands(const struct node *call_node, kgc_ref *frame,
                              const struct node *lambda, kgc_ref *parent)
{
    kgc_ref *inner = make_frame(lambda, parent);
    for (size_t i = 1; i < call_node->count; i++)
        kgc_store_value(&inner[i], operand(part(call_node, i), frame));
    return inner;
}

static NORETURN void wrong_count(value procedure, size_t count, size_t least, size_t most)
{
    size_t bound = count < least ? least : most;
    const char *limit = least == most ? "" : count < least ? "at least " : "at most ";
    self->who = NULL;
    fail(procedure, "expected %s%zu argument%s, got %zu, in a call of", limit, bound,
         bound == 1 ? "" : "s", count);
}

INLINE value call_primitive(value procedure, size_t count, value *args)
{
    const struct primitive *primitive = primitive_of(procedure);
    if (count < primitive->least || count > primitive->most)
        wrong_count(procedure, count, primitive->least, primitive->most);
    self->who = primitive->name;
    return primitive->function(count, args);
}

static value make_values(size_t count, value *items)
{
    return count == 1 ? items[0] : make_box(KIND_VALUES, list_of(count, items));
}

value enter(value procedure, size_t count, value *args)
{
    need_stack(0);
    if (tag_of(procedure) == TAG_PRIMITIVE)
        return call_primitive(procedure, count, args);
    if (is(procedure, KIND_CONTINUATION))
        resume(procedure, make_values(count, args));
    self->who = NULL;
    struct closure *closure = expect(procedure, KIND_CLOSURE);
    struct node *lambda = kgc_load(&closure->lambda);
    size_t required = lambda->required;
    if (count < required || (count > required && !lambda->takes_rest))
        wrong_count(procedure, count, required, lambda->takes_rest ? ANY : required);
    kgc_ref *frame = make_frame(lambda, kgc_load(&closure->frame));
    for (size_t i = 0; i < required; i++)
        kgc_store_value(&frame[1 + i], args[i]);
    if (lambda->takes_rest)
        kgc_store_value(&frame[1 + required], list_of(count - required, args + required));
    self->next_node = part(lambda, 1);
    self->next_frame = frame;
    return TAIL_CALL;
}

/* Left in the context, the frame would outlive its call. */
INLINE kgc_ref *take_next_frame(void)
{
    kgc_ref *frame = self->next_frame;
    self->next_frame = NULL;
    return frame;
}

value call(value procedure, size_t count, value *args)
{
    value result = enter(procedure, count, args);
    return result == TAIL_CALL ? evaluate(self->next_node, take_next_frame()) : result;
}

static __attribute__((noinline)) value enter_with_operands(value procedure, struct node *node,
                                                           kgc_ref *frame)
{
    size_t count = node->count - 1;
    need_stack(count * sizeof(value));
    value args[count + 1];
    for (size_t i = 0; i < count; i++)
        args[i] = operand(part(node, i + 1), frame);
    arrive(node);
    return enter(procedure, count, args);
}

INLINE value enter_primitive(value procedure, struct node *node, kgc_ref *frame)
{
    value args[3];
    size_t count = node->count - 1;
    if (count > sizeof args / sizeof *args)
        return enter_with_operands(procedure, node, frame);
    for (size_t i = 0; i < count; i++)
        args[i] = operand(part(node, i + 1), frame);
    arrive(node);
    return call_primitive(procedure, count, args);
}

static __attribute__((noinline)) value make_closure(struct node *lambda, kgc_ref *frame)
{
    struct closure *closure = with_head(kgc_new(&closure_type), KIND_CLOSURE, 0);
    kgc_store(&closure->lambda, lambda);
    kgc_store(&closure->frame, frame);
    return closure;
}

static __attribute__((noinline)) value assign(struct node *node, kgc_ref *frame)
{
    value v = operand(part(node, 1), frame);
    if (node->operation == OP_SET_LOCAL)
        kgc_store_value(local_slot(node, frame), v);
    else if (node->operation == OP_DEFINE_GLOBAL)
        define_global(kgc_load(&node->parts[0]), node->index, v);
    else if (variable(node, global_slot(node)))
        kgc_store_value(global_slot(node), v);
    return UNSPECIFIED;
}

/* Evaluates all but the last part, and returns NULL unless one of them settles an `or`. */
INLINE value run_leading_parts(struct node *node, kgc_ref *frame)
{
    for (size_t i = 0; i + 1 < node->count; i++) {
        value v = evaluate(part(node, i), frame);
        if (node->operation == OP_OR && v != FALSE)
            return v;
    }
    return NULL;
}

/* Returns the result, or else TAIL_CALL with *node and *frame moved on to the callee's. */
INLINE value run_call(struct node **node, kgc_ref **frame)
{
    value procedure = operand(part(*node, 0), *frame);
    if (is(procedure, KIND_CLOSURE)) {
        struct closure *closure = procedure;
        struct node *lambda = kgc_load(&closure->lambda);
        if (!lambda->takes_rest && lambda->required == (*node)->count - 1U) {
            *frame = bind_operands(*node, *frame, lambda, kgc_load(&closure->frame));
            arrive(*node);
            *node = part(lambda, 1);
            return TAIL_CALL;
        }
    }
    value result = tag_of(procedure) == TAG_PRIMITIVE
                       ? enter_primitive(procedure, *node, *frame)
                       : enter_with_operands(procedure, *node, *frame);
    if (result == TAIL_CALL) {
        *node = self->next_node;
        *frame = take_next_frame();
    }
    return result;
}

value evaluate(struct node *node, kgc_ref *frame)
{
    need_stack(0);
    for (value v;;) {
        switch (node->operation) {
        case OP_CONSTANT:
        case OP_LOCAL:
        case OP_GLOBAL:
            return operand(node, frame);
        case OP_SET_LOCAL:
        case OP_SET_GLOBAL:
        case OP_DEFINE_GLOBAL:
            return assign(node, frame);
        case OP_LAMBDA:
            return make_closure(node, frame);
        case OP_IF:
            node = operand(part(node, 0), frame) != FALSE ? part(node, 1) : part(node, 2);
            break;
        case OP_OR:
        case OP_SEQUENCE:
            v = run_leading_parts(node, frame);
            if (v)
                return v;
            node = part(node, node->count - 1);
            break;
        case OP_LET:
            frame = bind_operands(node, frame, part(node, 0), frame);
            node = part(part(node, 0), 1);
            break;
        case OP_CALL:
            v = run_call(&node, &frame);
            if (v != TAIL_CALL)
                return v;
            break;
        }
    }
}

value closure_name(struct closure *closure)
{
    return kgc_load_value(&((struct node *)kgc_load(&closure->lambda))->parts[0]);
}

static bool is_procedure(value v)
{
    return tag_of(v) == TAG_PRIMITIVE || is(v, KIND_CLOSURE) || is(v, KIND_CONTINUATION);
}

value expect_procedure(value v)
{
    return is_procedure(v) ? v : expect(v, KIND_CLOSURE);
}

PREDICATE(is_procedure, "procedure?", is_procedure(v))

static value enter_with_list(value procedure, value list)
{
    size_t count = list_length(list);
    need_stack(count * sizeof(value));
    value args[count + 1];
    for (size_t i = 0; i < count; i++)
        args[i] = pop(&list);
    return enter(procedure, count, args);
}

PRIMITIVE(apply, "apply", 2, ANY)
{
    value list = args[count - 1];
    for (size_t i = count - 2; i > 0; i--)
        list = cons(args[i], list);
    return enter_with_list(args[0], list);
}

PRIMITIVE(values, "values", 0, ANY)
{
    return make_values(count, args);
}

PRIMITIVE(call_with_values, "call-with-values", 2, 2)
{
    value produced = call(args[0], 0, NULL);
    return is(produced, KIND_VALUES) ? enter_with_list(args[1], unbox(produced, KIND_VALUES))
                                     : enter(args[1], 1, &produced);
}

/* There is one environment, so the second argument says nothing. */
PRIMITIVE(eval, "eval", 1, 2)
{
    return eval(args[0], SPACE_PROGRAM);
}
