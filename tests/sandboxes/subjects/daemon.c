/* Starts kgc, gives up privilege with the call that its argument names, and only then collects.
 * Its status is the set of assists that are left. */
#include "sandboxes/assists.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { NOBODY = 65534, OTHER = 65533 };

#define REQUIRE(condition) ((condition) ? (void)0 : (perror(#condition), exit(1)))

struct ids {
    uid_t users[3];
    gid_t groups[3];
};

static pthread_barrier_t has_changed;

static struct ids own_ids(void)
{
    struct ids ids;
    REQUIRE(getresuid(ids.users, ids.users + 1, ids.users + 2) == 0);
    REQUIRE(getresgid(ids.groups, ids.groups + 1, ids.groups + 2) == 0);
    return ids;
}

static void *read_ids_later(void *ids)
{
    pthread_barrier_wait(&has_changed);
    *(struct ids *)ids = own_ids();
    return NULL;
}

/* Returns the ids that the call should have left. */
static struct ids make_call(const char *name)
{
#define ON(call, arguments, ...)                                                                   \
    if (strcmp(name, #call) == 0) {                                                                \
        REQUIRE(call arguments == 0);                                                              \
        return (struct ids){__VA_ARGS__};                                                          \
    }
    ON(setuid, (NOBODY), .users = {NOBODY, NOBODY, NOBODY})
    ON(seteuid, (NOBODY), .users = {0, NOBODY, 0})
    ON(setreuid, (OTHER, NOBODY), .users = {OTHER, NOBODY, NOBODY})
    ON(setresuid, (OTHER, NOBODY, (uid_t)-1), .users = {OTHER, NOBODY, 0})
    ON(setfsuid, (NOBODY), .users = {0})
    ON(setgid, (NOBODY), .groups = {NOBODY, NOBODY, NOBODY})
    ON(setegid, (NOBODY), .groups = {0, NOBODY, 0})
    ON(setregid, (OTHER, NOBODY), .groups = {OTHER, NOBODY, NOBODY})
    ON(setresgid, (OTHER, NOBODY, (gid_t)-1), .groups = {OTHER, NOBODY, 0})
    ON(setfsgid, (NOBODY), .users = {0})
    ON(chroot, ("/usr"), .users = {0})
    return own_ids();
}

int main(int count, char **arguments)
{
    REQUIRE(count == 2 && kgc_init("max_heap=64m, module=off") == 0);
    pthread_t thread;
    struct ids of_thread;
    REQUIRE(pthread_barrier_init(&has_changed, NULL, 2) == 0);
    REQUIRE(pthread_create(&thread, NULL, read_ids_later, &of_thread) == 0);

    struct ids expected = make_call(arguments[1]);
    int dumpable = prctl(PR_GET_DUMPABLE);
    pthread_barrier_wait(&has_changed);
    REQUIRE(pthread_join(thread, NULL) == 0);
    struct ids own = own_ids();
    REQUIRE(memcmp(&own, &expected, sizeof own) == 0 && memcmp(&own, &of_thread, sizeof own) == 0);

    void *plain = kgc_new_plain(64);
    kgc_collect();
    kgc_collect();
    kgc_keep_alive(plain);
    REQUIRE(prctl(PR_GET_DUMPABLE) == dumpable);
    return SUBJECT_PASSED + (int)assists_in_use();
}
