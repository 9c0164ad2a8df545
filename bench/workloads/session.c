/* A session store. Each request builds and drops a dozen fields, and one in four replaces a stored
 * record. Any thread may get a request for any session. */
#include "fields.h"
#include "shared_table.h"

struct record {
    ref user, data;
    uint64_t session, stamp;
    uint32_t user_size, data_size;
};
DEFINE_TYPE(record_type, struct record, user, data);

enum { LEAST_USER = 8, USER_SIZES = 32, LEAST_DATA = 64, DATA_SIZES = 384 };

static uint64_t threads = 1, live_mib = 300, requests = 2000000;
static uint64_t sessions;

static struct worker {
    _Alignas(64) uint64_t seed;
    uint64_t field_bytes;
    uint64_t stamps; /* of the records that it stored, less those that it took out */
} workers[MAX_THREADS];

static struct record *new_record(struct worker *worker, uint64_t session)
{
    uint64_t stamp = next_random(&worker->seed);
    uint32_t user_size = as_input(LEAST_USER + (stamp >> 8) % USER_SIZES);
    uint32_t data_size = as_input(LEAST_DATA + scale_below(stamp, DATA_SIZES));
    struct record *record = new_object(&record_type);
    record->session = session;
    record->stamp = stamp;
    record->user_size = user_size;
    record->data_size = data_size;
    store(&record->user, memset(new_bytes(user_size), (uint8_t)session, user_size));
    store(&record->data, memset(new_bytes(data_size), (uint8_t)stamp, data_size));
    worker->stamps += stamp;
    return record;
}

static void replace_record(struct worker *worker, uint64_t session)
{
    struct record *old = replace_in_table(session, new_record(worker, session));
    if (!old)
        return;
    CHECK(old->session == session);
    worker->stamps -= old->stamp;
    if (MANAGER_FREES) {
        release(load(&old->user));
        release(load(&old->data));
        release(old);
    }
}

static void serve_requests(size_t thread)
{
    struct worker *worker = &workers[thread];
    for (uint64_t left = share_of(requests, thread, threads); left > 0; left--) {
        struct field *fields = build_fields(&worker->seed);
        uint64_t bits = next_random(&worker->seed);
        if (bits % 4 == 0)
            replace_record(worker, scale_below(bits, sessions));
        worker->field_bytes += drop_fields(fields);
    }
}

/* The workers fill the store, since malloc gives freed memory back to the thread that took it. */
static void fill_store(size_t thread)
{
    workers[thread].seed = mix(thread);
    for (uint64_t session = thread; session < sessions; session += threads)
        replace_record(&workers[thread], session);
}

static uint64_t live_bytes(void)
{
    return live_mib * MIB;
}

static void set_up(void)
{
    sessions = live_bytes() /
               (sizeof(ref) + footprint(sizeof(struct record)) +
                mean_footprint(LEAST_USER, USER_SIZES) + mean_footprint(LEAST_DATA, DATA_SIZES));
    create_table(sessions);
    start_pool(threads);
    run_on_pool(fill_store);
}

static void run_round(void)
{
    run_on_pool(serve_requests);
}

/* Which record a session ends with depends on the threads' order, but none may be lost. */
static uint64_t finish(void)
{
    stop_pool();
    uint64_t stamps = 0, field_bytes = 0;
    for (uint64_t session = 0; session < sessions; session++) {
        const struct record *record = load(table_slot(session));
        CHECK(record && record->session == session);
        CHECK(is_filled(load(&record->user), record->user_size, (uint8_t)session));
        CHECK(is_filled(load(&record->data), record->data_size, (uint8_t)record->stamp));
        stamps += record->stamp;
    }
    for (size_t thread = 0; thread < threads; thread++) {
        stamps -= workers[thread].stamps;
        field_bytes += workers[thread].field_bytes;
    }
    CHECK(stamps == 0);
    return field_bytes;
}

const struct workload workload = {
    .summary = "Serves requests that build a dozen fields. One in four replaces a stored record.",
    .parameters =
        (const struct parameter[]){
            {"threads", &threads, 1, MAX_THREADS, "threads"},
            {"live-mib", &live_mib, 1, 1 << 16, "the size of the store"},
            {"requests", &requests, 1, 4000000000, "requests in a round, over all threads"},
            {0},
        },
    .live_bytes = live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
