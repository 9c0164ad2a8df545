# SPDX-License-Identifier: MIT OR GPL-2.0-only
# The kernel module. mk/kmod.mk builds it in a copy, since kbuild writes beside the sources.
obj-m := kgc.o
kgc-y := kmod/device.o kmod/memfd.o kmod/view.o kmod/table.o
ccflags-y := -I$(src)/include

# For kmod/compat.h. Distributions backport, so a version does not say what a kernel has.
kgc-headers := $(addprefix $(srctree)/include/linux/,mm.h mmap_lock.h)
kgc-have = $(shell grep -qsE 'void $(1)[^_[:alnum:]]' $(kgc-headers) && echo -DKGC_HAVE_$(1))
ccflags-y += $(call kgc-have,vm_flags_mod) $(call kgc-have,release_fault_lock)
ccflags-y += $(if $(wildcard $(srctree)/include/linux/folio_batch.h),-DKGC_HAVE_folio_batch_h)
