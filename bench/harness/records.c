/* Memory and files for what is measured, outside every manager. */
#include "harness.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static _Atomic uint64_t mapped_bytes;

void *new_records(size_t size)
{
    void *records =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (records == MAP_FAILED)
        fail_out_of_memory();
    mapped_bytes += size;
    return records;
}

uint64_t records_bytes(void)
{
    return mapped_bytes;
}

void write_records(int descriptor, const void *records, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(descriptor, (const char *)records + done, size - done);
        if (written < 0 && errno != EINTR) {
            fprintf(stderr, "cannot write to descriptor %d: %s\n", descriptor, strerror(errno));
            _Exit(EXIT_FAILURE);
        }
        done += written < 0 ? 0 : (size_t)written;
    }
}
