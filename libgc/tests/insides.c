#include "support.h"

#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void *volatile kept;

TEST(only_static_data_is_a_temporary_root)
{
    void **added = kept = calloc(4, sizeof *added);
    GC_add_roots(added, added + 4);
    collect();
    CHECK(GC_is_tmp_root((void *)&kept));
    CHECK(!GC_is_tmp_root(added) && !GC_is_tmp_root(&added) && !GC_is_tmp_root(new_token(1)));
}

static const char *output_of(void (*dump)(void))
{
    static char text[1 << 16];
    FILE *file = tmpfile();
    CHECK(file && dup2(fileno(file), STDOUT_FILENO) == STDOUT_FILENO);
    dump();
    memset(text, 0, sizeof text);
    CHECK(pread(STDOUT_FILENO, text, sizeof text - 1, 0) >= 0);
    fclose(file);
    return text;
}

static bool names(const char *text, const void *address)
{
    char name[32];
    snprintf(name, sizeof name, "%p", address);
    return strstr(text, name);
}

static void ignore(void *object, void *data)
{
    (void)object, (void)data;
}

TEST(a_dump_names_each_link_and_finalizer)
{
    static void *links[2];
    void *target = new_token(1);
    kept = new_token(2);
    GC_general_register_disappearing_link(&links[0], target);
    GC_register_long_link(&links[1], target);
    GC_register_finalizer(kept, ignore, NULL, NULL, NULL);
    const char *text = output_of(GC_dump_finalization);
    CHECK(names(text, &links[0]) && names(text, &links[1]));
    CHECK(names(text, target) && names(text, kept));
}

TEST(a_dump_names_the_region_of_a_large_object)
{
    kept = GC_malloc(1 << 20);
    collect();
    CHECK(names(output_of(GC_dump_regions), kept));
}

static void print_a_free_list(void)
{
    GC_print_free_list(GC_I_NORMAL, 2);
}

TEST(kgc_says_that_it_shows_no_free_list)
{
    CHECK(strstr(output_of(print_a_free_list), "no list"));
}

TEST(objects_can_be_allocated_inline)
{
    static void *lists[GC_TINY_FREELISTS];
    void **list = NULL;
    for (int i = 0; i < MANY; i++) {
        void **pair = NULL;
        GC_MALLOC_WORDS(pair, 3, lists);
        pair[0] = new_token(i + 1);
        pair[1] = list;
        list = pair;
        if (i % 50 == 0)
            collect_and_reuse();
    }
    for (int i = MANY; i > 0; i--, list = list[1])
        CHECK(is_token(list[0], i));
}
