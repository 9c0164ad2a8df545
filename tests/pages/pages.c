#include "pages/pages.h"

static const char *backing;

void pass_with_each_backing(void (*function)(const void *), const void *argument)
{
    pass_in_child(function, argument, backing = "memfd");
    pass_in_child(function, argument, backing = "anonymous");
}

void start_with(const char *options)
{
    char all[256];
    snprintf(all, sizeof all, "backing=%s, %s", backing, options);
    start_kgc(all);
}

bool is_anonymous(void)
{
    return strcmp(backing, "anonymous") == 0;
}

kgc_ref *keep_objects(void *(*allocate)(size_t size), size_t count)
{
    kgc_ref *roots = new_roots(count);
    for (size_t i = 0; i < count; i++) {
        size_t *object = allocate(KEPT_SIZE);
        REQUIRE(object, "%s", kgc_last_error());
        object[0] = object[KEPT_SIZE / sizeof i - 1] = i + 1;
        kgc_store(&roots[i], object);
    }
    return roots;
}

void check_objects(const kgc_ref *roots, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const size_t *object = kgc_load(&roots[i]);
        REQUIRE(object[0] == i + 1 && object[KEPT_SIZE / sizeof i - 1] == i + 1);
    }
}

void drop_objects(kgc_ref *roots, size_t count)
{
    for (size_t i = 0; i < count; i++)
        kgc_store(&roots[i], NULL);
}
