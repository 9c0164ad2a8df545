/* Toggle references: roots that the program makes strong or weak before each pause. */
#include "marking.h"
#include "table.h"

enum answer { DROP, STRONG, WEAK };

struct toggle {
    void *object;
    bool is_strong;
};

static struct table toggles = {.entry_size = sizeof(struct toggle)};
static enum answer (*ask)(void *object);

ACCESSORS(toggleref_func, ask)

EXPORT int GC_toggleref_add(void *object, int is_strong)
{
    if (!LOAD(ask) || !object_at(object))
        return SUCCESS;
    lock();
    struct toggle *toggle = table_add(&toggles, object);
    if (toggle)
        toggle->is_strong = is_strong;
    unlock();
    return toggle ? SUCCESS : NO_MEMORY;
}

void toggles_ask(void)
{
    enum answer (*function)(void *) = LOAD(ask);
    for (struct toggle *toggle = NULL; function && (toggle = table_next(&toggles, toggle));) {
        enum answer answer = function(toggle->object);
        toggle->is_strong = answer != WEAK;
        if (answer == DROP)
            table_remove(&toggles, toggle);
    }
}

void toggles_mark_strong(void)
{
    for (struct toggle *toggle = NULL; (toggle = table_next(&toggles, toggle));) {
        if (toggle->is_strong)
            mark(toggle->object);
    }
}

void toggles_forget_dead(void)
{
    for (struct toggle *toggle = NULL; (toggle = table_next(&toggles, toggle));) {
        const void *object = object_at(toggle->object);
        if (!object || is_dead(object))
            table_remove(&toggles, toggle);
    }
}
