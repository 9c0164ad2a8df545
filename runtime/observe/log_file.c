#include "observe/log_file.h"

#include "os/descriptors.h"
#include "os/table_copy.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool is_fifo(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISFIFO(status.st_mode);
}

/* The options' reader has made sure that each % is followed by p or %. */
static void expand_path(struct text *path, const char *directory, const char *pattern)
{
    if (*pattern != '/' && *directory)
        text_add(path, "%s/", directory);
    for (const char *at = pattern; *at; at++) {
        if (*at == '%' && *++at == 'p')
            text_add(path, "%d", getpid());
        else
            text_add(path, "%c", *at);
    }
}

int log_file_choose_again(struct log_file *file, const struct log_settings *log)
{
    file->is_open = log->target != LOG_TO_PATH;
    file->stream = log->target == LOG_TO_STDERR ? STDERR_FILENO : STDOUT_FILENO;
    if (file->is_open)
        return 0;
    char path[PATH_MAX] = "";
    struct text text = {.buffer = path, .size = sizeof path};
    expand_path(&text, file->directory, log->path);
    if (text.length >= sizeof path)
        return fail(ENAMETOOLONG, "the path of the log is too long: %.200s...", path);
    if (strcmp(path, file->path) == 0)
        return 0;
    memcpy(file->path, path, sizeof path);
    file->is_torn = false;
    struct stat status = {0};
    if (strncmp(path, "/dev/fd/", 8) == 0 || strncmp(path, "/proc/", 6) == 0)
        stat(path, &status);
    file->device = status.st_dev;
    file->inode = status.st_ino;
    return 0;
}

int log_file_choose(struct log_file *file, const struct log_settings *log)
{
    if (!getcwd(file->directory, sizeof file->directory))
        *file->directory = '\0';
    return log_file_choose_again(file, log);
}

/* In the writer's own table the file becomes stdout, since ThreadSanitizer would
 * take any other number for one that the program is opening and closing. Without O_NONBLOCK,
 * opening a FIFO would wait for a reader. Returns an errno, or 0. */
static int open_as_stream(struct log_file *file)
{
    int flags = O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    long opened = syscall(SYS_openat, AT_FDCWD, file->path, flags, 0666);
    if (opened < 0)
        return errno;
    struct stat status;
    file->is_open = !file->inode || (syscall(SYS_fstat, opened, &status) == 0 &&
                                     status.st_dev == file->device && status.st_ino == file->inode);
    if (file->is_open && !has_private_table()) {
        file->stream = (int)opened;
        return 0;
    }
    file->is_open = file->is_open && syscall(SYS_dup3, opened, file->stream, O_CLOEXEC) >= 0;
    syscall(SYS_close, opened);
    return file->is_open ? 0 : EBADF;
}

static bool write_all(struct log_file *file, const char *bytes, size_t size)
{
    while (size) {
        ssize_t written = write(file->stream, bytes, size);
        if (written > 0) {
            file->is_torn = bytes[written - 1] != '\n';
            bytes += written;
            size -= (size_t)written;
        } else if (written < 0 && errno == EAGAIN && (!*file->path || has_private_table())) {
            poll(&(struct pollfd){.fd = file->stream, .events = POLLOUT}, 1, -1);
        } else if (written == 0 || errno != EINTR) {
            return false;
        }
    }
    return true;
}

static bool write_line(struct log_file *file, const struct text *line)
{
    return (!file->is_torn || write_all(file, "\n", 1)) &&
           write_all(file, line->buffer, min_size(line->length, line->size - 1));
}

struct visit {
    struct log_file *file;
    const struct text *line; /* or NULL */
};

/* It leaves the result in errno. */
static void open_write_and_close(void *argument)
{
    const struct visit *visit = argument;
    int error = open_as_stream(visit->file);
    if (!error && visit->line && !write_line(visit->file, visit->line))
        error = EIO;
    log_file_close(visit->file);
    errno = error;
}

/* Where a sandbox refuses the writer a table, each line opens the file in a copy of the program's.
 */
static int visit_file(struct log_file *file, const struct text *line)
{
    with_table_copy(ALL_DESCRIPTORS, open_write_and_close, &(struct visit){file, line});
    return errno;
}

int log_file_open(struct log_file *file)
{
    if (!*file->path)
        return 0;
    int error = descriptors_leave_program() ? open_as_stream(file) : visit_file(file, NULL);
    return error == ENXIO && is_fifo(file->path) ? 0 : error;
}

bool log_file_write(struct log_file *file, const struct text *line)
{
    if (*file->path && !has_private_table())
        return visit_file(file, line) == 0;
    if (!file->is_open && is_fifo(file->path))
        open_as_stream(file);
    return file->is_open && write_line(file, line);
}

void log_file_close(struct log_file *file)
{
    if (*file->path && file->is_open)
        syscall(SYS_close, file->stream);
    file->is_open = false;
}
