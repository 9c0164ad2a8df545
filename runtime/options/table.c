#include "options/table.h"

#define MEMBER(name) offsetof(struct settings, name)

const struct option option_table[] = {
    {"max_heap", HEAP_SIZE, MEMBER(max_heap), {0}},
    {"min_heap", LEAST_SIZE, MEMBER(min_heap), {0}},
    {"soft_max_heap", HEAP_SIZE, MEMBER(soft_max_heap), {0}},
    {"headroom", PERCENT, MEMBER(headroom), {0}},
    {"release_delay", TIME, MEMBER(release_delay), {0}},
    {"workers", WORKERS, MEMBER(workers), {0}},
    {"worker_cpus", CPUS, MEMBER(placement), {0}},
    {"worker_nice", NICE, MEMBER(placement), {0}},
    {"startup", CHOICE, MEMBER(startup), {"lazy", "eager"}},
    {"signal", SIGNAL, MEMBER(signal), {0}},
    {"use_on_foreign_stacks", SWITCH, MEMBER(use_on_foreign_stacks), {0}},
    {"answer_timeout", TIME, MEMBER(answer_timeout), {0}},
    {"fork", CHOICE, MEMBER(fork), {"copy", "exec_only"}},
    {"backing", CHOICE, MEMBER(backing), {"auto", "memfd", "anonymous"}},
    {"huge_pages", ASSIST_MODE, MEMBER(assist_modes[HUGE_PAGES]), {"auto", "on", "off"}},
    {"userfaultfd",
     ASSIST_MODE,
     MEMBER(assist_modes[USERFAULTFD]),
     {"auto", "on", "off", "user_only"}},
    {"module", ASSIST_MODE, MEMBER(assist_modes[MODULE]), {"auto", "on", "off"}},
    {"remap", ASSIST_MODE, MEMBER(assist_modes[REMAP]), {"auto", "on", "off"}},
    {"io_uring", ASSIST_MODE, MEMBER(assist_modes[IO_URING]), {"auto", "on", "off"}},
    {"write_tracking", ASSIST_MODE, MEMBER(assist_modes[WRITE_TRACKING]), {"auto", "on", "off"}},
    {"evacuate", CHOICE, MEMBER(evacuate), {"auto", "copy", "remap"}},
    {"relocate", CHOICE, MEMBER(relocate), {"auto", "spans", "all", "none"}},
    {"merge", SWITCH, MEMBER(merge), {0}},
    {"merge_held", SWITCH, MEMBER(merge_held), {0}},
    {"max_mappings", COUNT, MEMBER(max_mappings), {0}},
    {"max_rescan", ANY_SIZE, MEMBER(max_rescan), {0}},
    {"short_pause", TIME, MEMBER(short_pause), {0}},
    {"collect", CHOICE, MEMBER(collect), {"concurrent", "stop_the_world", "never"}},
    {"generations", SWITCH, MEMBER(generations), {0}},
    {"private_collection", SWITCH, MEMBER(private_collection), {0}},
    {"compact", SWITCH, MEMBER(compact), {0}},
    {"pacing", SWITCH, MEMBER(pacing), {0}},
    {"pointer_update", CHOICE, MEMBER(pointer_update), {"lazy", "eager"}},
    {"log", LOG, MEMBER(log), {0}},
    {"log_format", CHOICE, MEMBER(log.format), {"text", "json"}},
    {"check", SWITCH, MEMBER(check), {0}},
    {"verify", SWITCH, MEMBER(verify), {0}},
    {"scribble", SWITCH, MEMBER(scribble), {0}},
    {"stress_collect", SWITCH, MEMBER(stress_collect), {0}},
    {"stress_evacuate", SWITCH, MEMBER(stress_evacuate), {0}},
};

const size_t option_count = COUNT_OF(option_table);

_Static_assert(COUNT_OF(option_table) <= MOST_OPTIONS,
               "settings.origins has a place for each option");

const struct option *find_option(struct substring name)
{
    for (size_t i = 0; i < option_count; i++) {
        if (is_word(name, option_table[i].name))
            return &option_table[i];
    }
    return NULL;
}

struct guess guess_option(struct substring name)
{
    struct guess guess = {.typed = name};
    for (size_t i = 0; i < option_count; i++)
        guess_consider(&guess, option_table[i].name);
    return guess;
}

bool may_stand_alone(const struct option *option)
{
    return option->kind == SWITCH || option->kind == ASSIST_MODE || option->kind == LOG;
}
