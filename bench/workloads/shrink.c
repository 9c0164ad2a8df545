/* Fills the heap, loses nine objects in ten at random, and reports what the process still holds. */
#include "../harness/memory.h"
#include "thinned_list.h"

static void *new_item(const object_type *type, size_t length)
{
    return new_flexible(type, length);
}

static void set_up(void)
{
    add_roots(&list, 1);
}

static void run_round(void)
{
    fill_list(new_item);
    note_memory();
    thin_out();
    manager_collect();
}

/* The walk comes first, so that RSS counts every survivor as a program that uses them would. */
static uint64_t finish(void)
{
    check_and_repaint(0);
    report("kept_bytes", kept_bytes);
    report("resident_bytes", resident_bytes());
    report("memfd_bytes", memfd_bytes());
    return kept_serials;
}

const struct workload workload = {
    .summary = "Loses nine objects in ten at random, collects, and reports the memory held.",
    .parameters = list_parameters,
    .single_round = true,
    .elastic = true,
    .live_bytes = list_live_bytes,
    .set_up = set_up,
    .run_round = run_round,
    .finish = finish,
};
