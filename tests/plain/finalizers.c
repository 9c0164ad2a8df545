/* Ordered finalizers, and the order of a cycle's events. */
#include "common.h"

enum { NODES = 3 };

static bool uses_plain;
static char order[16];
static size_t finalized;

/* The first word of either kind leads on, and the second is a name. */
struct node {
    union {
        kgc_ref ref;
        struct node *pointer;
    } next;
    char name;
};
struct typed_node {
    kgc_ref next;
    char name;
};
KGC_DEFINE_TYPE(node_type, struct typed_node, next);

static void note(void *object, void *unused)
{
    (void)unused;
    const struct node *node = object;
    const struct node *next = uses_plain ? node->next.pointer : kgc_load(&node->next.ref);
    REQUIRE(!next || (next->name >= 'a' && next->name <= 'z'), "What it leads to was freed");
    order[finalized++] = node->name;
}

/* Each node has the index of its successor or '-', and an 'o'rdered, an 'u'nordered or no
 * finalizer. */
static const char *successors;
static const char *kinds;

static void make_nodes(void)
{
    struct node *nodes[NODES];
    for (int i = 0; i < NODES; i++) {
        nodes[i] = uses_plain ? new_plain(sizeof **nodes) : kgc_new(&node_type);
        nodes[i]->name = (char)('a' + i);
    }
    for (int i = 0; i < NODES; i++) {
        struct node *next = successors[i] == '-' ? NULL : nodes[successors[i] - '0'];
        if (uses_plain)
            nodes[i]->next.pointer = next;
        else
            kgc_store(&nodes[i]->next.ref, next);
        if (kinds[i] != '-')
            REQUIRE((kinds[i] == 'o' ? kgc_add_ordered_finalizer : kgc_add_finalizer)(nodes[i],
                                                                                      note, NULL));
    }
}

static int compare_names(const void *left, const void *right)
{
    return *(const char *)left - *(const char *)right;
}

static void run_queued(void)
{
    size_t first = finalized;
    kgc_run_finalizers(SIZE_MAX);
    qsort(order + first, finalized - first, 1, compare_names);
    order[finalized++] = '.';
}

/* A dot ends the names that each cycle finalized. */
static void require_order(const char *links, const char *finalizers, const char *expected)
{
    successors = links;
    kinds = finalizers;
    for (kgc_cycle_kind first = KGC_CYCLE_MINOR; first <= KGC_CYCLE_MAJOR; first++) {
        memset(order, 0, sizeof order);
        finalized = 0;
        run_apart(make_nodes);
        run_cycle(first);
        for (int i = 0; i < NODES; i++) {
            kgc_collect(); /* one that is queued still holds the others back */
            run_apart(run_queued);
        }
        REQUIRE(strcmp(order, expected) == 0, "%s %s gave %s", links, finalizers, order);
    }
}

static void require_orders(void)
{
    start_plain("verify, stress_evacuate");
    require_order("12-", "ooo", "a.b.c.");
    require_order("-01", "ooo", "c.b.a.");
    require_order("12-", "o-u", "a.c..");
    require_order("12-", "uou", "ab.c..");
    require_order("22-", "ooo", "ab.c..");
    require_order("0--", "o--", "a...");
    require_order("10-", "oou", "c...");
    require_order("10-", "uu-", "ab...");
}

TestBothWays(ordered_finalizers, of_plain_objects_run_from_the_outside_in)
{
    uses_plain = true;
    require_orders();
}

Test(ordered_finalizers, of_typed_objects_run_from_the_outside_in)
{
    require_orders();
}

static void make_cancelled_pair(void)
{
    struct node *inner = new_plain(sizeof *inner);
    struct node *outer = new_plain(sizeof *outer);
    *inner = (struct node){.name = 'b'};
    *outer = (struct node){.next.pointer = inner, .name = 'a'};
    REQUIRE(kgc_add_ordered_finalizer(inner, note, NULL));
    REQUIRE(kgc_cancel_finalizer(kgc_add_ordered_finalizer(outer, note, NULL)));
}

TestBothWays(ordered_finalizers, hold_nothing_back_once_cancelled)
{
    uses_plain = true;
    start_plain("");
    run_apart(make_cancelled_pair);
    kgc_collect();
    run_apart(run_queued);
    cr_assert_str_eq(order, "b.");
    cr_assert(!kgc_add_ordered_finalizer(NULL, note, NULL) && errno == EINVAL);
    cr_assert(strstr(kgc_last_error(), "kgc_add_ordered_finalizer"));
}

static char events[32];
static uintptr_t dying;
static kgc_handle *weak;

static void make_dying(void)
{
    struct node *node = uses_plain ? new_plain(sizeof *node) : kgc_new_fixed(&node_type);
    dying = hide(node);
    weak = kgc_handle_new(kgc_new_weak(node));
    REQUIRE(kgc_add_finalizer(node, note, NULL));
}

static void note_event(const kgc_cycle *cycle, void *letter)
{
    (void)cycle;
    char event = *(const char *)letter;
    events[strlen(events)] = event;
    if (event == 'M' || event == ')') {
        REQUIRE(kgc_is_marked(kgc_handle_get(weak)) && !kgc_weak_get(kgc_handle_get(weak)));
        REQUIRE(kgc_is_marked(reveal(dying)) == (event == ')'));
    }
}

static void require_events(const char *expected)
{
    static char letters[] = {[KGC_EVENT_CYCLE_START] = '[',
                             [KGC_EVENT_CYCLE_END] = ']',
                             [KGC_EVENT_MARKED] = 'M',
                             [KGC_EVENT_PAUSE_START] = '(',
                             [KGC_EVENT_PAUSE_END] = ')'};
    start_plain("");
    for (kgc_event event = 0; event < LENGTH(letters); event++) {
        if (letters[event])
            add_callback(event, note_event, &letters[event]);
    }
    cr_assert_eq(kgc_add_callback(KGC_EVENT_RESUMED + 1, note_event, NULL), -EINVAL);
    for (kgc_cycle_kind kind = KGC_CYCLE_MINOR; kind <= KGC_CYCLE_MAJOR; kind++) {
        memset(events, 0, sizeof events);
        run_apart(make_dying);
        run_cycle(kind);
        kgc_disable_cycles(); /* waits for the last callback */
        cr_assert_str_eq(events, expected);
        kgc_enable_cycles();
    }
}

TestBothWays(events, show_weak_references_cleared_and_then_objects_revived_in_the_pause)
{
    uses_plain = true;
    require_events("[(M)]");
}

Test(events, show_the_end_of_marking_without_plain_objects_too)
{
    require_events("[M]");
}
