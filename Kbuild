# SPDX-License-Identifier: MIT OR GPL-2.0-only
# The kernel module. mk/kmod.mk builds it in a copy, since kbuild writes beside the sources.
obj-m := kgc.o
kgc-y := kmod/device.o kmod/view.o kmod/table.o
ccflags-y := -I$(src)/include
