/* Evacuations, one after another without end, never part a thread from its object: every load,
 * write and compare-exchange acts on the one current version of the object that it should.
 *
 * Object 1 starts in cell 1 and in every slot. Object 2 can be allocated at any time, in any free
 * cell. Each evacuation chooses every cell in use. Of marking, only the healing is here. */

#include "common.pml"

mtype = {
    none, roots_not_pinned, loads_do_not_pin, copy_during_flip, copy_before_roots_pinned,
    forward_by_store, header_not_checked, heal_by_store, no_reload_after_answer,
    stale_bits_read_first, signal_leaves_paths_open, coloured_word_is_no_root,
    compare_raw_words, compare_stripped_words, exchange_without_retry, tables_freed_early
};

#ifndef ANSWERS_FIRST
#define ANSWERS_FIRST true /* if not, the new colour is just stale to a thread yet to flip */
#endif

#define ADDRESS(word) ((word) & 7)
#define COLOURED(address, colour) ((address) -> (address) | (colour) << 3 : 0)
#define IS_STALE(word, colour) ((word) && (word) >> 3 != (colour))

/* A cell holds an object's number, and a bit that each write flips. A free cell holds 0. */
#define OBJECT(data) ((data) & 3)
#define WRITTEN 4

byte slot[SLOTS] = 1;
byte content[5] = { 0, 1, 0, 0, 0 };
byte used = ONLY(1);

byte chosen;
byte forwarding[CELLS + 1];
bool copying;
byte stacks;

/* The request. */
bit good, wants_roots;
byte unanswered;

/* What the program would see with no collector. */
byte meaning[SLOTS] = 1;
byte latest[3] = { 0, 1, 0 };

typedef Thread {
    byte held; /* a plain pointer */
    byte word; /* a register, with what was read from a slot */
    bit colour;
    bool closed;
    bool busy
};
Thread thread[THREADS];
#define self thread[_pid]
#define ASKED(t) (unanswered & (1 << (t)))

INVARIANT pointer_leads_to_current_object, header_is_the_objects, exchange_compares_objects;

inline answer(t)
{
    if
    :: wants_roots ->
        stacks = stacks | ONLY(thread[t].held);
        if
        :: !thread[t].busy && MUTANT != coloured_word_is_no_root ->
            stacks = stacks | ONLY(ADDRESS(thread[t].word))
        :: else
        fi
    :: else
    fi;
    thread[t].colour = good;
    unanswered = unanswered & ~(1 << (t))
}

inline poll()
{
    if :: ASKED(_pid) -> answer(_pid) :: else fi;
    self.closed = false
}

inline take_cell(cell)
{
    for (i : 1 .. CELLS) { cell = (!cell && !HAS(used, i) -> i : cell) };
    used = used | ONLY(cell)
}

inline free_cell(cell)
{
    used = used & ~ONLY(cell);
    content[cell] = 0
}

/* Copies the object at `address`. It leaves no `copy` if there is no need or no memory for one. */
inline make_copy()
{
    header = OBJECT(content[address]);
    d_step {
        if
        :: !forwarding[address] || MUTANT == header_not_checked ->
            CHECK(header_is_the_objects, header && (!meant || header == meant));
            take_cell(copy)
        :: else
        fi;
        header = 0
    };
    content[copy] = (copy -> content[address] : 0)
}

/* The compare-and-swap. With no `copy`, it pins the object. */
inline fill_entry()
{
    if
    :: !forwarding[address] || MUTANT == forward_by_store && copy ->
        forwarding[address] = (copy -> copy : address)
    :: else -> free_cell(copy)
    fi;
    address = forwarding[address];
    copy = 0
}

inline read_slot()
{
    self.word = slot[place];
    meant = meaning[place]
}

inline check_pointer()
{
    CHECK(pointer_leads_to_current_object, content[self.held] == latest[object])
}

inline end_operation()
{
    self.word = 0; self.busy = false;
    address = 0; meant = 0; place = 0; exchanging = false
}

inline choose_slot()
{
    if :: place = 0 :: SLOTS > 1 -> place = 1 fi
}

inline receive(pointer)
{
    self.held = pointer;
    object = meant;
    check_pointer();
    end_operation()
}

#define STALE IS_STALE(self.word, self.colour)
#define PASSES_FAST_PATH ((MUTANT == stale_bits_read_first -> was_open : !self.closed) && !STALE)
#define HEALS (!exchanging || MUTANT != compare_raw_words && MUTANT != compare_stripped_words)
#define IS_EXPECTED (address == self.held && (MUTANT != compare_raw_words || !STALE))

/* Each thread holds one pointer at most. Unless it is busy, a signal can answer for it between
 * any two steps. */
