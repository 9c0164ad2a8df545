#include "pages/guest/settings.h"

#include <unistd.h>

void change_setting(const char *path, const char *value)
{
    REQUIRE(access("/kgc.ko", F_OK) == 0 && access("/job", F_OK) == 0,
            "These tests change the machine. Run them with make test-pages-guest.");
    FILE *file = fopen(path, "we");
    REQUIRE(file && fputs(value, file) >= 0 && fclose(file) == 0, "%s", path);
}

void set_huge_pages(const char *enabled, const char *shmem_enabled)
{
    change_setting("/sys/kernel/mm/transparent_hugepage/enabled", enabled);
    change_setting("/sys/kernel/mm/transparent_hugepage/shmem_enabled", shmem_enabled);
}

void restore_settings(void)
{
    set_huge_pages("always", "never");
    change_setting("/proc/sys/vm/overcommit_memory", "0");
}
