// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Faults, holds and punching. Two invariants make them safe:
 *
 * 1. A view page is mapped only to the file page that the table names, and not while it is held.
 *    Faults map with the lock held for reading. The table changes with it held for writing, and
 *    only for view pages that are unmapped.
 * 2. A file page leaves the memfd only if no view page shows it. Reverse mapping cannot see the
 *    view, so the kernel could not unmap it. The seals leave this file as the only way to punch,
 *    and reclaim, migration, splitting and collapsing all give up on a page that stays mapped.
 */
#include "view.h"

#include "compat.h"

#include <linux/bsearch.h>
#include <linux/file.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/shmem_fs.h>
#include <linux/sort.h>

/* A fault maps what is already in memory of an aligned window of this many pages. */
#define FAULT_AROUND 16
/* Held pages this close are unmapped with those between, which come back in the same faults. */
#define UNMAP_REACH FAULT_AROUND
/* Any number of view pages may show one page. This keeps its count far from overflowing. */
#define MAX_REFERENCES (1 << 24)

static int compare_pages(const void *left, const void *right)
{
	u32 a = *(const u32 *)left, b = *(const u32 *)right;

	return (a > b) - (a < b);
}

static bool is_held(struct kgc_view *view, u32 page)
{
	return bsearch(&page, view->held, view->held_count, sizeof(page), compare_pages);
}

static void end_hold(struct kgc_view *view)
{
	view->held_count = 0;
	view->ended_at = ktime_get_ns();
	WRITE_ONCE(view->ticket, view->ticket + 1);
	wake_up_all(&view->waiters);
}

static bool end_hold_if_late(struct kgc_view *view)
{
	if (time_before(jiffies, view->deadline))
		return false;
	end_hold(view);
	return true;
}

/* If a fatal signal prevents this, the deadline still ends the hold. */
void kgc_view_cancel(struct kgc_view *view, u64 ticket)
{
	if (down_write_killable(&view->lock))
		return;
	if (view->held_count && view->ticket == ticket)
		end_hold(view);
	up_write(&view->lock);
}

/* Drops the view's lock. The access is tried again when the hold has ended or a signal has come. */
static vm_fault_t wait_for_hold(struct kgc_view *view, struct vm_fault *vmf)
{
	long left = max_t(long, view->deadline - jiffies, 0);
	bool may_retry = vmf->flags & FAULT_FLAG_ALLOW_RETRY;
	struct file *device = vmf->vma->vm_file;
	u64 ticket = view->ticket;

	if (may_retry && (vmf->flags & FAULT_FLAG_RETRY_NOWAIT)) {
		up_read(&view->lock);
		return VM_FAULT_RETRY;
	}
	if (atomic64_inc_return(&view->waits) == 1)
		view->first_wait_at = ktime_get_ns();
	up_read(&view->lock);

	/* Once the fault's lock is dropped, the mapping no longer keeps the view alive. */
	get_file(device);
	if (may_retry)
		release_fault_lock(vmf);
	if (vmf->flags & FAULT_FLAG_USER)
		left = wait_event_interruptible_timeout(view->waiters,
							READ_ONCE(view->ticket) != ticket, left);
	else
		left = wait_event_killable_timeout(view->waiters, READ_ONCE(view->ticket) != ticket,
						   left);
	if (!left)
		kgc_view_cancel(view, ticket);
	fput(device);

	if (may_retry)
		return VM_FAULT_RETRY;
	return fatal_signal_pending(current) ? VM_FAULT_SIGBUS : VM_FAULT_NOPAGE;
}

