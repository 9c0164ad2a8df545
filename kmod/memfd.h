/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
#ifndef KGC_MEMFD_H
#define KGC_MEMFD_H

#include "view.h"

struct file *kgc_memfd_mapped_at(u64 address);
int kgc_memfd_attach(struct kgc_view *view, struct file *memfd, bool is_by_address);
void kgc_memfd_detach(struct kgc_view *view);

#endif
