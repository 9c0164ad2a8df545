/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
#ifndef KGC_VIEW_H
#define KGC_VIEW_H

#include "table.h"

#include <linux/fs.h>
#include <linux/mm.h>

/*
 * The order of locks, outermost first:
 *
 *	the memfd's i_rwsem		write(2) holds it while it faults on its buffer
 *	  mmap_lock, or a VMA's lock	a fault holds it
 *	    view->lock
 *	      a folio's lock
 *	        i_mmap_rwsem, of the view or of the memfd
 *	          a page table's lock
 *
 * So under view->lock nothing touches user memory or takes an inode's lock.
 */

/* One open descriptor. Every mapping of it keeps it alive. */
struct kgc_view {
	/* Links this view's mappings and no other's, so that they can be unmapped by page. */
	struct address_space mapping;

	/* Set once, @owner last. */
	struct mm_struct *owner;
	struct file *memfd;
	pgoff_t size;
	bool is_by_address;

	/* Guards the rest. */
	struct rw_semaphore lock;
	struct kgc_table table;
	wait_queue_head_t waiters;
	u64 ticket; /* changes when a hold begins and when it ends */
	unsigned long deadline;
	u32 held_count;
	u32 held[KGC_IOC_MAX_PAGES]; /* ascending */

	/* Of the latest hold. Faults set the first two with the lock held for reading. */
	atomic64_t waits;
	u64 first_wait_at;
	u64 ended_at;
};

extern const struct vm_operations_struct kgc_view_operations;

int kgc_view_hold(struct kgc_view *view, struct kgc_ioc_batch *batch, struct kgc_ioc_page *pages);
void kgc_view_cancel(struct kgc_view *view, u64 ticket);
int kgc_view_commit(struct kgc_view *view, struct kgc_ioc_batch *batch,
		    const struct kgc_ioc_page *pages);
int kgc_view_punch(struct kgc_view *view, struct kgc_ioc_page *pages, u32 count);
int kgc_view_reset(struct kgc_view *view, pgoff_t first, pgoff_t last);

#endif
