/* The program that tests/observing/run points other tools at. Its argument picks what it does. */
#include <kgc.h>
#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct node {
    KGC_REF(struct node) next;
    kgc_ref label;
    long value;
};
KGC_DEFINE_TYPE(node_type, struct node, next, label);

enum { LIST, BYTES, REFS, NOTHING, INTEGER, TAGGED, ODD_NAME, ROOTS };
enum { NODES = 1000 };

static kgc_ref roots[ROOTS];
static kgc_ref headerless[2];
static kgc_ref rubbish = {0x1238};

static void require(bool condition, const char *what)
{
    if (condition)
        return;
    fprintf(stderr, "subject: %s\n", what);
    exit(1);
}

static void *build(void *unused)
{
    for (long i = 0; i < NODES; i++) {
        struct node *node = kgc_new(&node_type);
        node->value = i;
        KGC_STORE(&node->next, kgc_load(&roots[LIST]));
        kgc_store(&roots[LIST], node);
        kgc_new(&node_type);
    }
    kgc_store(&roots[BYTES], memcpy(kgc_new_bytes(56), "hello", 6));
    kgc_ref *refs = kgc_new_refs(15);
    kgc_store(&roots[REFS], refs);
    for (size_t i = 0; i < 3; i++)
        kgc_store(&refs[i], kgc_new_bytes(120));
    kgc_store_value(&roots[INTEGER], kgc_from_integer(-21));
    kgc_store_value(&roots[TAGGED], (void *)0x12);
    kgc_layout layout = {.name = "map<int, \"%s\">(x)\n\033é", .size = 40};
    kgc_store(&roots[ODD_NAME], kgc_new(kgc_make_type(&layout, sizeof layout)));
    return unused;
}

/* On another thread, so that no stack holds anything in place. */
static void build_heap(void)
{
    pthread_t thread;
    require(kgc_add_roots(roots, ROOTS) == 0, "cannot add roots");
    require(pthread_create(&thread, NULL, build, NULL) == 0, "cannot start a thread");
    pthread_join(thread, NULL);
}

static void print_metrics(void)
{
    static char text[1 << 16];
    require(kgc_write_metrics(text, sizeof text) < sizeof text, "the metrics are too long");
    fputs(text, stdout);
}

static __attribute__((noinline)) void stop_here(void)
{
    __asm__ volatile("" : : "r"(&rubbish) : "memory");
}

/* What lies before each would pass for a header that names a type. */
static void add_headerless(void)
{
    require(kgc_use_headerless_(false) == 0 && kgc_add_roots(headerless, 2) == 0, "cannot start");
    for (unsigned flags = 0; flags <= KGC_SCANNED_; flags++) {
        ((const void **)kgc_new_headerless_(16, flags))[1] = &node_type;
        kgc_store(&headerless[flags], kgc_new_headerless_(16, flags));
    }
}

/* Stops while the references are stale, and then says where the list's head really is. */
static void stop_after_moving(void)
{
    kgc_collect();
    uintptr_t stale = ~roots[LIST].word_;
    add_headerless();
    stop_here();
    struct node *head = kgc_load(&roots[LIST]);
    require((~stale ^ (uintptr_t)head) % (1 << 24), "the list has not moved");
    printf("head %p\n", (void *)head);
}

int main(int count, char **arguments)
{
    require(count >= 2 && setlocale(LC_ALL, ""), "no argument, or no such locale");
    const char *mode = arguments[1];
    if (strcmp(mode, "unstarted") != 0)
        build_heap();
    if (strcmp(mode, "profile") == 0)
        return kgc_write_heap_profile(STDOUT_FILENO) != 0;
    if (strcmp(mode, "debug") == 0) {
        stop_after_moving();
        return 0;
    }
    for (long i = count > 2 ? strtol(arguments[2], NULL, 10) : 0; i > 0; i--)
        kgc_collect();
    if (strcmp(mode, "comma") == 0)
        require(*localeconv()->decimal_point == ',', "the locale has no decimal comma");
    print_metrics();
    return 0;
}
