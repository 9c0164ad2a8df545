/* The calls are tried once. A filter that comes later is not tried: a program that has all its
 * threads and files may forbid making more, so even the trial could be fatal. */
#include "assists/permission.h"

#include "os/descriptors.h"
#include "os/files.h"
#include "os/seccomp.h"

#include <fcntl.h>
#include <stdio.h>

/* Only jobs use it. */
PER_HEAP static struct permissions {
    bool has_opened_status;
    int status;
    struct permission {
        void (*calls)(void); /* NULL until the first question */
        int filters;         /* at that time */
        enum verdict verdict;
    } of[ASSISTS];
} permissions;

struct question {
    enum assist assist;
    void (*calls)(void);
    const char *objection;
    bool is_certain;
};

void permissions_forget(void)
{
    permissions = (struct permissions){0};
}

static int count_filters(void)
{
    if (!permissions.has_opened_status)
        permissions.status = os_open_file(SECCOMP_STATUS_FILE, O_RDONLY);
    permissions.has_opened_status = true;
    return seccomp_filters(permissions.status);
}

/* A child costs a copy of the page tables, so assists that make the same calls share one. */
static struct permission try_calls(void (*calls)(void), enum risk risk)
{
    int filters = count_filters();
    for (const struct permission *other = permissions.of; other < permissions.of + ASSISTS;
         other++) {
        if (other->calls == calls && other->filters == filters && other->verdict != UNTRIED)
            return *other;
    }
    return (struct permission){calls, filters, filters ? seccomp_try(calls, risk) : SURVIVED};
}

static void answer(void *argument)
{
    struct question *question = argument;
    struct permission *permission = &permissions.of[question->assist];
    bool insists = assist_mode(question->assist) == ASSIST_ON;
    bool is_first = !permission->calls;
    if (is_first)
        *permission = try_calls(question->calls, insists ? ONLY_IF_SAFE : IF_LIKELY_SAFE);
    question->is_certain = permission->verdict == KILLED;
    if (question->is_certain)
        question->objection = "the seccomp filter kills for its system calls";
    else if (insists)
        return;
    else if (permission->verdict == UNTRIED)
        question->objection = "a seccomp filter may kill for it, and no child could try that out";
    else if (!is_first && permission->filters == UNCOUNTED_FILTERS)
        question->objection =
            "without /proc and Linux 5.9, a further seccomp filter would go unseen";
    else if (count_filters() != permission->filters)
        question->objection = "a seccomp filter that may kill for it was added after it was tried";
}

bool assist_may_call(enum assist assist, void (*calls)(void))
{
    struct question question = {assist, calls, NULL, false};
    with_descriptors(answer, &question);
    if (!question.objection)
        return true;
    kgc_assist state;
    assist_describe(assist, &state);
    if (question.is_certain)
        (void)snprintf(state.cure, sizeof state.cure, "Allow %s in the filter.",
                       assist == IO_URING ? "io_uring_setup, io_uring_register and io_uring_enter"
                                          : "userfaultfd");
    else
        (void)snprintf(state.cure, sizeof state.cure, "Set %s=on if the filter allows it.",
                       state.name);
    assist_note(assist, false, state.cure, "%s", question.objection);
    return false;
}
