#include "observing/scratch.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <unistd.h>

static char folder[PATH_MAX];

void enter_scratch(void)
{
    snprintf(folder, sizeof folder, "%s/kgc-%%p-XXXXXX", getenv("TMPDIR") ?: P_tmpdir);
    REQUIRE(mkdtemp(folder) && chdir(folder) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void leave_scratch(void)
{
    nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

const char *read_to_end(int descriptor)
{
    static char text[16 * MIB];
    size_t length = 0;
    for (ssize_t got = 1; got; length += (size_t)got) {
        got = TEMP_FAILURE_RETRY(read(descriptor, text + length, sizeof text - 1 - length));
        REQUIRE(got >= 0);
    }
    close(descriptor);
    text[length] = '\0';
    return text;
}

const char *read_file(const char *path)
{
    int descriptor = open(path, O_RDONLY);
    REQUIRE(descriptor >= 0, "cannot open %s", path);
    return read_to_end(descriptor);
}

size_t occurrences(const char *text, const char *piece)
{
    size_t count = 0;
    for (; (text = strstr(text, piece)); text++)
        count++;
    return count;
}
