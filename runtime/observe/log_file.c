#include "observe/log_file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Without O_NONBLOCK, opening a FIFO would wait for a reader. */
static int open_for_appending(const char *path)
{
    return open(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0666);
}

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

int log_file_reopen(struct log_file *file, const struct log_settings *log)
{
    if (log->target != LOG_TO_PATH)
        return 0;
    char path[PATH_MAX] = "";
    struct text text = {.buffer = path, .size = sizeof path};
    expand_path(&text, file->directory, log->path);
    if (text.length >= sizeof path)
        return fail(ENAMETOOLONG, "the path of the log is too long: %.200s...", path);
    if (strcmp(path, file->path) == 0)
        return 0;
    log_file_close(file);
    memcpy(file->path, path, sizeof path);
    file->is_torn = false;
    file->descriptor = open_for_appending(path);
    int error = errno;
    if (file->descriptor >= 0 || (error == ENXIO && is_fifo(path)))
        return 0;
    return fail(error, "cannot open the log %.400s: %s. Change the option log.", path,
                strerror(error));
}

int log_file_open(struct log_file *file, const struct log_settings *log)
{
    file->descriptor = log->target == LOG_TO_STDOUT ? STDOUT_FILENO : STDERR_FILENO;
    if (!getcwd(file->directory, sizeof file->directory))
        *file->directory = '\0';
    return log_file_reopen(file, log);
}

static bool write_all(struct log_file *file, const char *bytes, size_t size)
{
    while (size) {
        ssize_t written = write(file->descriptor, bytes, size);
        if (written > 0) {
            file->is_torn = bytes[written - 1] != '\n';
            bytes += written;
            size -= (size_t)written;
        } else if (written < 0 && errno == EAGAIN) {
            poll(&(struct pollfd){.fd = file->descriptor, .events = POLLOUT}, 1, -1);
        } else if (written == 0 || errno != EINTR) {
            return false;
        }
    }
    return true;
}

bool log_file_write(struct log_file *file, const struct text *line)
{
    if (file->descriptor < 0 && is_fifo(file->path))
        file->descriptor = open_for_appending(file->path);
    return (!file->is_torn || write_all(file, "\n", 1)) &&
           write_all(file, line->buffer, min_size(line->length, line->size - 1));
}

void log_file_close(struct log_file *file)
{
    if (*file->path && file->descriptor >= 0)
        close(file->descriptor);
    file->descriptor = -1;
}
