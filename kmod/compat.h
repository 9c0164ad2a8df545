/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What older kernels lack. Kbuild looks for each name in the kernel's headers. */
#ifndef KGC_COMPAT_H
#define KGC_COMPAT_H

#include <linux/mm.h>

#ifdef KGC_HAVE_folio_batch_h
#include <linux/folio_batch.h>
#else
#include <linux/pagevec.h>
#endif

#ifndef KGC_HAVE_vm_flags_mod
static inline void vm_flags_mod(struct vm_area_struct *vma, unsigned long set, unsigned long clear)
{
	vma->vm_flags = (vma->vm_flags | set) & ~clear;
}
#endif

/* Such a kernel takes every fault on a file under mmap_lock. */
#ifndef KGC_HAVE_release_fault_lock
static inline void release_fault_lock(struct vm_fault *vmf)
{
	mmap_read_unlock(vmf->vma->vm_mm);
}
#endif

#endif
