/* Functions whose machine code tests/visibility/run looks at. */
#include <kgc.h>

#include <vector>

struct slice {
    unsigned *data;
    long first, count;
};

long finish(long sum);

/* Each of these loops must still be vectorised. */

unsigned offset_sum(const unsigned *numbers, long first, long count)
{
    unsigned sum = 0;
    for (long i = first; i < first + count; i++) { /* vectorised */
        unsigned number = numbers[i - first];
        sum += number;
    }
    return sum;
}

unsigned reversed_product(const kgc_ref *one, const kgc_ref *other, long count)
{
    const auto *x = static_cast<const unsigned *>(kgc_load(one));
    const auto *y = static_cast<const unsigned *>(kgc_load(other));
    unsigned sum = 0;
    for (long i = 0; i < count; i++) /* vectorised */
        sum += x[i] * y[count - 1 - i];
    return sum;
}

void scale_slice(const slice *numbers, unsigned factor)
{
    for (long i = 0; i < numbers->count; i++) /* vectorised */
        numbers->data[i] *= factor;
}

unsigned sum_rows(const std::vector<std::vector<unsigned>> &rows)
{
    unsigned sum = 0;
    for (const std::vector<unsigned> &row : rows) {
        for (size_t i = 0; i < row.size(); i++) /* vectorised */
            sum += row[i];
    }
    return sum;
}

/* The array must be dead during the call, which is then a jump. */
long hash_and_finish(const long *numbers, long first, long count)
{
    long hash = 0;
    for (long i = first; i < first + count; i++)
        hash = hash * 31 + numbers[i - first];
    return finish(hash + numbers[count]);
}
