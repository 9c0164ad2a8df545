#include "policy/callbacks.h"

#include "os/callout.h"

#include <pthread.h>
#include <stdlib.h>

struct callback {
    struct callback *next;
    kgc_event event;
    kgc_callback *function;
    void *data;
};

PER_HEAP static struct {
    pthread_mutex_t lock;
    struct callback *first;
} callbacks = {.lock = PTHREAD_MUTEX_INITIALIZER};

bool callbacks_add(kgc_event event, kgc_callback *function, void *data)
{
    struct callback *callback = malloc(sizeof *callback);
    if (!callback)
        return false;
    *callback = (struct callback){NULL, event, function, data};
    pthread_mutex_lock(&callbacks.lock);
    struct callback **link = &callbacks.first;
    while (*link)
        link = &(*link)->next;
    store_relaxed(link, callback);
    pthread_mutex_unlock(&callbacks.lock);
    return true;
}

bool callbacks_remove(kgc_event event, kgc_callback *function, void *data)
{
    pthread_mutex_lock(&callbacks.lock);
    struct callback **link = &callbacks.first;
    while (*link &&
           ((*link)->event != event || (*link)->function != function || (*link)->data != data))
        link = &(*link)->next;
    struct callback *found = *link;
    if (found)
        store_relaxed(link, found->next);
    pthread_mutex_unlock(&callbacks.lock);
    bool was_found = found;
    free(found);
    return was_found;
}

static enum callout callout_for(kgc_event event)
{
    if (event == KGC_EVENT_MARKING)
        return CONSTRAINT_CALLOUT;
    return event == KGC_EVENT_MARKED || event == KGC_EVENT_PAUSE_END ? MARKED_CALLOUT
                                                                     : CYCLE_CALLOUT;
}

void callbacks_run(kgc_event event, const kgc_cycle *cycle)
{
    if (!load_relaxed(&callbacks.first))
        return;
    pthread_mutex_lock(&callbacks.lock);
    current_callout = callout_for(event);
    for (const struct callback *callback = callbacks.first; callback; callback = callback->next) {
        if (callback->event == event)
            callback->function(cycle, callback->data);
    }
    current_callout = NO_CALLOUT;
    pthread_mutex_unlock(&callbacks.lock);
}

void callbacks_close(void)
{
    for (struct callback *callback = callbacks.first, *next = NULL; callback; callback = next) {
        next = callback->next;
        free(callback);
    }
}
