/* Plays out one chosen interleaving. The test directs: it never attaches, and tells actors, which
 * are threads, what to do next. Between commands an actor keeps its busy flag set, like a thread
 * that has lost its CPU, so it answers a round only when it uses kgc. A round does not end until
 * the test says so. */
#ifndef TESTS_INTERNAL_STAGE_H
#define TESTS_INTERNAL_STAGE_H

#include "memory/layout.h"
#include "support/objects.h"

enum actor { A, B, C, COLLECTOR, GATE, ACTORS };

/* The one pointer that an actor keeps on its stack. */
extern __thread void *volatile *hand;
/* Four registered roots. */
extern kgc_ref *roots;

/* Starts kgc with no collector thread, and attaches A, B and C. */
void set_stage(void);

void begin_act(enum actor actor, void (*command)(void));
void await_act(enum actor actor);
void act(enum actor actor, void (*command)(void));

/* Commands. */
void answer_round(void);
void drop_hand(void);
/* Within a command: as if the collector had yet to close the actor's paths for the open round. */
void overlook_round(void);

/* Waits until the collector has published a round that has not ended. */
void await_round(void);
/* Makes everyone answer the open round, and ends it. */
void end_round(void);
/* Ends rounds until the collector has finished its command. */
void finish_collector(void);
/* The same while an actor is in a command that waits for the collector, and until that ends. */
void finish_collector_without(enum actor actor);
/* Runs a command on the collector, through all its rounds. */
void collect_with(void (*command)(void));
/* Starts one, and leaves its roots round open and unanswered. */
void collect_up_to_roots(void (*command)(void));
/* Starts one, and leaves open and unanswered the first round that flushes the SATB buffers. */
void collect_up_to_flush(void (*command)(void));

/* Stops the next thread that reads, or writes, the page of `address`, before that instruction.
 * Rounds go on without asking an actor that has stalled. */
void stall_next_read(const void *address);
void stall_next_write(const void *address);
void await_stall(void);
void end_stall(void);
#define SKIP_STALLS_UNDER_TSAN() SKIP_UNDER_TSAN("it would stall with the sanitizer's locks held")

/* The collector's commands. Cycles scribble on what they free, and move nothing. */
void minor_cycle(void);
void major_cycle(void);
void open_major_cycle(void);
void close_major_cycle(void);
/* A major cycle that gives every span a forwarding table. */
void choose_everything(void);
void flip(void);
void evacuate_all(void);
void verify_everything(void);

/* Allocates bytes until they take the place of a span's first object, which has been freed. */
void *allocate_in_place_of(const void *object);
bool is_allocated(const void *object);
bool is_old(const void *object);

#endif
