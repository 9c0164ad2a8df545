#include "os/slices.h"

THREAD_LOCAL struct slice own_slice;

void slices_start(void (*between)(void))
{
    own_slice.between = between;
    slice_begin();
}

void slice_begin(void)
{
    own_slice.ends_at = now_ns() + SLICE_TIME;
}

void slice_poll(void)
{
    if (!own_slice.between || now_ns() < own_slice.ends_at)
        return;
    own_slice.between();
    slice_begin();
}
