/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
#ifndef KGC_TABLE_H
#define KGC_TABLE_H

#include <kgc/ioctl.h>
#include <linux/xarray.h>

/* For what a caller makes the module allocate: its cgroup pays, and gets an error when full. */
#define KGC_GFP (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/* Which file page each view page shows. Only departures from the default take memory. */
struct kgc_table {
	struct xarray targets; /* view page -> the other file page that it shows */
	struct xarray aliases; /* file page -> how many other view pages show it */
};

void kgc_table_init(struct kgc_table *table);
void kgc_table_destroy(struct kgc_table *table);
pgoff_t kgc_table_target(struct kgc_table *table, pgoff_t view);
bool kgc_table_is_shown(struct kgc_table *table, pgoff_t file);
int kgc_table_set(struct kgc_table *table, const struct kgc_ioc_page *pages, u32 count);
int kgc_table_reset(struct kgc_table *table, pgoff_t first, pgoff_t last);

#endif
