/* Usage: dumped grown|shrunk
 * Writes a name in capitals into an object of each kind, prints the size of the heap, and aborts.
 */
#include "subject.h"

#include <ctype.h>

enum { BALLAST = 48 };
static kgc_ref ballast[BALLAST];
/* For the debugger. The objects are held by locals too. */
static char *volatile named[4];

/* Byte by byte, so that no register or buffer has a copy. */
static char *name(char *object, const char *text)
{
    REQUIRE(object);
    for (volatile char *at = object; *text; text++)
        *at++ = (char)toupper(*text);
    return object;
}

static NOINLINE void load_ballast(void)
{
    for (size_t i = 0; i < BALLAST; i++) {
        char *bytes = i % 4 ? kgc_new_bytes(MIB) : kgc_new_fixed_bytes(MIB);
        REQUIRE(bytes);
        kgc_store(&ballast[i], memset(bytes, 1, MIB));
    }
}

/* Under stress_evacuate, a cycle merges in any arena that has a sparse span. */
static void hand_heap_to_module_if_forced(void)
{
    const char *options = getenv("KGC_OPTIONS");
    if (!options || !strstr(options, "module=on"))
        return;
    kgc_assist module;
    kgc_collect();
    REQUIRE(kgc_get_assist(2, &module, sizeof module) == 0 && strstr(module.detail, "the view"));
}

int main(int count, char **arguments)
{
    REQUIRE(count == 2 && kgc_init("max_heap=16g") == 0 && kgc_add_roots(ballast, BALLAST) == 0);
    char *small = kgc_new_bytes(40);
    char *fixed = kgc_new_fixed_bytes(40);
    char *large = kgc_new_bytes(4 * MIB);
    load_ballast();
    char *pinned = kgc_new_pinned_bytes(40);
    large = kgc_resize(large, 8 * MIB);
    REQUIRE(large && stats_now().heap_bytes > BALLAST * MIB);
    hand_heap_to_module_if_forced();
    if (strcmp(arguments[1], "shrunk") == 0) {
        kgc_remove_roots(ballast);
        kgc_collect();
        REQUIRE(stats_now().heap_bytes < BALLAST * MIB * 2 / 3);
    }
    kgc_disable_cycles();
    named[0] = name(small, "a-small-object");
    named[1] = name(fixed, "a-fixed-object");
    named[2] = name(pinned, "a-pinned-object");
    named[3] = name(large + 3 * MIB, "a-large-object");
    printf("%lu\n", stats_now().heap_bytes);
    fflush(stdout);
    abort();
}
