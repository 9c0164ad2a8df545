#ifndef TESTS_PAGES_GUEST_SETTINGS_H
#define TESTS_PAGES_GUEST_SETTINGS_H

#include "pages/pages.h"

/* Writes to a file of /proc/sys or /sys. It fails the test anywhere but in the guest. */
void change_setting(const char *path, const char *value);
/* For anonymous memory, and for shared memory. */
void set_huge_pages(const char *enabled, const char *shmem_enabled);
void restore_settings(void);

#endif
