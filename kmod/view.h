/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
#ifndef KGC_VIEW_H
#define KGC_VIEW_H

#include "table.h"

#include <linux/fs.h>
#include <linux/mm.h>

/* One open descriptor. Every mapping of it keeps it alive. */
struct kgc_view {
	/* Links this view's mappings and no other's, so that they can be unmapped by page. */
	struct address_space mapping;

	/* Set once, @owner last. */
	struct mm_struct *owner;
	struct file *memfd;
	pgoff_t size;

	/* Guards the rest. It nests inside mmap_lock, so user memory is never touched under it. */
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
