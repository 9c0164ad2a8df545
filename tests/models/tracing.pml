/* The heap, the store barrier and the steps of a cycle, for marking.pml and generations.pml.
 *
 * Cells are 1 to CELLS, and the first FIELDS of them have one field. ROOTS registered roots
 * follow those fields in `slot`. Every field has a card to itself. A handshake is one step here:
 * handshakes.pml takes it apart. */

#include "common.pml"

#ifndef EXITS
#define EXITS 0 /* how many of the threads may exit */
#endif
#ifndef COPIES
#define COPIES 0 /* with these, the roots only ever lead to cell 1 */
#endif

mtype = {
    none, no_empty_round, no_snooping, no_logging, one_flush_round, answer_inside_store,
    exit_drops_log, exit_drops_spans, attach_with_barrier_off, one_retired_list,
    no_card_marking, cards_swapped_at_roots, one_card_table,
    minor_consumes_logs, barrier_off_after_inner_minor,
    copy_inherits_no_card, minor_skips_source
};

#define SLOTS (FIELDS + ROOTS)
#define SOURCE (SLOTS + 1) /* the field that cell 1 leaves behind when it is copied */
#define FIELDS_OF(cells) ((cells) & FIRST(FIELDS))
#define ROOT_SLOTS (FIRST(SLOTS) & ~FIRST(FIELDS))

#define OFF 0
#define LOG 1   /* the overwritten reference */
#define SNOOP 2 /* and the one that is written */

#define MINOR 0
#define MAJOR 1
#define ANY_WHITE (white[MINOR] | white[MAJOR])

byte slot[SOURCE + 1];
byte used = FIRST(LIVE);
byte old = FIRST(LIVE);
byte retired;      /* young cells in retired spans */
byte retired_late; /* those born after their thread's roots, while that round goes on */
byte published;    /* logs that no cycle has read */
byte stacks;
byte cards[2];
byte white[2], grey[2]; /* by kind of cycle: cells not reached, and slots not scanned */
bool flushed[2];
bool movable; /* cell 1 is copied by whoever meets it first */

/* The request. */
byte barrier;
bit table, wants_roots;
byte unanswered;

/* A thread forgets pointers only as it hands in its roots, and starts with every live cell.
 * Holding a pointer for longer takes no behaviour away, and this saves most of the states. */
typedef Thread {
    byte held = FIRST(LIVE);
    byte young;
    byte log;
    byte mode;
    byte card_table
};
Thread thread[THREADS];
#define self thread[_pid]

hidden byte reachable;
INVARIANT no_reachable_object_is_freed, no_field_dangles;

/* Whether a cycle has started and has yet to adopt the retired spans. */
#define STARTING (barrier == SNOOP || wants_roots)

/* Two shortcuts merge states that have the same future. An entry made before the thread's roots
 * is published at once, since nothing reads it before that round ends. An entry that no cycle has
 * a use for is dropped. */
inline log_cells(cells)
{
    if
    :: self.mode == SNOOP -> published = published | (cells)
    :: else -> self.log = self.log | (cells) & (STARTING -> ~published : ANY_WHITE)
    fi
}

inline answer()
{
    if
    :: wants_roots ->
        if :: HAS(self.held, 1) && target != 1 -> self.held = self.held & ~1 :: skip fi;
        if :: HAS(self.held, 2) && target != 2 -> self.held = self.held & ~2 :: skip fi;
        if :: HAS(self.held, 3) && target != 3 -> self.held = self.held & ~4 :: skip fi
    :: else
    fi;
    d_step {
        published = published | self.log;
        self.log = 0;
        if
        :: wants_roots ->
            /* Only a minor cycle inside a major one has to tell stacks from logs. */
            if
            :: white[MAJOR] -> stacks = stacks | self.held
            :: else -> published = published | self.held
            fi;
            retired = retired | self.young;
            self.young = 0
        :: else
        fi;
        self.mode = barrier;
        self.card_table = table;
        unanswered = unanswered & ~(1 << _pid)
    }
}

