/* Neither a private collection nor a minor cycle frees anything reachable.
 *
 * Cells are 1 to CELLS, and the first FIELDS of them have one field. One registered root follows
 * those in `slot`. Each cell has a span and a card to itself, unless it comes from a shared span.
 * A store is one step here, and what it logs reaches the collector at once: marking.pml takes
 * those apart, and has the rounds that they need. */

#include "common.pml"

#ifndef PARKS
#define PARKS 0
#endif
#ifndef SHARES
#define SHARES 0
#endif
#ifndef NURSERIES
#define NURSERIES THREADS /* how many of the threads have one */
#endif

mtype = {
    none, store_does_not_publish, publication_is_shallow, failed_walk_keeps_nursery,
    old_code_sees_no_escape_bit, published_objects_turn_private, span_leaves_with_private_object,
    collection_is_not_busy, retiring_leaves_private_bits, waking_does_not_publish,
    waking_keeps_nursery, roots_round_keeps_nursery, private_stores_skip_snooping,
    published_slots_need_no_card, published_slots_need_no_log,
    shared_span_crosses_epochs, shared_spans_are_not_adopted
};

#define ROOT (FIELDS + 1)
#define FIELDS_OF(cells) ((cells) & FIRST(FIELDS))

#define OFF 0
#define LOG 1   /* the overwritten reference */
#define SNOOP 2 /* and the one that is written */

byte slot[ROOT + 1];
byte used, old, private_bits;
byte retired[2], shared[2]; /* young cells, by the epoch of their span */
byte cards[2];
byte white, grey; /* cells not reached, and slots not scanned */
byte noted;       /* from stacks and SATB buffers, before the white bits are set */

/* The request. */
byte barrier;
bit table, epoch, wants_roots;
byte unanswered;
bool logs_all;

/* A thread forgets pointers only as its stack is read. */
typedef Thread {
    byte held;
    byte young; /* the cells of the spans that it owns, published or not */
    byte mode;
    bit card_table, own_epoch;
    bool is_parked, lost_spans, is_losing_spans
};
Thread thread[THREADS];
#define self thread[_pid]
#define HAS_NURSERY (_pid < NURSERIES)
#define OWES(which) HAS(unanswered, (which) + 1)

hidden byte found;
INVARIANT no_reachable_object_is_freed;

/* Adds to `found` what it leads to, through and among the cells of `within`. */
inline follow(within)
{
    for (i : 1 .. FIELDS) {
        for (j : 1 .. FIELDS) {
            found = found | (HAS(found, j) -> ONLY(slot[j]) & (within) : 0)
        }
    }
}

inline free_cells(dead)
{
    found = ONLY(slot[ROOT]) | thread[0].held | thread[THREADS - 1].held;
    follow(used);
    CHECK(no_reachable_object_is_freed, !(found & (dead)));
    for (i : 1 .. FIELDS) { slot[i] = (HAS(dead, i) -> 0 : slot[i]) };
    used = used & ~(dead);
    old = old & used;
    cards[0] = cards[0] & used; cards[1] = cards[1] & used
}

inline shade(cells)
{
    noted = noted | (logs_all -> (cells) & ~old : 0);
    grey = grey | FIELDS_OF(white & (cells));
    white = white & ~(cells)
}

inline retire(cells, into)
{
    private_bits = private_bits & ~(MUTANT == retiring_leaves_private_bits -> 0 : (cells));
    retired[into] = retired[into] | (cells)
}

inline retire_own_spans()
{
    retire(self.young, self.own_epoch);
    self.young = 0
}

/* Leaves in `found` the thread's private objects that `start` leads to, and publishes them. */
inline walk(start)
{
    found = (start) & private_bits & self.young;
    if :: MUTANT != publication_is_shallow -> follow(private_bits & self.young) :: else fi;
    private_bits = private_bits & ~found
}

