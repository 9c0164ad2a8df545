#include "assists/lingering.h"

#include "support/users.h"

#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#define MOVE_REQUEST _IOWR(UFFDIO, 5, struct page_move)

static atomic_bool lingers;

void linger_in_fills(bool is_on)
{
    atomic_store(&lingers, is_on);
}

static atomic_bool holds_linger;

void linger_in_holds(bool is_on)
{
    atomic_store(&holds_linger, is_on);
}

static atomic_bool unmaps;

void unmap_after_fills(bool is_on)
{
    atomic_store(&unmaps, is_on);
}

int real_ioctl(int file, unsigned long request, void *argument) __asm__("__real_ioctl");
int wrap_ioctl(int file, unsigned long request, void *argument) __asm__("__wrap_ioctl");

static struct lack lacking;

void lack_features(struct lack lack)
{
    lacking = lack;
}

static int shake_hands(int file, struct uffdio_api *api)
{
    if (lacking.is_refused && (api->features & lacking.features)) {
        errno = EINVAL;
        return -1;
    }
    int result = real_ioctl(file, UFFDIO_API, api);
    api->features &= ~lacking.features;
    return result;
}

static atomic_size_t guards, guards_inside_chunks;

size_t guards_so_far(void)
{
    return guards;
}

bool guards_began_with_chunks(void)
{
    return guards && !guards_inside_chunks;
}

static int (*_Atomic move_pages)(int file, struct page_move *move);

void replace_moves(int (*replacement)(int file, struct page_move *move))
{
    move_pages = replacement;
}

int move_really(int file, struct page_move *move)
{
    return real_ioctl(file, MOVE_REQUEST, move);
}

int wrap_ioctl(int file, unsigned long request, void *argument)
{
    int (*replacement)(int file, struct page_move *move) = move_pages;
    if (request == MOVE_REQUEST && replacement)
        return replacement(file, argument);
    if (request == UFFDIO_API)
        return shake_hands(file, argument);
    if (request == UFFDIO_REGISTER &&
        (((struct uffdio_register *)argument)->mode & UFFDIO_REGISTER_MODE_MINOR)) {
        guards++;
        guards_inside_chunks += ((struct uffdio_register *)argument)->range.start % (2 * MIB) != 0;
        rest_users(atomic_load(&lingers));
    }
    if (request == UFFDIO_CONTINUE || request == UFFDIO_UNREGISTER)
        rest_users(false);
    if (request == UFFDIO_CONTINUE && atomic_load(&lingers))
        sleep_ms(1);
    if (request == UFFDIO_WRITEPROTECT && atomic_load(&holds_linger))
        sleep_ms(50);
    int result = real_ioctl(file, request, argument);
    if (request == UFFDIO_CONTINUE && result == 0 && atomic_load(&unmaps)) {
        struct uffdio_range range = ((struct uffdio_continue *)argument)->range;
        REQUIRE(madvise((void *)range.start, range.len, MADV_DONTNEED) == 0);
    }
    return result;
}
