/* Moving the only pointer to an object at the worst moments of a cycle.
 *
 * It starts in a plain object that only a marking constraint keeps, and only after the move. So
 * the marker has seen the place that it goes to, and finds the place that it left empty. */
#ifndef TESTS_PLAIN_STAGE_H
#define TESTS_PLAIN_STAGE_H

#include "common.h"

/* Each runs on a thread of its own. The first two may be NULL. */
struct scene {
    void (*prepare)(void); /* before a major cycle, which makes its objects old */
    void (*open)(void);    /* at the first moment of the staged cycle */
    void (*move)(void);    /* has some thread call take_victim */
    void (*check)(void);   /* after that cycle */
};

/* Without tracking, marking first runs dry inside the pause, so all three come just before it. */
enum moment { WHEN_FIRST_DRY, AFTER_A_PASS, BEFORE_THE_PAUSE, MOMENTS };

void *take_victim(void);

void set_scene(const struct scene *scene, enum moment moment);
void play_scene(kgc_cycle_kind kind);
/* Both, for each moment and each kind of cycle, and with a victim that is allocated at that moment.
 */
void play_every_way(const struct scene *scene);

#endif