active [THREADS] proctype mutator()
{
    byte object; /* the one that `held` should lead to */
    byte meant;  /* the one that `word` should */
    byte place, address, header, copy;
    bool exchanging, was_open;

idle:
    do
    :: d_step { poll() }
    :: d_step { self.held = 0; object = 0 }
    :: d_step {
           WRITES && self.held;
           check_pointer();
           latest[object] = latest[object] ^ WRITTEN;
           content[self.held] = latest[object]
       }
    :: d_step {
           OBJECTS > 1 && !latest[2] && !self.closed && !self.held && used != FIRST(CELLS);
           take_cell(self.held);
           object = 2; latest[2] = 2; content[self.held] = 2
       }
    /* A store is busy from start to end, so its colour cannot change under it. */
    :: atomic {
           !self.closed -> choose_slot();
           slot[place] = COLOURED(self.held, self.colour);
           meaning[place] = object;
           place = 0
       }
    :: atomic { MUTANT == stale_bits_read_first -> was_open = !self.closed }
    :: atomic { !self.held -> choose_slot(); read_slot(); goto fast_path }
    :: atomic {
           _pid < EXCHANGERS && self.held && !self.closed -> choose_slot();
           exchanging = true; self.busy = true;
           goto slow_path
       }
    od;

fast_path:
    if
    :: d_step { PASSES_FAST_PATH -> was_open = false };
       atomic { receive(ADDRESS(self.word)); goto idle }
    :: atomic {
           !PASSES_FAST_PATH;
           was_open = false; self.busy = true;
           if :: self.closed -> poll() :: else fi;
           if :: MUTANT == no_reload_after_answer -> goto resolve :: else fi;
           self.word = 0; meant = 0
       }
    fi;

slow_path:
    atomic {
        read_slot();
        if
        :: STALE && ASKED(_pid) && ANSWERS_FIRST ->
            answer(_pid);
            self.word = 0; meant = 0; goto retry
        :: !STALE -> address = ADDRESS(self.word); goto finish
        :: else
        fi
    };
resolve:
    atomic {
        address = ADDRESS(self.word);
        if
        :: !STALE || !HEALS -> goto finish
        :: else
        fi;
        if
        :: !HAS(chosen, address) || !copying && MUTANT == loads_do_not_pin -> goto heal
        :: else
        fi;
        if
        :: forwarding[address] -> address = forwarding[address]; goto heal
        :: !forwarding[address] && !copying && MUTANT != copy_during_flip -> goto fill
        :: else
        fi
    };
    make_copy();
fill:
    atomic { fill_entry() };
heal:
    atomic {
        if
        :: slot[place] == self.word || MUTANT == heal_by_store ->
            slot[place] = COLOURED(address, self.colour)
        :: else
        fi;
        self.word = COLOURED(address, self.colour)
    };

    /* A compare-exchange expects the pointer that its thread holds, and writes null. */
finish:
    atomic {
        if
        :: !exchanging -> receive(address); goto idle
        :: exchanging && !IS_EXPECTED ->
            CHECK(exchange_compares_objects, meant != object);
            end_operation(); goto idle
        :: exchanging && IS_EXPECTED && slot[place] == self.word ->
            CHECK(exchange_compares_objects, meaning[place] == object);
            slot[place] = 0; meaning[place] = 0;
            end_operation(); goto idle
        :: else ->
            CHECK(exchange_compares_objects,
                  MUTANT != exchange_without_retry || meaning[place] != object);
            self.word = 0; address = 0; meant = 0
        fi
    };
retry:
    goto slow_path
}

inline signal(t)
{
    ASKED(t) && !thread[t].busy;
    answer(t);
    thread[t].closed = MUTANT != signal_leaves_paths_open
}

inline finish_round()
{
    do
    :: d_step { signal(0) }
    :: d_step { signal(THREADS - 1) }
    :: !unanswered -> break
    od
}

inline free_tables()
{
    for (i : 1 .. CELLS) { forwarding[i] = 0 };
    chosen = 0;
    copying = false
}

#define IS_UNFILLED(cell) (HAS(chosen, cell) && !forwarding[cell])

active proctype collector()
{
    byte address, header, copy, meant;

    do
    :: d_step { chosen = used; good = !good; wants_roots = true; unanswered = FIRST(THREADS) };
       finish_round();
       copying = MUTANT == copy_before_roots_pinned;
       d_step {
           for (i : 1 .. CELLS) {
               j = HAS(stacks & chosen, i) && !forwarding[i] && MUTANT != roots_not_pinned;
               forwarding[i] = (j -> i : forwarding[i])
           };
           stacks = 0; wants_roots = false
       };
       copying = true;
       do
       :: atomic { CHOOSE(address, IS_UNFILLED) };
          make_copy();
          d_step { fill_entry(); address = 0 }
       :: d_step {
              !IS_UNFILLED(1) && !IS_UNFILLED(2) && !IS_UNFILLED(3) && !IS_UNFILLED(4);
              for (j : 1 .. CELLS) {
                  if :: HAS(chosen, j) && forwarding[j] != j -> free_cell(j) :: else fi
              };
              skip
          };
          break
       od;

       /* The next major marking. */
       atomic {
           for (i : 0 .. SLOTS - 1) {
               j = ADDRESS(slot[i]);
               j = (IS_STALE(slot[i], good) && HAS(chosen, j) -> forwarding[j] : j);
               slot[i] = COLOURED(j, good)
           };
           if :: MUTANT == tables_freed_early -> free_tables() :: else fi;
           unanswered = FIRST(THREADS)
       };
       finish_round();
       atomic { free_tables() }
    od
}
