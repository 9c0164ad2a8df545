#include "internal/stage.h"

#include "debug/verify.h"
#include "evacuation/choose.h"
#include "evacuation/evacuation.h"
#include "evacuation/forwarding.h"
#include "evacuation/relocation.h"
#include "marking/marking.h"
#include "threads/answer.h"
#include "threads/handshake.h"

#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

__thread void *volatile *hand;
kgc_ref *roots;

static struct actor_state {
    sem_t has_command;
    void (*command)(void); /* NULL once it is done */
    struct mutator *mutator;
} actors[ACTORS];

static __thread struct actor_state *own_actor;
static uint32_t last_ended_round;
static enum actor absent = ACTORS;

static struct {
    void *page;
    size_t size;
    struct actor_state *actor; /* that has stalled */
} stall;

static void *run_actor(void *argument)
{
    struct actor_state *actor = argument;
    void *volatile held = NULL;
    hand = &held;
    own_actor = actor;
    for (;;) {
        while (sem_wait(&actor->has_command) != 0) {
        }
        load_acquire (&actor->command)();
        hold_off_signals();
        wipe_stack();
        store_release(&actor->command, NULL);
    }
    return NULL;
}

void begin_act(enum actor actor, void (*command)(void))
{
    store_release(&actors[actor].command, command);
    sem_post(&actors[actor].has_command);
}

static bool is_done(enum actor actor)
{
    return !load_acquire(&actors[actor].command);
}

void await_act(enum actor actor)
{
    AWAIT(is_done(actor));
}

void act(enum actor actor, void (*command)(void))
{
    begin_act(actor, command);
    await_act(actor);
}

void answer_round(void)
{
    if (own_mutator && owes_answer(own_mutator))
        catch_up(own_mutator);
}

void drop_hand(void)
{
    *hand = NULL;
}

void overlook_round(void)
{
    AWAIT(load_acquire(&kgc_self_.poll));
    store_relaxed(&kgc_self_.poll, 0);
}

static void stall_here(int unused)
{
    (void)unused;
    mprotect(stall.page, stall.size, PROT_READ | PROT_WRITE);
    store_release(&stall.actor, own_actor);
    while (load_acquire(&stall.actor))
        sleep_ms(1);
}

/* The handler runs once, so a fault of another kind still ends the test. */
static void set_trap(const void *address, int protection)
{
    stall.size = (size_t)sysconf(_SC_PAGESIZE);
    stall.page = (void *)((uintptr_t)address / stall.size * stall.size);
    struct sigaction action = {.sa_handler = stall_here, .sa_flags = SA_RESETHAND};
    REQUIRE(sigaction(SIGSEGV, &action, NULL) == 0);
    REQUIRE(mprotect(stall.page, stall.size, protection) == 0);
}

void stall_next_read(const void *address)
{
    set_trap(address, PROT_NONE);
}

void stall_next_write(const void *address)
{
    set_trap(address, PROT_READ);
}

void await_stall(void)
{
    AWAIT(load_acquire(&stall.actor));
}

void end_stall(void)
{
    store_release(&stall.actor, NULL);
}

/* Not catch_up, which could go on to answer the next round. The gate holds no pointers. */
static void let_round_end(void)
{
    set_status(own_mutator, (struct status){.round = last_ended_round, .state = RUNNING});
}

static void attach(void)
{
    REQUIRE(kgc_thread_attach() == 0);
    own_actor->mutator = own_mutator;
}

static void add_roots(void)
{
    roots = new_roots(4);
}

void set_stage(void)
{
    start_kgc("max_heap=32m, collect=never, scribble, startup=eager");
    REQUIRE(marking_init(1, &(struct placement){0}) == 0);
    for (enum actor actor = A; actor < ACTORS; actor++) {
        sem_init(&actors[actor].has_command, 0, 0);
        pthread_detach(start_thread(run_actor, &actors[actor]));
        if (actor != COLLECTOR)
            act(actor, attach);
    }
    act(A, add_roots);
}

static bool round_is_open(void)
{
    return current_request().round != last_ended_round;
}

void await_round(void)
{
    AWAIT(round_is_open());
}

static bool has_answered(const struct actor_state *actor)
{
    return status_of(actor->mutator).round == current_request().round;
}

void end_round(void)
{
    await_round();
    for (enum actor actor = A; actor <= C; actor++) {
        if (actor == absent)
            AWAIT(is_done(actor) || has_answered(&actors[actor]));
        if (load_acquire(&stall.actor) != &actors[actor] && (actor != absent || is_done(actor)))
            act(actor, answer_round);
    }
    last_ended_round = current_request().round;
    act(GATE, let_round_end);
}

void finish_collector(void)
{
    for (;;) {
        AWAIT(round_is_open() || is_done(COLLECTOR));
        if (!round_is_open())
            return;
        end_round();
    }
}

void finish_collector_without(enum actor actor)
{
    absent = actor;
    finish_collector();
    absent = ACTORS;
    await_act(actor);
}

void collect_with(void (*command)(void))
{
    begin_act(COLLECTOR, command);
    finish_collector();
}

void collect_up_to_roots(void (*command)(void))
{
    begin_act(COLLECTOR, command);
    for (await_round(); !(current_request().duties & HAND_IN_ROOTS); await_round())
        end_round();
}

void collect_up_to_flush(void (*command)(void))
{
    collect_up_to_roots(command);
    end_round();
    await_round();
}

static struct adoption adoptions[CYCLE_KINDS];

static unsigned one_worker(void)
{
    return 1;
}

static bool trace(enum cycle_kind kind)
{
    marking_continue(kind, &(struct schedule){.workers = one_worker});
    return marking_end(kind);
}

void minor_cycle(void)
{
    marking_begin(MINOR, &adoptions[MINOR]);
    trace(MINOR);
    sweep_minor(&adoptions[MINOR]);
}

void open_major_cycle(void)
{
    marking_begin(MAJOR, &adoptions[MAJOR]);
}

static void trace_and_choose(enum compaction compaction)
{
    if (trace(MAJOR))
        forwarding_free_all();
    sweep_major();
    choose_spans(&(struct evacuation_order){.compaction = compaction});
}

void close_major_cycle(void)
{
    trace_and_choose(COMPACT_NOTHING);
}

void major_cycle(void)
{
    open_major_cycle();
    close_major_cycle();
}

void choose_everything(void)
{
    open_major_cycle();
    trace_and_choose(COMPACT_EVERYTHING);
}

void flip(void)
{
    evacuation_flip(false);
    relocation_copy_side_data();
    evacuation_begin();
}

static bool never(void)
{
    return false;
}

void evacuate_all(void)
{
    REQUIRE(evacuation_continue(never));
}

/* Actors do not run between commands, so they need only retire their spans. */
void verify_everything(void)
{
    struct request request = next_request();
    request.duties = RETIRE_SPANS;
    handshake(request);
    store_ordered(&shared_request.request.stops, true);
    verify_heap(&(struct verification){.moment = "on the stage"});
    store_ordered(&shared_request.request.stops, false);
}

void *allocate_in_place_of(const void *object)
{
    for (;;) {
        void *bytes = kgc_new_bytes(1000);
        REQUIRE(bytes, "the object's block is not free");
        if (bytes == object)
            return memset(bytes, 0xff, 1000);
    }
}

bool is_allocated(const void *object)
{
    return allocated_object_at((uintptr_t)object) == (uintptr_t)object;
}

bool is_old(const void *object)
{
    return bitmap_test(heap.old, (uintptr_t)object);
}
