/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The interface of /dev/kgc, shared by the kernel module and its users. docs/module.md has more.
 *
 * An open descriptor owns one view of one memfd. Each view page shows one file page: by default
 * view page i shows file page i. Touching a view page allocates its file page if that is a hole.
 * Pages are the system's base pages, and are numbered from the start of the memfd.
 *
 *     memfd = memfd_create(name, MFD_ALLOW_SEALING), ftruncate, and mmap it for copying
 *     device = open(KGC_IOC_DEVICE, O_RDWR), INFO, ATTACH, and mmap it MAP_SHARED for the program
 *     to merge pages:      HOLD, copy through the memfd's mapping, COMMIT, PUNCH
 *     to release a range:  RESET
 *
 * Each call returns 0, or -1 and sets errno. A call that fails changes neither the file nor what
 * any view page shows. No call adds a mapping. Besides the errors listed with them, all can give:
 *
 *     EINVAL  a count or page is out of range, or `flags` or `reserved` is not zero
 *     EFAULT  an argument cannot be read or written
 *     ENOMEM  the kernel, or the caller's cgroup, is out of memory
 *     ENXIO   nothing is attached yet (not INFO or the two that attach)
 *     EPERM   the caller is not in the address space that attached (the same)
 *     ENOTTY  this module does not know the call
 *
 * Only a fatal signal interrupts a call.
 *
 * The interface grows by new calls, flags and reserved fields, each announced by a bit in
 * `features`. The version changes only if a program written for this header would break. */
#ifndef KGC_IOCTL_H
#define KGC_IOCTL_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define KGC_IOC_DEVICE "/dev/kgc"
#define KGC_IOC_VERSION 1

/* The most pages that one call takes. */
#define KGC_IOC_MAX_PAGES 512
/* The largest memfd, in bytes. */
#define KGC_IOC_MAX_SIZE (1ULL << 43)
/* For a hold's `timeout_ms`. */
#define KGC_IOC_DEFAULT_TIMEOUT_MS 1000
#define KGC_IOC_MAX_TIMEOUT_MS 10000

/* Bits of `features`. */
#define KGC_IOC_HAS_ATTACH_AT 1

struct kgc_ioc_info {
    __u32 version;          /* the module's KGC_IOC_VERSION */
    __u32 max_pages;        /* its KGC_IOC_MAX_PAGES, which never shrinks */
    __aligned_u64 features; /* ignore unknown bits */
    __aligned_u64 reserved[6];
};

struct kgc_ioc_attach {
    __u32 version; /* KGC_IOC_VERSION */
    __s32 memfd;
    __aligned_u64 flags;
    __aligned_u64 reserved[2];
};

struct kgc_ioc_attach_at {
    __u32 version; /* KGC_IOC_VERSION */
    __u32 flags;
    __aligned_u64 address;
    __aligned_u64 reserved[2];
};

/* Bits of a page's `status`. */
#define KGC_IOC_PINNED 1 /* from HOLD: I/O may still reach the file page, so leave it in place */
#define KGC_IOC_SHOWN 2  /* from PUNCH: a view page shows the file page, so it was kept */

/* Each call ignores the fields that it does not list, so one array can serve all three. */
struct kgc_ioc_page {
    __aligned_u64 view;   /* read by HOLD and COMMIT */
    __aligned_u64 file;   /* written by HOLD; read by COMMIT and PUNCH */
    __aligned_u64 status; /* written by HOLD and PUNCH */
};

struct kgc_ioc_batch {
    __aligned_u64 pages;  /* the address of `count` struct kgc_ioc_page, in any order */
    __u32 count;          /* up to KGC_IOC_MAX_PAGES */
    __u32 timeout_ms;     /* read by HOLD; 0 means KGC_IOC_DEFAULT_TIMEOUT_MS */
    __aligned_u64 ticket; /* written by HOLD, read by COMMIT */
    __aligned_u64 flags;
    __aligned_u64 waiters;         /* written by COMMIT */
    __aligned_u64 longest_wait_ns; /* written by COMMIT */
    __aligned_u64 reserved[2];
};

struct kgc_ioc_range {
    __aligned_u64 first;
    __aligned_u64 count; /* from 1 to KGC_IOC_MAX_PAGES */
    __aligned_u64 flags;
    __aligned_u64 reserved;
};

#define KGC_IOC_TYPE 0xB9

/* Describes the module. Anyone who can open the device may ask, at any time. */
#define KGC_IOC_INFO _IOR(KGC_IOC_TYPE, 0, struct kgc_ioc_info)

