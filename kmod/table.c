// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* The table behind a view. Callers check the page numbers and hold the view's lock. */
#include "table.h"

#include <linux/sched.h>
#include <linux/slab.h>

static unsigned long load(struct xarray *array, pgoff_t index, unsigned long otherwise)
{
	void *entry = xa_load(array, index);

	return entry ? xa_to_value(entry) : otherwise;
}

/* Allocates an entry that changes no answer, so that overwriting it cannot fail. */
static int reserve(struct xarray *array, pgoff_t index, unsigned long neutral)
{
	int error = xa_insert(array, index, xa_mk_value(neutral), KGC_GFP);

	return error == -EBUSY ? 0 : error;
}

static void overwrite(struct xarray *array, pgoff_t index, unsigned long value)
{
	xa_store(array, index, xa_mk_value(value), GFP_NOWAIT);
}

static void prune(struct xarray *array, pgoff_t index, unsigned long neutral)
{
	if (xa_load(array, index) == xa_mk_value(neutral))
		xa_erase(array, index);
}

/* xa_destroy() alone would keep interrupts off for as long as a huge table takes. */
static void erase_all(struct xarray *array)
{
	unsigned long index;
	void *entry;

	xa_for_each(array, index, entry) {
		xa_erase(array, index);
		cond_resched();
	}
	xa_destroy(array);
}

void kgc_table_init(struct kgc_table *table)
{
	xa_init_flags(&table->targets, XA_FLAGS_ACCOUNT);
	xa_init_flags(&table->aliases, XA_FLAGS_ACCOUNT);
}

void kgc_table_destroy(struct kgc_table *table)
{
	erase_all(&table->targets);
	erase_all(&table->aliases);
}

pgoff_t kgc_table_target(struct kgc_table *table, pgoff_t view)
{
	return load(&table->targets, view, view);
}

bool kgc_table_is_shown(struct kgc_table *table, pgoff_t file)
{
	return kgc_table_target(table, file) == file || load(&table->aliases, file, 0);
}

/* Unless @file is the default, both its entry and that of @view must exist. */
static void point(struct kgc_table *table, pgoff_t view, pgoff_t file)
{
	pgoff_t old = kgc_table_target(table, view);

	if (old == file)
		return;
	if (old != view)
		overwrite(&table->aliases, old, load(&table->aliases, old, 0) - 1);
	if (file != view)
		overwrite(&table->aliases, file, load(&table->aliases, file, 0) + 1);
	overwrite(&table->targets, view, file);
}

/* Applies all of @pages or none. */
int kgc_table_set(struct kgc_table *table, const struct kgc_ioc_page *pages, u32 count)
{
	pgoff_t *old = kmalloc_array(count, sizeof(*old), KGC_GFP);
	int error = 0;
	u32 i;

	if (!old)
		return -ENOMEM;
	for (i = 0; i < count; i++) {
		old[i] = kgc_table_target(table, pages[i].view);
		if (!error && pages[i].file != pages[i].view)
			error = reserve(&table->targets, pages[i].view, pages[i].view)
					?: reserve(&table->aliases, pages[i].file, 0);
	}
	for (i = 0; i < count && !error; i++)
		point(table, pages[i].view, pages[i].file);
	for (i = 0; i < count; i++) {
		prune(&table->targets, pages[i].view, pages[i].view);
		prune(&table->aliases, pages[i].file, 0);
		prune(&table->aliases, old[i], 0);
	}
	kfree(old);
	return error;
}

/* Restores the default in a range, unless one of its file pages has an alias from outside. */
int kgc_table_reset(struct kgc_table *table, pgoff_t first, pgoff_t last)
{
	unsigned long index, outsiders = 0;
	void *entry;

	xa_for_each_range(&table->aliases, index, entry, first, last)
		outsiders += xa_to_value(entry);
	xa_for_each_range(&table->targets, index, entry, first, last)
		outsiders -= xa_to_value(entry) >= first && xa_to_value(entry) <= last;
	if (outsiders)
		return -EBUSY;
	xa_for_each_range(&table->targets, index, entry, first, last) {
		point(table, index, index);
		prune(&table->targets, index, index);
		prune(&table->aliases, xa_to_value(entry), 0);
	}
	return 0;
}
