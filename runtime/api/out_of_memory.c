#include "api/out_of_memory.h"

#include "api/entry.h"
#include "assists/assist.h"
#include "memory/backing.h"
#include "memory/blocks.h"
#include "memory/chunks.h"
#include "merging/merging.h"
#include "os/escape.h"
#include "os/headroom.h"
#include "os/locking.h"
#include "os/report.h"
#include "policy/settings.h"
#include "policy/stall.h"

#include <errno.h>
#include <stdio.h>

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
    if (blocks_are_limited() && used_bytes() + size + CHUNK > usable_bytes()) {
        fail_quietly(ENOMEM, "no room for an object of %s: kgc_set_heap_limit allows %s",
                     describe_size(size).text, describe_size(usable_bytes()).text);
        return;
    }
    size_t room = excess(settings.max_heap, committed_bytes());
    bool is_cgroup = size <= room && headroom(room) < min_size(room, size + 2 * CHUNK);
    struct shortage shortage = backing_explain_shortage(size <= room ? size : 0);
    size_t wanted = min_size(room, size + 2 * CHUNK);
    if (size <= room && os_lock_room(wanted) < wanted)
        (void)snprintf(shortage.text, sizeof shortage.text,
                       ", but mlockall is in force and RLIMIT_MEMLOCK is %s. Raise ulimit -l.",
                       describe_size(os_lock_limit()).text);
    if (!*shortage.text && size < settings.max_heap && merging_lacks_mappings())
        (void)snprintf(shortage.text, sizeof shortage.text,
                       ", and page merging stopped at max_mappings, which is %zu. Raise that and "
                       "vm.max_map_count, or load the kernel module.",
                       mapping_budget());
    fail_quietly(ENOMEM, "no room for an object of %s: max_heap is %s%s", describe_size(size).text,
                 describe_size(settings.max_heap).text,
                 is_cgroup ? ", but the memory cgroup leaves less. Raise its memory.max."
                           : shortage.text);
}

static void end_handler(void)
{
    is_in_handler = false;
}

struct question {
    struct handler handler;
    size_t size;
};

static void *call_handler(void *argument)
{
    const struct question *question = argument;
    return question->handler.function(question->size, question->handler.data) ? argument : NULL;
}

static bool ask_handler(size_t size)
{
    pthread_mutex_lock(&lock);
    struct question question = {installed, size};
    pthread_mutex_unlock(&lock);
    if (!question.handler.function)
        return false;
    is_in_handler = true;
    leave();
    bool retries = call_or_escape(call_handler, &question, end_handler);
    enter("allocating");
    end_handler();
    return retries;
}

/* Nothing that the handler drops can be freed meanwhile, so to retry at its word would never end.
 * It is told the cause, since it may not return. */
static bool should_retry_when_held_up(size_t size)
{
    fail_for_unresponsive_thread(ENOMEM, "cannot allocate");
    if (!is_in_handler && ask_handler(size) && !cycles_are_held_up())
        return true;
    fail_for_unresponsive_thread(ENOMEM, "cannot allocate");
    return false;
}

bool out_of_memory_should_retry(size_t size)
{
    if (stall_was_held_up())
        return should_retry_when_held_up(size);
    if (!is_in_handler && ask_handler(size))
        return true;
    out_of_memory_report(size);
    return false;
}
