// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* /dev/kgc: opening, attaching, mapping, and moving the arguments of ioctls in and out. */
#include "compat.h"
#include "memfd.h"

#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#define HAS_UNKNOWN_BITS(request)                                                                  \
	((request).flags || memchr_inv(&(request).reserved, 0, sizeof((request).reserved)))

static int check_owner(struct kgc_view *view)
{
	/* Pairs with the release in take(), so whoever sees the owner sees the memfd. */
	struct mm_struct *owner = smp_load_acquire(&view->owner);

	if (!owner)
		return -ENXIO;
	return owner == current->mm ? 0 : -EPERM;
}

static int attach(struct kgc_view *view, struct file *memfd, bool is_by_address)
{
	int error;

	if (IS_ERR(memfd))
		return PTR_ERR_OR_ZERO(memfd);
	error = kgc_memfd_attach(view, memfd, is_by_address);
	fput(memfd);
	return error;
}

static int attach_ioctl(struct kgc_view *view, void __user *argument)
{
	struct kgc_ioc_attach request;

	if (copy_from_user(&request, argument, sizeof(request)))
		return -EFAULT;
	if (request.version != KGC_IOC_VERSION)
		return -EPROTO;
	if (HAS_UNKNOWN_BITS(request))
		return -EINVAL;
	return attach(view, fget(request.memfd) ?: ERR_PTR(-EBADF), false);
}

static int attach_at_ioctl(struct kgc_view *view, void __user *argument)
{
	struct kgc_ioc_attach_at request;

	if (copy_from_user(&request, argument, sizeof(request)))
		return -EFAULT;
	if (request.version != KGC_IOC_VERSION)
		return -EPROTO;
	if (HAS_UNKNOWN_BITS(request))
		return -EINVAL;
	return attach(view, kgc_memfd_mapped_at(request.address), true);
}

static int run_batch(struct kgc_view *view, unsigned int command, struct kgc_ioc_batch *batch,
		     struct kgc_ioc_page *pages)
{
	void __user *array = u64_to_user_ptr(batch->pages);
	size_t size = batch->count * sizeof(*pages);
	int error;

	if (copy_from_user(pages, array, size))
		return -EFAULT;
	if (command == KGC_IOC_COMMIT)
		return kgc_view_commit(view, batch, pages);
	/* Find out before anything changes whether the results can be written. */
	if (copy_to_user(array, pages, size))
		return -EFAULT;
	if (command == KGC_IOC_PUNCH)
		error = kgc_view_punch(view, pages, batch->count);
	else if (!batch->count || batch->timeout_ms > KGC_IOC_MAX_TIMEOUT_MS)
		error = -EINVAL;
	else
		error = kgc_view_hold(view, batch, pages);
	if (!error && copy_to_user(array, pages, size))
		error = -EFAULT;
	return error;
}

static int put_waits(const struct kgc_ioc_batch *batch, struct kgc_ioc_batch __user *argument)
{
	return put_user(batch->waiters, &argument->waiters)
		       ?: put_user(batch->longest_wait_ns, &argument->longest_wait_ns);
}

static int batch_ioctl(struct kgc_view *view, unsigned int command,
		       struct kgc_ioc_batch __user *argument)
{
	struct kgc_ioc_page *pages;
	struct kgc_ioc_batch batch;
	int error;

	if (copy_from_user(&batch, argument, sizeof(batch)))
		return -EFAULT;
	/* No hold has ticket 0. From here on, a failure ends the hold that batch.ticket names. */
	if (command != KGC_IOC_COMMIT)
		batch.ticket = 0;
	batch.waiters = 0;
	batch.longest_wait_ns = 0;
	if (batch.count > KGC_IOC_MAX_PAGES || HAS_UNKNOWN_BITS(batch)) {
		error = -EINVAL;
	} else if (command == KGC_IOC_COMMIT && put_waits(&batch, argument)) {
		error = -EFAULT;
	} else {
		pages = kvmalloc_array(batch.count, sizeof(*pages), KGC_GFP);
		error = pages ? run_batch(view, command, &batch, pages) : -ENOMEM;
		kvfree(pages);
	}
	if (!error && command == KGC_IOC_HOLD)
		error = put_user(batch.ticket, &argument->ticket);
	if (error && batch.ticket)
		kgc_view_cancel(view, batch.ticket);
	/* This was writable a moment ago, and a commit that has taken effect must not fail. */
	if (batch.waiters)
		put_waits(&batch, argument);
	return error;
}