inline forget_some()
{
    do
    :: HAS(self.held, 1) -> self.held = self.held & ~ONLY(1)
    :: HAS(self.held, 2) -> self.held = self.held & ~ONLY(2)
    :: HAS(self.held, 3) -> self.held = self.held & ~ONLY(3)
    :: break
    od;
    skip
}

inline answer()
{
    if
    :: OWES(_pid) && wants_roots ->
        if :: MUTANT != roots_round_keeps_nursery -> retire_own_spans() :: else fi;
        shade(self.held)
    :: else
    fi;
    unanswered = unanswered & ~ONLY(_pid + 1);
    self.mode = barrier; self.card_table = table; self.own_epoch = epoch
}

#define HAS_ESCAPE_BIT \
    (HAS_NURSERY && (self.mode != SNOOP || MUTANT == private_stores_skip_snooping))
#define IS_PRIVATE_SLOT (place != ROOT && HAS(private_bits, place))
#define ESCAPES (HAS_NURSERY && !IS_PRIVATE_SLOT && HAS(private_bits, value))

/* No cycle here frees an old object, so leaving a card clean for one only saves states. */
inline write_with_barrier()
{
    if
    :: self.mode == OFF || (MUTANT == published_slots_need_no_log && place != ROOT &&
                            HAS_NURSERY && self.mode == LOG)
    :: else -> shade(ONLY(slot[place]))
    fi;
    if :: self.mode == SNOOP -> shade(ONLY(value)) :: else fi;
    slot[place] = value;
    if
    :: !value || HAS(old, value)
    :: MUTANT == published_slots_need_no_card && HAS_NURSERY && self.mode != SNOOP
    :: else -> cards[self.card_table] = cards[self.card_table] | FIELDS_OF(ONLY(place))
    fi
}

/* The inline path of the first release calls the library for a barrier that it does not know. */
inline store()
{
    if
    :: d_step { HAS_ESCAPE_BIT && IS_PRIVATE_SLOT -> slot[place] = value }
    :: d_step {
           if :: ESCAPES && MUTANT != store_does_not_publish -> walk(ONLY(value)) :: else fi;
           write_with_barrier()
       }
    /* A walk that meets too many objects. */
    :: d_step {
           ESCAPES -> private_bits = private_bits & ~ONLY(value);
           if :: MUTANT != failed_walk_keeps_nursery -> retire_own_spans() :: else fi;
           write_with_barrier()
       }
    :: d_step { MUTANT == old_code_sees_no_escape_bit && self.mode == OFF -> write_with_barrier() }
    fi
}

inline sweep()
{
    place = private_bits & self.young;
    free_cells(place);
    self.young = self.young & ~place;
    private_bits = private_bits & ~place;
    private_bits = private_bits | (MUTANT == published_objects_turn_private -> self.young : value);
    place = 0; value = 0
}

#define IS_FREE(cell) (cell <= CELLS && !HAS(used, cell))
#define IS_HELD(cell) HAS(self.held, cell)
#define IS_SLOT(at) (at == ROOT || (at <= FIELDS && IS_HELD(at)))
#define MAY_LEAVE(cell) \
    (HAS_NURSERY && HAS(self.young, cell) && \
     (!HAS(private_bits, cell) || MUTANT == span_leaves_with_private_object))

inline take_cell()
{
    used = used | ONLY(value);
    self.held = self.held | ONLY(value)
}

inline wake()
{
    d_step {
        self.is_parked = false; value = self.lost_spans; self.lost_spans = false;
        place = value && self.is_losing_spans && MUTANT != waking_does_not_publish
    };
    d_step {
        private_bits = private_bits & ~(place -> self.young : 0);
        self.young = (value && MUTANT != waking_keeps_nursery -> 0 : self.young);
        place = 0; value = 0;
        answer()
    }
}