/* Inserts the page itself: given one in a huge page, finish_fault() would map all of that. */
static int map_page(struct kgc_view *view, struct vm_area_struct *vma, pgoff_t index)
{
	unsigned long address = vma->vm_start + ((index - vma->vm_pgoff) << PAGE_SHIFT);
	struct address_space *file = view->memfd->f_mapping;
	struct page *page = shmem_read_mapping_page(file, kgc_table_target(&view->table, index));
	struct folio *folio;
	int error = 0;

	if (IS_ERR(page))
		return PTR_ERR_OR_ZERO(page);
	folio = page_folio(page);
	folio_lock(folio);
	if (folio_ref_count(folio) > MAX_REFERENCES) {
		error = -EOVERFLOW;
	} else if (folio->mapping == file) {
		/* Punching part of a clean huge page may drop all of it. */
		folio_mark_dirty(folio);
		error = vm_insert_page(vma, address, page);
	}
	folio_unlock(folio);
	folio_put(folio);
	return error == -EBUSY ? 0 : error;
}

static void map_neighbours(struct kgc_view *view, struct vm_area_struct *vma, pgoff_t centre)
{
	pgoff_t window = round_down(centre, FAULT_AROUND);
	pgoff_t end = min3(window + FAULT_AROUND, vma->vm_pgoff + vma_pages(vma), view->size);
	struct xarray *cache = &view->memfd->f_mapping->i_pages;

	for (pgoff_t index = max(window, vma->vm_pgoff); index < end; index++) {
		void *entry = xa_load(cache, kgc_table_target(&view->table, index));

		if (index != centre && entry && !xa_is_value(entry) && !is_held(view, index))
			map_page(view, vma, index);
	}
}

static vm_fault_t kgc_view_fault(struct vm_fault *vmf)
{
	struct vm_area_struct *vma = vmf->vma;
	struct kgc_view *view = vma->vm_private_data;
	int error;

	/*
	 * A child can have the mapping, and mremap() can take it past the end. Some kernels allow
	 * asynchronous userfaultfd write-protection here, whose markers would make vm_insert_page()
	 * fail for ever.
	 */
	if (vma->vm_mm != view->owner || (vma->vm_flags & VM_UFFD_WP) || vmf->pgoff >= view->size)
		return VM_FAULT_SIGBUS;
	if (down_read_killable(&view->lock))
		return VM_FAULT_SIGBUS;
	if (is_held(view, vmf->pgoff))
		return wait_for_hold(view, vmf);
	error = map_page(view, vma, vmf->pgoff);
	if (!error)
		map_neighbours(view, vma, vmf->pgoff);
	up_read(&view->lock);
	return error ? vmf_error(error) : VM_FAULT_NOPAGE;
}

const struct vm_operations_struct kgc_view_operations = {
	.fault = kgc_view_fault,
};

/* Each range costs a TLB shootdown for each page table in which it has dirty entries. */
static void unmap_held(struct kgc_view *view)
{
	const u32 *held = view->held;
	u32 first = held[0];

	for (u32 i = 1; i <= view->held_count; i++) {
		if (i < view->held_count && held[i] - held[i - 1] <= UNMAP_REACH)
			continue;
		unmap_mapping_pages(&view->mapping, first, held[i - 1] - first + 1, true);
		if (i < view->held_count)
			first = held[i];
	}
}

/* Counts references, since not all I/O takes the kind that folio_maybe_dma_pinned() sees. */
static bool is_pinned(struct kgc_view *view, pgoff_t index)
{
	struct folio *folio = filemap_get_folio(view->memfd->f_mapping, index);
	bool pinned = true;
	int references;

	if (IS_ERR_OR_NULL(folio))
		return false;
	if (!folio_test_large(folio)) {
		folio_lock(folio);
		references = folio_ref_count(folio);
		/* Under the lock mappings can only go, so this order never hides a reference. */
		smp_rmb();
		/* The page cache has one, this function another, and _mapcount starts at -1. */
		pinned = references != 2 + atomic_read(&folio->_mapcount) + 1;
		folio_unlock(folio);
	}
	folio_put(folio);
	return pinned;
}