static int reset_ioctl(struct kgc_view *view, void __user *argument)
{
	struct kgc_ioc_range range;

	if (copy_from_user(&range, argument, sizeof(range)))
		return -EFAULT;
	if (HAS_UNKNOWN_BITS(range) || !range.count || range.count > KGC_IOC_MAX_PAGES ||
	    range.first >= view->size || range.count > view->size - range.first)
		return -EINVAL;
	return kgc_view_reset(view, range.first, range.first + range.count - 1);
}

static long kgc_ioctl(struct file *file, unsigned int command, unsigned long address)
{
	static const struct kgc_ioc_info info = {
		.version = KGC_IOC_VERSION,
		.max_pages = KGC_IOC_MAX_PAGES,
		.features = KGC_IOC_HAS_ATTACH_AT,
	};
	void __user *argument = (void __user *)address;
	struct kgc_view *view = file->private_data;

	switch (command) {
	case KGC_IOC_INFO:
		return copy_to_user(argument, &info, sizeof(info)) ? -EFAULT : 0;
	case KGC_IOC_ATTACH:
		return attach_ioctl(view, argument);
	case KGC_IOC_ATTACH_AT:
		return attach_at_ioctl(view, argument);
	case KGC_IOC_HOLD:
	case KGC_IOC_COMMIT:
	case KGC_IOC_PUNCH:
		return check_owner(view) ?: batch_ioctl(view, command, argument);
	case KGC_IOC_RESET:
		return check_owner(view) ?: reset_ioctl(view, argument);
	default:
		return -ENOTTY;
	}
}

static int kgc_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct kgc_view *view = file->private_data;
	int error = check_owner(view);

	if (error)
		return error;
	if (!(vma->vm_flags & VM_SHARED) || (vma->vm_flags & VM_EXEC) ||
	    vma->vm_pgoff >= view->size || vma_pages(vma) > view->size - vma->vm_pgoff)
		return -EINVAL;
	vm_flags_mod(vma, VM_MIXEDMAP, VM_MAYEXEC);
	/* With VM_WIPEONFORK a child gets the addresses, but none of the page-table entries. */
	vm_flags_mod(vma, view->is_by_address ? VM_WIPEONFORK : VM_DONTEXPAND | VM_DONTCOPY, 0);
	/* Otherwise unmapping queues pages for activation, which looks like a pin. */
	vm_flags_mod(vma, VM_SEQ_READ, 0);
	/* Otherwise mlockall() fills every hole of such a mapping, even with MCL_ONFAULT. */
	vm_flags_mod(vma, VM_LOCKONFAULT, VM_LOCKED);
	vma->vm_ops = &kgc_view_operations;
	vma->vm_private_data = view;
	return 0;
}

static int kgc_open(struct inode *inode, struct file *file)
{
	struct kgc_view *view = kzalloc(sizeof(*view), KGC_GFP);

	if (!view)
		return -ENOMEM;
	address_space_init_once(&view->mapping);
	view->mapping.host = inode;
	view->mapping.a_ops = &empty_aops;
	init_rwsem(&view->lock);
	init_waitqueue_head(&view->waiters);
	kgc_table_init(&view->table);
	file->f_mapping = &view->mapping;
	file->private_data = view;
	return 0;
}

static int kgc_release(struct inode *inode, struct file *file)
{
	struct kgc_view *view = file->private_data;

	if (view->owner)
		kgc_memfd_detach(view);
	kgc_table_destroy(&view->table);
	file->f_mapping = inode->i_mapping;
	kfree(view);
	return 0;
}

static const struct file_operations kgc_operations = {
	.owner = THIS_MODULE,
	.open = kgc_open,
	.release = kgc_release,
	.mmap = kgc_mmap,
	.unlocked_ioctl = kgc_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice kgc_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "kgc",
	.fops = &kgc_operations,
};
module_misc_device(kgc_device);

MODULE_DESCRIPTION("Batched page remapping for the kgc garbage collector");
MODULE_LICENSE("Dual MIT/GPL");
