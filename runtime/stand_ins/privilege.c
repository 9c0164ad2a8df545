/* Stand-ins for the calls by which a program gives up privilege. kgc opens its assists, its page
 * map and the cgroups' files when its threads start, and after such a call it could not. So these
 * start the threads first. libc then changes their ids along with those of the program's threads.
 */
#include "api/entry.h"
#include "api/start.h"
#include "api/threads.h"
#include "interpose/stand_in.h"
#include "objects/plain.h"
#include "policy/background.h"
#include "policy/collector.h"
#include "policy/settings.h"

#include <errno.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <unistd.h>

#define UNCHANGED ((id_t)-1)

/* A child of vfork runs no fork handler, so there this is its parent. */
static pid_t process;
PER_HEAP static bool is_heap_inherited;

static void note_fork(void)
{
    process = getpid();
    is_heap_inherited = has_started();
}

__attribute__((constructor(101))) static void follow_forks(void)
{
    process = getpid();
    pthread_atfork(NULL, NULL, note_fork);
}

enum change { OF_IDS, OF_ROOT };

/* Most children that change user go on to exec, so a child needs a good reason. write_tracking=off
 * is how any other process stays without threads, to call unshare(CLONE_NEWUSER). After chroot the
 * kernel refuses that anyway. */
static bool has_much_to_lose(enum change change)
{
    bool may_track = settings.assist_modes[WRITE_TRACKING] != ASSIST_OFF;
    if (!is_heap_inherited && (may_track || change == OF_ROOT))
        return true;
    if (settings.log.target == LOG_TO_PATH)
        return true;
    for (enum assist assist = 0; assist < ASSISTS; assist++) {
        if (settings.assist_modes[assist] == ASSIST_ON)
            return true;
    }
    return load_relaxed(&uses_plain_pointers) && may_track;
}

/* Another thread may be shutting kgc down. */
static void *start_parked(void *change)
{
    int cancel_state = begin_change();
    if (has_started() && has_much_to_lose(*(enum change *)change))
        background_start();
    end_change(cancel_state);
    return NULL;
}

static void keep_what_would_be_lost(enum change change)
{
    if (!has_started() || collector_has_thread() || is_inside_kgc() || getpid() != process)
        return;
    int saved = errno;
    wait_parked(start_parked, &change);
    errno = saved;
}

/* Only the effective ids count, for rights and for whether the process stays dumpable. */
static void before_becoming(id_t effective, id_t present)
{
    if (effective != UNCHANGED && effective != present)
        keep_what_would_be_lost(OF_IDS);
}

/* ---- In a static program ---- */

/* glibc's way to make a call on every thread, which is linked wherever pthread_create is. */
struct id_command {
    int number;
    unsigned long ids[3];
    int threads_left;
    int error;
};
extern int __nptl_setxid(struct id_command *command) __attribute__((weak));

/* The bare system call would leave the other threads their privilege, so failing is better. */
static int change_all_threads(int number, id_t first, id_t second, id_t third)
{
    if (__nptl_setxid)
        return __nptl_setxid(&(struct id_command){number, {first, second, third}, 0, 0});
    errno = ENOSYS;
    return -1;
}

static int change_effective(int number, id_t effective)
{
    if (effective != UNCHANGED)
        return change_all_threads(number, UNCHANGED, effective, UNCHANGED);
    errno = EINVAL;
    return -1;
}

static int direct_chroot(const char *path)
{
    return (int)syscall(SYS_chroot, path);
}

/* ---- The stand-ins ---- */

STAND_IN(int, chroot, (const char *path), direct_chroot)
{
    keep_what_would_be_lost(OF_ROOT);
    return NEXT(chroot)(path);
}

/* clang-format off */
/* `id` is uid or gid. */
#define STAND_IN_FOR_IDS(id)                                                                       \
    static int direct_set##id(id_t all)                                                            \
    {                                                                                              \
        return change_all_threads(SYS_set##id, all, 0, 0);                                         \
    }                                                                                              \
    STAND_IN(int, set##id, (id_t all), direct_set##id)                                             \
    {                                                                                              \
        before_becoming(all, gete##id());                                                          \
        return NEXT(set##id)(all);                                                                 \
    }                                                                                              \
    static int direct_sete##id(id_t effective)                                                     \
    {                                                                                              \
        return change_effective(SYS_setres##id, effective);                                        \
    }                                                                                              \
    STAND_IN(int, sete##id, (id_t effective), direct_sete##id)                                     \
    {                                                                                              \
        before_becoming(effective, gete##id());                                                    \
        return NEXT(sete##id)(effective);                                                          \
    }                                                                                              \
    static int direct_setre##id(id_t real, id_t effective)                                         \
    {                                                                                              \
        return change_all_threads(SYS_setre##id, real, effective, 0);                              \
    }                                                                                              \
    STAND_IN(int, setre##id, (id_t real, id_t effective), direct_setre##id)                        \
    {                                                                                              \
        before_becoming(effective, gete##id());                                                    \
        return NEXT(setre##id)(real, effective);                                                   \
    }                                                                                              \
    static int direct_setres##id(id_t real, id_t effective, id_t saved)                            \
    {                                                                                              \
        return change_all_threads(SYS_setres##id, real, effective, saved);                         \
    }                                                                                              \
    STAND_IN(int, setres##id, (id_t real, id_t effective, id_t saved), direct_setres##id)          \
    {                                                                                              \
        before_becoming(effective, gete##id());                                                    \
        return NEXT(setres##id)(real, effective, saved);                                           \
    }                                                                                              \
    static int direct_setfs##id(id_t for_files)                                                    \
    {                                                                                              \
        return (int)syscall(SYS_setfs##id, for_files);                                             \
    }                                                                                              \
    STAND_IN(int, setfs##id, (id_t for_files), direct_setfs##id)                                   \
    {                                                                                              \
        before_becoming(for_files, gete##id());                                                    \
        return NEXT(setfs##id)(for_files);                                                         \
    }
/* clang-format on */

STAND_IN_FOR_IDS(uid)
STAND_IN_FOR_IDS(gid)
