#include "harness.h"

void *element(void *array, long index, size_t size)
{
    return (char *)array + (index - FIRST) * (long)size;
}

void find_element(void **found, void *array, long index, size_t size)
{
    *found = element(array, index, size);
}

unsigned char byte_after_work(const void *place)
{
    work();
    return *(const unsigned char *)place;
}