/* Ties the descriptor to a memfd and to the caller's address space, for good. The device can then
 * be mapped, MAP_SHARED and not executable, at any offsets within the memfd. A child does not
 * inherit such a mapping. The caller may close either descriptor while the mappings live on.
 *
 * This seals the memfd with F_SEAL_SEAL, F_SEAL_SHRINK, F_SEAL_GROW and F_SEAL_FUTURE_WRITE.
 * Mappings that exist stay writable, and fallocate can still allocate. But write, a new writable
 * mapping and a hole punch all fail from then on, even after the device is closed. Its pages are
 * not swapped until the descriptor and its mappings have gone.
 *
 * The memfd may be in use. A new view shows the very pages that the memfd's own mappings do, so it
 * can replace one with MAP_FIXED while other threads write there.
 *
 *     EPROTO  `version` is not one that the module speaks
 *     EBADF   `memfd` is not open for reading and writing
 *     EINVAL  it is not on tmpfs, or its size is zero, too large or not a whole number of pages
 *     EPERM   it lacks MFD_ALLOW_SEALING, is sealed against writing, or has been attached before
 *     EBUSY   this descriptor is attached already */
#define KGC_IOC_ATTACH _IOW(KGC_IOC_TYPE, 1, struct kgc_ioc_attach)

/* ATTACH for a caller that has no descriptor of the memfd, but a shared and writable mapping of it
 * at `address`. It needs KGC_IOC_HAS_ATTACH_AT. The device's mappings then differ in two ways:
 *
 *   - A child inherits their addresses, and gets SIGBUS there. So nothing else lands in the range
 *     before the child has replaced it. Recent kernels cannot undo MADV_DONTFORK on them.
 *   - mremap can grow or duplicate them. An access past the end of the memfd gets SIGBUS.
 *
 * The errors are those of ATTACH. EBADF means that there is no such mapping at `address`. */
#define KGC_IOC_ATTACH_AT _IOW(KGC_IOC_TYPE, 6, struct kgc_ioc_attach_at)

/* Holds one or more view pages. Until the hold ends, every access to them waits, from user or
 * kernel mode. A waiting thread can be killed, and in user mode it also handles signals. Other
 * view pages that show the same file pages are not held.
 *
 * Each entry gets the file page that it shows, and KGC_IOC_PINNED if something other than a
 * mapping refers to that page or if it is part of a huge page. The mark errs on the safe side:
 * a few pages that another CPU has just allocated can have it too. A marked page is still held.
 *
 * Once `timeout_ms` have passed, whoever needs the hold out of the way cancels it: a waiting
 * thread, a RESET or another HOLD. The pages then show what they showed before, and COMMIT fails.
 * So until COMMIT succeeds, write only to bytes that the program is not using.
 *
 * Held pages at most 16 apart share one TLB shootdown for each 2 MiB that they cover. Any other
 * page that is mapped costs one of its own, so a dense batch is much cheaper.
 *
 *     EBUSY   there is a hold already */
#define KGC_IOC_HOLD _IOWR(KGC_IOC_TYPE, 2, struct kgc_ioc_batch)

/* Makes each entry's view page show its file page, and ends the hold that `ticket` names. Held
 * pages that are not listed stay as they were, so a count of 0 only ends the hold. Many view pages
 * may show one file page. If a view page is listed twice, the last entry counts.
 *
 * Either all entries take effect or none does. The hold ends in both cases, provided that the
 * ticket could be read.
 *
 * `waiters` gets the number of accesses that waited for the hold, and `longest_wait_ns` the time
 * from the first of them to its end. An access that is made again after a signal counts again. Both
 * are set with ECANCELED too, and are zero if the ticket is not that of the latest hold.
 *
 *     ECANCELED  the ticket is not that of the current hold, which may have timed out
 *     EINVAL     a listed view page is not held */
#define KGC_IOC_COMMIT _IOWR(KGC_IOC_TYPE, 3, struct kgc_ioc_batch)

/* Frees each entry's file page, which reads as zero afterwards. One that any view page shows, by
 * default or through a COMMIT, is kept and gets KGC_IOC_SHOWN. Part of a huge page may be zeroed
 * and not freed. To save shootdowns, this drops the page-table entries of the memfd's ordinary
 * mappings from the lowest to the highest page freed. They come back when touched. */
#define KGC_IOC_PUNCH _IOW(KGC_IOC_TYPE, 4, struct kgc_ioc_batch)

/* Returns a range of view pages to their default, unmaps them, and frees the file pages of the
 * same range, so that the range reads as zero. File pages outside the range are left alone, even
 * those that no view page shows any more: PUNCH them.
 *
 *     EBUSY   a view page in the range is held, or one outside it shows a file page inside it */
#define KGC_IOC_RESET _IOW(KGC_IOC_TYPE, 5, struct kgc_ioc_range)

#endif