#define ASKED (unanswered & (1 << _pid))
#define IS_FREE(cell) (!target && cell <= CELLS && !HAS(used, cell))
#define CAN_REACH(place) (!target && HAS(FIELDS_OF(self.held) | ROOT_SLOTS, place))
#define CAN_WRITE(place) (CAN_REACH(place) && !(COPIES && place > FIELDS))
#define HAS_NEWS(place) (CAN_REACH(place) && (ONLY(slot[place]) & ~self.held))
#define IS_HELD(cell) HAS(self.held, cell)

/* A store is two steps, with `target` set between them. The SATB buffer is private, and no one reads the
 * thread's card table before it next answers, so those accesses need no steps of their own. */
inline begin_store()
{
    CHOOSE(target, CAN_WRITE);
    d_step {
        snooping = self.mode == SNOOP && MUTANT != no_snooping;
        if
        :: self.mode != OFF && MUTANT != no_logging -> log_cells(ONLY(slot[target]))
        :: else
        fi
    }
}

inline end_store()
{
    if
    :: CHOOSE(value, IS_HELD)
    :: value = 0
    fi;
    d_step {
        slot[target] = value;
        if :: snooping -> log_cells(ONLY(value)) :: else fi;
        if
        :: GENERATIONS && value && MUTANT != no_card_marking ->
            cards[self.card_table] = cards[self.card_table] | FIELDS_OF(ONLY(target))
        :: else
        fi;
        target = 0; value = 0; snooping = false
    }
}

/* The copy keeps the cell's number, so it is the source that gets a new slot and a new card. The
 * copier looks only at its own card table. evacuation.pml covers the forwarding. */
inline copy_first_cell(own_table)
{
    movable = false;
    slot[SOURCE] = slot[1];
    for (i : 0 .. 1) {
        cards[i] = cards[i] | (slot[1] && HAS(cards[i], 1) -> ONLY(SOURCE) : 0);
        cards[i] = cards[i] & ~(i != own_table || MUTANT == copy_inherits_no_card -> ONLY(1) : 0)
    };
    grey[MINOR] = grey[MINOR] & ~ONLY(1) | (slot[1] && HAS(grey[MINOR], 1) -> ONLY(SOURCE) : 0)
}

inline load()
{
    CHOOSE(value, HAS_NEWS);
    d_step {
        if :: movable && slot[value] == 1 -> copy_first_cell(self.card_table) :: else fi;
        self.held = self.held | ONLY(slot[value]);
        value = 0
    }
}

inline allocate()
{
    CHOOSE(value, IS_FREE);
    d_step {
        used = used | ONLY(value);
        self.young = self.young | ONLY(value);
        self.held = self.held | ONLY(value);
        value = 0
    }
}

/* The thread exits and another attaches. One that then stays idle stands for no thread at all. */
inline replace_thread()
{
    published = published | (MUTANT == exit_drops_log -> 0 : self.log);
    if
    :: MUTANT == exit_drops_spans
    :: else ->
        if
        :: wants_roots && !ASKED && MUTANT != one_retired_list ->
            retired_late = retired_late | self.young
        :: else -> retired = retired | self.young
        fi
    fi;
    self.held = 0; self.young = 0; self.log = 0;
    self.mode = (MUTANT == attach_with_barrier_off -> OFF : barrier);
    self.card_table = table;
    unanswered = unanswered & ~(1 << _pid)
}

active [THREADS] proctype mutator()
{
    byte target, value;
    bool snooping;

    do
    :: atomic { ASKED && (!target || MUTANT == answer_inside_store) -> answer() }
    :: atomic {
           begin_store();
           /* With the barrier off, the first step reads nothing that is shared. */
           if :: self.mode == OFF && MUTANT != answer_inside_store -> end_store() :: else fi
       }
    :: atomic { load() }
    :: atomic { allocate() }
    :: atomic { target -> end_store() }
    :: d_step { _pid < EXITS && !target -> replace_thread() }
    od
}

