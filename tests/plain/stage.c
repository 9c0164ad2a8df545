#include "stage.h"

static struct {
    struct scene scene;
    enum moment moment;
    enum moment now;
    uintptr_t source; /* hidden */
    bool has_moved;
    bool has_new_victim;
} stage;

void *take_victim(void)
{
    if (stage.has_new_victim)
        return new_leaf_victim();
    void *volatile *source = reveal(stage.source);
    void *victim = *source;
    *source = NULL;
    return victim;
}

static void make_source(void)
{
    void **source = new_plain(sizeof *source);
    *source = new_victim();
    stage.source = hide(source);
}

static void reach(enum moment moment)
{
    if (stage.now == WHEN_FIRST_DRY && stage.scene.open)
        run_apart(stage.scene.open);
    stage.now++;
    if (!stage.has_moved && moment >= stage.moment) {
        run_apart(stage.scene.move);
        stage.has_moved = true;
    }
}

static void when_dry(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    if (stage.now < BEFORE_THE_PAUSE)
        reach(stage.now);
    if (stage.has_moved)
        kgc_mark(reveal(stage.source));
}

static void before_pause(const kgc_cycle *cycle, void *unused)
{
    (void)cycle;
    (void)unused;
    reach(BEFORE_THE_PAUSE);
    stage.now = MOMENTS;
}

void set_scene(const struct scene *scene, enum moment moment)
{
    stage.scene = *scene;
    stage.moment = moment;
    stage.now = WHEN_FIRST_DRY;
    stage.has_moved = false;
    if (scene->prepare)
        run_apart(scene->prepare);
    kgc_collect();
    run_apart(make_source);
}

void play_scene(kgc_cycle_kind kind)
{
    add_callback(KGC_EVENT_MARKING, when_dry, NULL);
    add_callback(KGC_EVENT_PAUSE_START, before_pause, NULL);
    run_cycle(kind);
    REQUIRE(kgc_remove_callback(KGC_EVENT_MARKING, when_dry, NULL) == 0);
    REQUIRE(kgc_remove_callback(KGC_EVENT_PAUSE_START, before_pause, NULL) == 0);
    REQUIRE(stage.has_moved);
    run_apart(stage.scene.check);
}

void play_every_way(const struct scene *scene)
{
    for (enum moment moment = is_tracking ? WHEN_FIRST_DRY : BEFORE_THE_PAUSE; moment < MOMENTS;
         moment++) {
        set_scene(scene, moment);
        play_scene(KGC_CYCLE_MAJOR);
        set_scene(scene, moment);
        play_scene(KGC_CYCLE_MINOR);
        set_scene(scene, moment);
        stage.has_new_victim = true;
        play_scene(KGC_CYCLE_MAJOR);
        stage.has_new_victim = false;
    }
}