int kgc_view_hold(struct kgc_view *view, struct kgc_ioc_batch *batch, struct kgc_ioc_page *pages)
{
	u32 i;

	for (i = 0; i < batch->count; i++)
		if (pages[i].view >= view->size)
			return -EINVAL;
	if (down_write_killable(&view->lock))
		return -EINTR;
	if (view->held_count && !end_hold_if_late(view)) {
		up_write(&view->lock);
		return -EBUSY;
	}
	for (i = 0; i < batch->count; i++)
		view->held[i] = pages[i].view;
	sort(view->held, batch->count, sizeof(*view->held), compare_pages, NULL);
	view->held_count = batch->count;
	atomic64_set(&view->waits, 0);
	/* One more, since the current jiffy may be all but over. */
	view->deadline =
		jiffies + 1 + msecs_to_jiffies(batch->timeout_ms ?: KGC_IOC_DEFAULT_TIMEOUT_MS);
	batch->ticket = view->ticket + 1;
	WRITE_ONCE(view->ticket, batch->ticket);

	/* Faults on other pages go on from here, but nothing can end the hold yet. */
	downgrade_write(&view->lock);
	unmap_held(view);
	for (i = 0; i < batch->count; i++) {
		pages[i].file = kgc_table_target(&view->table, pages[i].view);
		pages[i].status = is_pinned(view, pages[i].file) ? KGC_IOC_PINNED : 0;
	}
	up_read(&view->lock);
	return 0;
}

static int remap_held(struct kgc_view *view, const struct kgc_ioc_page *pages, u32 count)
{
	for (u32 i = 0; i < count; i++)
		if (max(pages[i].view, pages[i].file) >= view->size ||
		    !is_held(view, pages[i].view))
			return -EINVAL;
	return kgc_table_set(&view->table, pages, count);
}

int kgc_view_commit(struct kgc_view *view, struct kgc_ioc_batch *batch,
		    const struct kgc_ioc_page *pages)
{
	int error = -ECANCELED;

	if (down_write_killable(&view->lock))
		return -EINTR;
	if (view->held_count && view->ticket == batch->ticket) {
		error = remap_held(view, pages, batch->count);
		end_hold(view);
	}
	if (!view->held_count && view->ticket == batch->ticket + 1) {
		batch->waiters = atomic64_read(&view->waits);
		batch->longest_wait_ns = batch->waiters ? view->ended_at - view->first_wait_at : 0;
	}
	up_write(&view->lock);
	return error;
}

static void free_file_pages(struct kgc_view *view, pgoff_t first, pgoff_t last)
{
	shmem_truncate_range(view->memfd->f_mapping->host, (loff_t)first << PAGE_SHIFT,
			     ((loff_t)(last + 1) << PAGE_SHIFT) - 1);
}

int kgc_view_punch(struct kgc_view *view, struct kgc_ioc_page *pages, u32 count)
{
	u64 low = U64_MAX, high = 0;
	u32 i;

	for (i = 0; i < count; i++)
		if (pages[i].file >= view->size)
			return -EINVAL;
	if (down_read_killable(&view->lock))
		return -EINTR;
	for (i = 0; i < count; i++) {
		pages[i].status = KGC_IOC_SHOWN;
		if (kgc_table_is_shown(&view->table, pages[i].file))
			continue;
		pages[i].status = 0;
		low = min(low, pages[i].file);
		high = max(high, pages[i].file);
	}
	/* Truncation would unmap each page by itself, with a shootdown for each. */
	if (low <= high)
		unmap_mapping_pages(view->memfd->f_mapping, low, high - low + 1, false);
	for (i = 0; i < count; i++)
		if (!pages[i].status)
			free_file_pages(view, pages[i].file, pages[i].file);
	up_read(&view->lock);
	return 0;
}

int kgc_view_reset(struct kgc_view *view, pgoff_t first, pgoff_t last)
{
	int error = 0;

	if (down_write_killable(&view->lock))
		return -EINTR;
	for (u32 i = 0; i < view->held_count && !error; i++)
		if (view->held[i] >= first && view->held[i] <= last && !end_hold_if_late(view))
			error = -EBUSY;
	if (!error)
		error = kgc_table_reset(&view->table, first, last);
	if (!error) {
		unmap_mapping_pages(&view->mapping, first, last - first + 1, true);
		unmap_mapping_pages(view->memfd->f_mapping, first, last - first + 1, false);
		free_file_pages(view, first, last);
	}
	up_write(&view->lock);
	return error;
}
