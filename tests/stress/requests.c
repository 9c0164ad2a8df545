#include "requests.h"

enum { HELD = 8, CHILDREN = 2, STEPS = 300, GARBAGE_IN_STEP = 3000 };

/* Only its maker writes to it, and only its maker reads `child_ids`. */
struct knot {
    kgc_ref children[CHILDREN];
    uint64_t child_ids[CHILDREN];
    uint64_t request, id;
    size_t size;
    char pattern[];
};
KGC_DEFINE_TYPE_WITH_BYTES(knot_type, struct knot, pattern, children);

struct request {
    uint64_t *random;
    kgc_ref *board;
    uint64_t number;
    struct knot *held[HELD];
    /* Each leads to a knot that no local need hold. */
    kgc_handle *handle;
    kgc_ref *outbox;
    kgc_ephemeron *ephemeron;
    uintptr_t pinned; /* disguised */
    uint64_t handle_id, outbox_id, ephemeron_id, pinned_id;
};

static size_t choose(const struct request *request, size_t limit)
{
    return random_below(request->random, limit);
}

static struct knot *new_knot(const struct request *request)
{
    size_t size = choose(request, 16) ? choose(request, 3) * 8 : choose(request, 2000);
    struct knot *knot = kgc_new_flexible(&knot_type, size);
    REQUIRE(knot, "%s", kgc_last_error());
    knot->request = request->number;
    knot->id = random_next(request->random) | 1;
    knot->size = size;
    fill_pattern(knot->pattern, size, knot->id);
    return knot;
}

static void check_knot(const struct knot *knot, uint64_t request)
{
    REQUIRE(kgc_type_of(knot) == &knot_type && knot->request == request &&
                kgc_count_of(knot) == knot->size &&
                has_pattern(knot->pattern, knot->size, knot->id),
            "The knot at %p is damaged", (const void *)knot);
}

/* Checks a random path from the knot that should have that id, and returns its end. */
static struct knot *descend(const struct request *request, struct knot *knot, uint64_t id)
{
    REQUIRE((knot ? knot->id : 0) == id, "%p is not knot %#lx", (void *)knot, id);
    if (!knot)
        return NULL;
    check_knot(knot, request->number);
    for (size_t steps = choose(request, 12); steps > 0; steps--) {
        size_t slot = choose(request, CHILDREN);
        struct knot *child = kgc_load(&knot->children[slot]);
        REQUIRE((child ? child->id : 0) == knot->child_ids[slot], "Under %p", (void *)knot);
        knot = child ? child : knot;
        check_knot(knot, request->number);
    }
    return knot;
}

static struct knot *any_knot(const struct request *request)
{
    struct knot *knot = request->held[choose(request, HELD)];
    return descend(request, knot, knot->id);
}

static void adopt(const struct request *request, struct knot *parent, struct knot *child)
{
    size_t slot = choose(request, CHILDREN);
    parent->child_ids[slot] = child->id;
    if (choose(request, 4))
        kgc_store(&parent->children[slot], child);
    else
        kgc_exchange(&parent->children[slot], child);
}

static void change_graph(struct request *request)
{
    struct knot *fresh = new_knot(request);
    struct knot **place = &request->held[choose(request, HELD)];
    size_t way = choose(request, 8);
    if (way < 3)
        adopt(request, fresh, *place);
    if (way < 5)
        *place = fresh;
    else
        adopt(request, any_knot(request), way < 7 ? fresh : any_knot(request));
}

static void never_runs(void *object, void *unused)
{
    (void)unused;
    REQUIRE(false, "%p was finalized while it was held", object);
}

static void put_in_outbox(struct request *request, struct knot *knot)
{
    kgc_ref *slot = request->outbox;
    kgc_ref *source = kgc_new_refs(1);
    REQUIRE(source);
    kgc_store(source, knot);
    size_t way = choose(request, 4);
    if (way == 0)
        kgc_exchange(slot, knot);
    else if (way == 1)
        REQUIRE(kgc_compare_exchange(slot, kgc_load(slot), knot));
    else if (way == 2)
        kgc_copy_refs(slot, source, 1);
    else
        kgc_store(slot, kgc_load(kgc_resize(source, 2 + choose(request, 100))));
    request->outbox_id = knot->id;
}

static void let_out(struct request *request, struct knot *knot)
{
    switch (choose(request, 8)) {
    case 0:
        kgc_store(&request->board[choose(request, BOARD_SLOTS)], knot);
        break;
    case 1:
        kgc_handle_set(request->handle, knot);
        request->handle_id = knot->id;
        break;
    case 2:
        REQUIRE(kgc_pin(knot) == 0);
        kgc_unpin(undisguise(request->pinned));
        request->pinned = ~(uintptr_t)knot;
        request->pinned_id = knot->id;
        break;
    case 3:
        REQUIRE(kgc_ephemeron_set_value(request->ephemeron, knot));
        request->ephemeron_id = knot->id;
        break;
    case 4:
        REQUIRE(kgc_cancel_finalizer(kgc_add_finalizer(knot, never_runs, NULL)));
        break;
    default:
        put_in_outbox(request, knot);
    }
    REQUIRE(!is_private_object(knot));
    kgc_keep_alive(knot);
}

static void check_what_is_out(const struct request *request)
{
    descend(request, kgc_handle_get(request->handle), request->handle_id);
    descend(request, kgc_load(request->outbox), request->outbox_id);
    descend(request, kgc_ephemeron_value(request->ephemeron), request->ephemeron_id);
    descend(request, undisguise(request->pinned), request->pinned_id);
}

static void read_board(const struct request *request)
{
    struct knot *knot = kgc_load(&request->board[choose(request, BOARD_SLOTS)]);
    uint64_t number = knot ? knot->request : 0;
    for (int i = 0; knot && i < 12; i++) {
        REQUIRE(!is_private_object(knot), "%p is shared", (void *)knot);
        check_knot(knot, number);
        knot = kgc_load(&knot->children[choose(request, CHILDREN)]);
    }
}

static void begin_request(struct request *request)
{
    for (size_t i = 0; i < HELD; i++)
        request->held[i] = new_knot(request);
    request->outbox = choose(request, 2) ? kgc_new_refs(1) : kgc_new_fixed_refs(1);
    request->ephemeron = kgc_new_ephemeron(request->outbox, NULL);
    request->handle = kgc_handle_new(request->ephemeron);
    REQUIRE(request->outbox && request->ephemeron && request->handle, "%s", kgc_last_error());
    kgc_handle_set(request->handle, NULL);
    REQUIRE(kgc_pin(request->held[0]) == 0);
    request->pinned = ~(uintptr_t)request->held[0];
    request->pinned_id = request->held[0]->id;
}

void serve_request(uint64_t *random, kgc_ref board[BOARD_SLOTS])
{
    struct request request = {.random = random, .board = board, .number = random_next(random)};
    begin_request(&request);
    for (int i = 0; i < STEPS; i++) {
        change_graph(&request);
        size_t ticket = choose(&request, 16);
        if (ticket == 0)
            let_out(&request, any_knot(&request));
        else if (ticket == 1)
            check_what_is_out(&request);
        else if (ticket == 2)
            read_board(&request);
        drop_items(choose(&request, GARBAGE_IN_STEP));
    }
    check_what_is_out(&request);
    kgc_unpin(undisguise(request.pinned));
    kgc_handle_free(request.handle);
}
