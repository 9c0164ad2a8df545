/* Types, constructors, and what happens when the heap is full. */
#include "scheme.h"

KGC_DEFINE_TYPE(flonum_type, struct flonum);
KGC_DEFINE_TYPE(pair_type, struct pair, car, cdr);
KGC_DEFINE_TYPE(error_type, struct error, message, irritants);
KGC_DEFINE_TYPE(box_type, struct box, content);
KGC_DEFINE_TYPE_WITH_REFS(vector_type, struct vector, items);
KGC_DEFINE_TYPE_WITH_BYTES(string_type, struct string, characters);
KGC_DEFINE_TYPE_WITH_BYTES(bytevector_type, struct bytevector, bytes);

enum { RESERVE_BYTES = 1 << 20 };

/* Ballast, dropped when the heap fills, so that a handler or the REPL has room to run. */
static kgc_handle *reserve;

/* Objects that wait for their finalizers still take room. */
static bool make_room(size_t size, void *data)
{
    (void)size, (void)data;
    return kgc_run_finalizers(SIZE_MAX) > 0;
}

void start_heap(void)
{
    kgc_set_out_of_memory_handler(make_room, NULL);
    reserve = allocated(kgc_handle_new(kgc_new_bytes(RESERVE_BYTES)));
}

void renew_reserve(void)
{
    if (kgc_handle_get(reserve))
        return;
    kgc_stats stats;
    kgc_get_stats(&stats, sizeof stats);
    if (stats.used_bytes < stats.max_heap_bytes / 2)
        kgc_handle_set(reserve, kgc_new_bytes(RESERVE_BYTES));
}

void out_of_memory(void)
{
    if (reserve)
        kgc_handle_set(reserve, NULL);
    give_up("out of memory");
}

/* kgc only queues finalizers. They run where the interpreter acquires what they give back, in `gc`,
 * and when the heap is full. None of them takes a lock or raises an error. */
void finalize_with(void *object, void (*finalizer)(void *object, void *data))
{
    if (!kgc_add_finalizer(object, finalizer, NULL)) {
        finalizer(object, NULL);
        out_of_memory();
    }
}

/* The head is plain data. Another thread can only get the object from a kgc_ref, whose store and
 * load order the head before it. */
void *with_head(void *object, enum kind kind, size_t extent)
{
    *(struct head *)allocated(object) = (struct head){.kind = kind, .extent = extent};
    return object;
}

/* Nothing here tells kgc about `first` and `rest`. They are locals, so they stay alive and in
 * place if a cycle runs during the allocation. */
value cons(value first, value rest)
{
    struct pair *pair = with_head(kgc_new(&pair_type), KIND_PAIR, 0);
    kgc_store_value(&pair->car, first);
    kgc_store_value(&pair->cdr, rest);
    return pair;
}

value make_flonum(double number)
{
    struct flonum *flonum = with_head(kgc_new(&flonum_type), KIND_FLONUM, 0);
    flonum->number = number;
    return flonum;
}

/* The caller fills it. */
struct vector *make_vector(size_t length)
{
    return with_head(kgc_new_flexible(&vector_type, length), KIND_VECTOR, length);
}

struct string *make_string(size_t length)
{
    return with_head(kgc_new_flexible(&string_type, length), KIND_STRING, length);
}

/* The bytes are zero. One more keeps a pointer to the end inside the object, which it then holds.
 */
struct bytevector *make_bytevector(size_t length)
{
    return with_head(kgc_new_flexible(&bytevector_type, length + 1), KIND_BYTEVECTOR, length);
}

value make_box(enum kind kind, value content)
{
    struct box *box = with_head(kgc_new(&box_type), kind, 0);
    kgc_store_value(&box->content, content);
    return box;
}

value unbox(value box, enum kind kind)
{
    return kgc_load_value(&((struct box *)expect(box, kind))->content);
}

value make_error(value message, value irritants, place where)
{
    struct error *error = with_head(kgc_new(&error_type), KIND_ERROR, where);
    kgc_store_value(&error->message, message);
    kgc_store_value(&error->irritants, irritants);
    return error;
}

const char *kind_name(enum kind kind)
{
    static const char *const names[] = {
        [KIND_FLONUM] = "number",
        [KIND_PAIR] = "pair",
        [KIND_VECTOR] = "vector",
        [KIND_STRING] = "string",
        [KIND_BYTEVECTOR] = "bytevector",
        [KIND_SYMBOL] = "symbol",
        [KIND_CLOSURE] = "procedure",
        [KIND_CONTINUATION] = "continuation",
        [KIND_VALUES] = "values",
        [KIND_ERROR] = "error",
        [KIND_RECORD_TYPE] = "record-type",
        [KIND_RECORD] = "record",
        [KIND_PORT] = "port",
        [KIND_THREAD] = "thread",
        [KIND_MUTEX] = "mutex",
        [KIND_WEAK_BOX] = "weak-box",
        [KIND_EPHEMERON] = "ephemeron",
        [KIND_WEAK_TABLE] = "weak-table",
        [KIND_MACRO] = "syntax",
        [KIND_ALIAS] = "identifier",
    };
    return names[kind];
}

void wrong_kind(value v, enum kind kind)
{
    const char *name = kind_name(kind);
    fail(v, "expected %s %s, got", name[0] == 'e' ? "an" : "a", name);
}

size_t expect_index(value v, size_t limit)
{
    if (!kgc_is_integer(v) || kgc_to_integer(v) < 0)
        fail(v, "expected an exact integer that is not negative, got");
    if ((size_t)kgc_to_integer(v) >= limit)
        fail(v, "expected an index below %zu, got", limit);
    return (size_t)kgc_to_integer(v);
}

void collect_and_finalize(void)
{
    kgc_collect();
    kgc_run_finalizers(SIZE_MAX);
}

PRIMITIVE(gc, "gc", 0, 0)
{
    collect_and_finalize();
    renew_reserve();
    return UNSPECIFIED;
}

static value statistic(const char *name, size_t length, uint64_t number, value rest)
{
    return cons(cons(intern(name, length), kgc_from_integer((intptr_t)number)), rest);
}

#define STATISTIC(name, number, rest) statistic(name, sizeof(name) - 1, number, rest)

PRIMITIVE(gc_statistics, "gc-statistics", 0, 0)
{
    kgc_stats stats;
    kgc_histogram handshakes;
    kgc_get_stats(&stats, sizeof stats);
    kgc_get_delays(KGC_DELAY_HANDSHAKE, &handshakes, sizeof handshakes);
    value list = STATISTIC("handshake-p99-ns", kgc_histogram_percentile(&handshakes, 0, 99), NIL);
    list = STATISTIC("major-ns", stats.major_ns, list);
    list = STATISTIC("minor-ns", stats.minor_ns, list);
    list = STATISTIC("major-cycles", stats.major_cycles, list);
    list = STATISTIC("minor-cycles", stats.minor_cycles, list);
    list = STATISTIC("moved-bytes", stats.moved_bytes, list);
    list = STATISTIC("allocated-bytes", stats.allocated_bytes, list);
    list = STATISTIC("max-heap-bytes", stats.max_heap_bytes, list);
    list = STATISTIC("heap-bytes", stats.heap_bytes, list);
    list = STATISTIC("used-bytes", stats.used_bytes, list);
    return STATISTIC("live-bytes", stats.live_bytes, list);
}
