#include "api/out_of_memory.h"

#include "api/entry.h"
#include "os/report.h"
#include "policy/settings.h"

#include <errno.h>

PER_HEAP static struct handler {
    bool (*function)(size_t size, void *data);
    void *data;
} installed;
PER_HEAP static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static THREAD_LOCAL bool is_in_handler;

void kgc_set_out_of_memory_handler(bool (*handler)(size_t size, void *data), void *data)
{
    enter(__func__);
    pthread_mutex_lock(&lock);
    installed = (struct handler){handler, data};
    pthread_mutex_unlock(&lock);
    leave();
}

void out_of_memory_report(size_t size)
{
    fail_quietly(ENOMEM, "no room for an object of %s: max_heap is %s", describe_size(size).text,
                 describe_size(settings.max_heap).text);
}

static void end_handler(const struct handler *unused)
{
    (void)unused;
    is_in_handler = false;
}

/* The handler may throw. */
static bool ask_handler(size_t size)
{
    pthread_mutex_lock(&lock);
    struct handler asked __attribute__((cleanup(end_handler))) = installed;
    pthread_mutex_unlock(&lock);
    is_in_handler = true;
    leave();
    bool retries = asked.function && asked.function(size, asked.data);
    enter("allocating");
    return retries;
}

bool out_of_memory_should_retry(size_t size)
{
    if (!is_in_handler && ask_handler(size))
        return true;
    out_of_memory_report(size);
    return false;
}
