/* The kernel's interface, with what has been added to it since the headers of Linux 5.4. */
#ifndef KGC_USERFAULT_INTERFACE_H
#define KGC_USERFAULT_INTERFACE_H

#include <linux/ioctl.h>
#include <linux/userfaultfd.h>
#include <stdint.h>

/* Linux 5.7 */
struct protect_pages {
    struct uffdio_range range;
    uint64_t mode;
};
#define PROTECT_PAGES _IOWR(UFFDIO, 6, struct protect_pages)
enum { PROTECT_FROM_WRITES = 1 };

/* Linux 5.11 */
enum { USER_FAULTS_ONLY = 1 };

/* Linux 5.14 */
struct continue_pages {
    struct uffdio_range range;
    uint64_t mode;
    int64_t mapped;
};
#define CONTINUE_PAGES _IOWR(UFFDIO, 7, struct continue_pages)
enum { CONTINUE_WITHOUT_WAKING = 1, REGISTER_MINOR_FAULTS = 4, FEATURE_MINOR_SHMEM = 1 << 10 };

/* Linux 5.19, or 6.10 on aarch64 */
enum { FEATURE_WP_SHMEM = 1 << 12 };

/* Linux 6.1, on /dev/userfaultfd */
#define NEW_USERFAULTFD _IO(UFFDIO, 0)

/* Linux 6.7 */
enum { FEATURE_WP_UNPOPULATED = 1 << 13, FEATURE_WP_ASYNC = 1 << 15 };

/* The same, on a page map */
struct page_run {
    uint64_t from, to, categories;
};
struct page_scan {
    uint64_t size, flags, from, to, stopped_at, runs, most_runs, most_pages;
    uint64_t inverted, all_of, any_of, returned;
};
#define SCAN_PAGES _IOWR('f', 16, struct page_scan)
enum { SCAN_PROTECTS = 1, SCAN_NEEDS_ASYNC = 2, PAGE_WAS_WRITTEN = 2 };

/* Linux 6.8 */
struct move_pages {
    uint64_t to, from, size, mode;
    int64_t moved;
};
#define MOVE_PAGES _IOWR(UFFDIO, 5, struct move_pages)
enum { MOVE_SKIPS_HOLES = 2, FEATURE_MOVE = 1 << 16 };

#endif
