// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Tying a view to its memfd, and letting go of it. */
#include "memfd.h"

#include "compat.h"

#include <linux/file.h>
#include <linux/pagemap.h>
#include <linux/sched/mm.h>
#include <linux/shmem_fs.h>
#include <linux/swap.h>

/* Only a shared and writable mapping, with which the caller could change any page already. */
struct file *kgc_memfd_mapped_at(u64 address)
{
	struct file *file = ERR_PTR(-EBADF);
	struct vm_area_struct *vma;

	if (address != (unsigned long)address)
		return file;
	if (mmap_read_lock_killable(current->mm))
		return ERR_PTR(-EINTR);
	vma = vma_lookup(current->mm, address);
	if (vma && vma->vm_file && (vma->vm_flags & VM_SHARED) && (vma->vm_flags & VM_WRITE))
		file = get_file(vma->vm_file);
	mmap_read_unlock(current->mm);
	return file;
}

/*
 * Takes over the right to punch. Refusing a sealed file keeps that from undoing someone's seal,
 * and keeps a second view from punching what the first has mapped. A punch that is under way holds
 * the inode's lock, as the caller does, so none outlasts this.
 */
static int seal(struct inode *inode)
{
	loff_t size = i_size_read(inode);

	if (SHMEM_I(inode)->seals & (F_SEAL_SEAL | F_SEAL_WRITE | F_SEAL_FUTURE_WRITE))
		return -EPERM;
	if (!size || size > KGC_IOC_MAX_SIZE || offset_in_page(size))
		return -EINVAL;
	SHMEM_I(inode)->seals |= F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_FUTURE_WRITE;
	return 0;
}

static void take(struct kgc_view *view, struct file *memfd, bool is_by_address)
{
	/* Pages in the view cannot migrate, so keep them out of ZONE_MOVABLE and CMA. */
	mapping_set_gfp_mask(memfd->f_mapping, GFP_HIGHUSER);
	/* Nor can they be swapped. Reclaim sets aside each older page when it first meets it. */
	mapping_set_unevictable(memfd->f_mapping);
	view->size = i_size_read(memfd->f_mapping->host) >> PAGE_SHIFT;
	view->memfd = get_file(memfd);
	view->is_by_address = is_by_address;
	mmgrab(current->mm);
	/* Pairs with the acquire in check_owner(). */
	smp_store_release(&view->owner, current->mm);
}

int kgc_memfd_attach(struct kgc_view *view, struct file *memfd, bool is_by_address)
{
	struct inode *inode = memfd->f_mapping->host;
	int error;

	if (READ_ONCE(view->owner))
		return -EBUSY;
	if (!(memfd->f_mode & FMODE_READ) || !(memfd->f_mode & FMODE_WRITE))
		return -EBADF;
	if (!S_ISREG(inode->i_mode) || !shmem_mapping(memfd->f_mapping))
		return -EINVAL;
	if (down_write_killable(&inode->i_rwsem))
		return -EINTR;
	error = down_write_killable(&view->lock);
	if (!error) {
		error = view->owner ? -EBUSY : seal(inode);
		if (!error)
			take(view, memfd, is_by_address);
		up_write(&view->lock);
	}
	inode_unlock(inode);
	return error;
}

/* The memfd may live on, and nothing else would put its pages back in reach of reclaim. */
static void make_evictable(struct address_space *mapping)
{
	struct folio_batch batch;
	pgoff_t index = 0;

	mapping_clear_unevictable(mapping);
	folio_batch_init(&batch);
	while (filemap_get_folios(mapping, &index, ULONG_MAX, &batch)) {
		check_move_unevictable_folios(&batch);
		folio_batch_release(&batch);
		cond_resched();
	}
}

void kgc_memfd_detach(struct kgc_view *view)
{
	make_evictable(view->memfd->f_mapping);
	fput(view->memfd);
	mmdrop(view->owner);
}
