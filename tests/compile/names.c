/* A program may give the name qsort to things of its own. */
#ifndef OWN_FUNCTION
#include <stdlib.h>
#endif

#include <kgc.h>

#ifdef OWN_FUNCTION

static void qsort(int *numbers, int first, int last)
{
    numbers[first] = numbers[last];
}

int main(void)
{
    int numbers[] = {1, 0};
    qsort(numbers, 0, 1);
    return numbers[0];
}

#else

struct operations {
    void (*qsort)(void *, size_t, size_t, int (*)(const void *, const void *));
};

static int by_value(const void *a, const void *b)
{
    return *(const int *)a - *(const int *)b;
}

int main(void)
{
    struct operations operations = {qsort};
    int numbers[] = {1, 0};
    operations.qsort(numbers, 2, sizeof *numbers, by_value);
    return numbers[0];
}

#endif
