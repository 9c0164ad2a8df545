/* A program that allocates little: a hundred objects of up to 800 bytes. With WITH_BDWGC it uses
 * that collector, and otherwise kgc. */
#include <string.h>

#ifdef WITH_BDWGC
#include <gc.h>
#define START() GC_INIT()
#define NEW_BYTES GC_malloc_atomic
#else
#include <kgc.h>
#define START() kgc_init(NULL)
#define NEW_BYTES kgc_new_bytes
#endif

int main(void)
{
    START();
    for (size_t size = 8; size <= 800; size += 8) {
        void *volatile object = NEW_BYTES(size);
        if (!object)
            return 1;
        memset(object, 1, size);
    }
    return 0;
}