active [THREADS] proctype mutator()
{
    byte place, value;

end:
    do
    :: atomic {
           CHOOSE(value, IS_FREE);
           d_step {
               take_cell();
               self.young = self.young | ONLY(value);
               private_bits = private_bits | (HAS_NURSERY -> ONLY(value) : 0);
               value = 0
           }
       }
    :: atomic {
           SHARES && used != FIRST(CELLS); CHOOSE(value, IS_FREE);
           d_step {
               take_cell();
               i = self.own_epoch ^ (MUTANT == shared_span_crosses_epochs &&
                                     shared[!self.own_epoch]);
               shared[i] = shared[i] | ONLY(value);
               value = 0
           }
       }
    :: atomic { CHOOSE(place, IS_SLOT); self.held = self.held | ONLY(slot[place]); place = 0 }
    :: atomic {
           CHOOSE(place, IS_SLOT);
           if :: CHOOSE(value, IS_HELD) :: skip fi;
           store();
           place = 0; value = 0
       }
    /* A private collection, which no other party can see. The survivors wait in `value`. */
    :: atomic {
           HAS_NURSERY && self.young; forget_some();
           d_step { walk(self.held); value = found };
           if :: d_step { MUTANT == collection_is_not_busy -> answer() } :: skip fi;
           d_step { sweep() }
       }
    /* A full span leaves alone, and any nursery may be given up. */
    :: atomic {
           CHOOSE(value, MAY_LEAVE);
           d_step {
               retire(ONLY(value), self.own_epoch);
               self.young = self.young & ~ONLY(value);
               value = 0
           }
       }
    :: d_step { HAS_NURSERY && self.young -> retire_own_spans() }
    :: atomic { OWES(_pid); if :: wants_roots -> forget_some() :: else fi; d_step { answer() } }
    /* A signal handler that answers and leaves it dormant, or a blocking call. */
    :: atomic { PARKS; forget_some(); d_step { answer(); self.is_parked = true } };
       wake()
    od
}

/* The thread can wake between the compare-and-swap and the retiring. */
inline answer_for(which)
{
    d_step {
        thread[which].is_parked && OWES(which);
        unanswered = unanswered & ~ONLY(which + 1);
        if :: wants_roots -> shade(thread[which].held) :: else fi;
        thread[which].is_losing_spans = wants_roots && !thread[which].lost_spans;
        holdings = (thread[which].is_losing_spans -> thread[which].young : 0);
        thread[which].lost_spans = thread[which].lost_spans || wants_roots
    };
    d_step { retire(holdings, !epoch); holdings = 0; thread[which].is_losing_spans = false }
}

inline finish_round()
{
    do
    :: answer_for(0)
    :: answer_for(THREADS - 1)
    :: !unanswered -> break
    od;
    skip
}

#define IS_GREY(at) HAS(grey, at)

active proctype collector()
{
    byte holdings, at;

    do
    :: d_step { barrier = SNOOP; table = !table; logs_all = true; unanswered = FIRST(THREADS) };
       finish_round();
       d_step { barrier = LOG; epoch = !epoch; wants_roots = true; unanswered = FIRST(THREADS) };
       finish_round();
       d_step {
           wants_roots = false; logs_all = false;
           grey = (cards[!table] & old) | ONLY(ROOT);
           cards[!table] = 0;
           white = retired[!epoch];
           retired[!epoch] = 0;
           if
           :: MUTANT != shared_spans_are_not_adopted ->
               white = white | shared[!epoch]; shared[!epoch] = 0
           :: else
           fi;
           old = old | white;
           shade(noted);
           noted = 0
       };
       do
       :: atomic {
              CHOOSE(at, IS_GREY);
              d_step { grey = grey & ~ONLY(at); shade(ONLY(slot[at])); at = 0 }
          }
       :: atomic { !grey -> barrier = OFF; unanswered = FIRST(THREADS); break }
       od;
       finish_round();
       d_step { free_cells(white); white = 0 }
    od
}