/* The collector. Each step that starts a round, or follows one, waits for the last to end. */

inline request(new_barrier, roots)
{
    barrier = new_barrier;
    wants_roots = roots;
    unanswered = FIRST(THREADS)
}

inline shade(kind, cells)
{
    grey[kind] = grey[kind] | FIELDS_OF((cells) & white[kind]);
    white[kind] = white[kind] & ~(cells)
}

inline drop_useless_entries()
{
    published = published & ANY_WHITE;
    for (j : 0 .. THREADS - 1) { thread[j].log = thread[j].log & ANY_WHITE }
}

/* A minor cycle inside a major one reads the SATB buffers for both. Outside one, nothing is major white. */
inline read_logs(kind)
{
    shade(kind, published);
    if
    :: kind == MINOR && MUTANT != minor_consumes_logs -> shade(MAJOR, published)
    :: else
    fi;
    drop_useless_entries();
    published = 0
}

inline swap_cards()
{
    table = (GENERATIONS && MUTANT != one_card_table -> !table : 0)
}

inline begin_marking(kind)
{
    d_step {
        !unanswered;
        if :: MUTANT != cards_swapped_at_roots -> swap_cards() :: else fi;
        request(SNOOP, false)
    };
    d_step {
        !unanswered;
        if :: MUTANT != no_empty_round -> request(SNOOP, false) :: else fi
    };
    d_step {
        !unanswered;
        if :: MUTANT == cards_swapped_at_roots -> swap_cards() :: else fi;
        request(LOG, true)
    };
    d_step {
        !unanswered;
        old = old | retired;
        white[kind] = (kind == MAJOR -> old : retired);
        i = (MUTANT == one_card_table -> 0 : !table);
        j = FIELDS_OF(old & ~white[kind]) | ONLY(SOURCE);
        grey[kind] = ROOT_SLOTS | (kind == MINOR -> cards[i] & j : 0);
        cards[i] = 0;
        shade(kind, stacks);
        read_logs(kind);
        retired = retired_late; retired_late = 0; stacks = 0; wants_roots = false
    }
}

#define IS_GREY(place) HAS(grey[kind], place)

/* Workers take grey slots in any order. */
inline scan(kind)
{
    atomic {
        CHOOSE(next, IS_GREY);
        d_step {
            grey[kind] = grey[kind] & ~ONLY(next);
            i = (next == SOURCE && MUTANT == minor_skips_source -> 0 : ONLY(slot[next]));
            shade(kind, i);
            drop_useless_entries();
            next = 0
        }
    }
}

/* Marking goes on until a round finds nothing white. */
inline flush_logs(kind)
{
    d_step { !grey[kind] && !flushed[kind]; request(barrier, false) };
    d_step {
        !unanswered;
        flushed[kind] = !(published & white[kind]) || MUTANT == one_flush_round;
        read_logs(kind)
    }
}

#define TRACED(kind) (flushed[kind] && !grey[kind])

inline find_reachable()
{
    reachable = 0;
    for (i : 0 .. THREADS - 1) { reachable = reachable | thread[i].held };
    for (j : 0 .. FIELDS) {
        for (i : 1 .. SLOTS) {
            reachable = reachable | (HAS(FIELDS_OF(reachable) | ROOT_SLOTS, i) -> ONLY(slot[i]) : 0)
        }
    }
}

inline end_marking(kind, barrier_after)
{
    d_step { TRACED(kind); flushed[kind] = false; request(barrier_after, false) };
    d_step {
        !unanswered;
        find_reachable();
        CHECK(no_reachable_object_is_freed, !(reachable & white[kind]));
        for (i : 1 .. FIELDS) {
            slot[i] = (HAS(white[kind], i) -> 0 : slot[i]);
            /* Cards lead to dead objects too. A mutant has to lose a live one. */
            CHECK(no_field_dangles, !HAS(white[kind], slot[i]) || MUTANT != none)
        };
        used = used & ~white[kind];
        old = old & ~white[kind];
        white[kind] = 0;
        read_logs(kind)
    }
}
