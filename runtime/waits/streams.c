#include "waits/streams.h"

#include "interpose/elf.h"
#include "waits/wait.h"

/* Part of glibc's binary interface. The tables have 21 entries. */
enum { ENTRIES = 21 };
extern uintptr_t _IO_file_jumps[] __attribute__((weak));
extern uintptr_t _IO_wfile_jumps[] __attribute__((weak));
__attribute__((weak)) waiting_function _IO_file_read;
__attribute__((weak)) waiting_function _IO_file_write;
__attribute__((weak)) waiting_function _IO_file_close;

static long read_stream(long stream, long buffer, long size)
{
    return call_waiting(&(struct call){_IO_file_read, {stream, buffer, size}});
}

static long write_stream(long stream, long buffer, long size)
{
    return call_waiting(&(struct call){_IO_file_write, {stream, buffer, size}});
}

static long close_stream(long stream)
{
    return call_waiting(&(struct call){_IO_file_close, {stream}});
}

static int edit_table(struct dl_phdr_info *info, size_t size, void *argument)
{
    (void)size;
    uintptr_t *table = argument;
    if (!elf_segment_at(info, PT_LOAD, (uintptr_t)table))
        return 0;
    struct elf_editor editor = {.info = info};
    for (size_t i = 0; i < ENTRIES; i++) {
        uintptr_t entry = elf_read(&table[i]);
        if (entry == (uintptr_t)_IO_file_read)
            elf_write(&editor, &table[i], (uintptr_t)read_stream);
        if (entry == (uintptr_t)_IO_file_write)
            elf_write(&editor, &table[i], (uintptr_t)write_stream);
        if (entry == (uintptr_t)_IO_file_close)
            elf_write(&editor, &table[i], (uintptr_t)close_stream);
    }
    elf_finish(&editor);
    return 1;
}

void stand_in_for_streams(void)
{
    if (!_IO_file_read || !_IO_file_write || !_IO_file_close)
        return;
    if (_IO_file_jumps)
        dl_iterate_phdr(edit_table, _IO_file_jumps);
    if (_IO_wfile_jumps)
        dl_iterate_phdr(edit_table, _IO_wfile_jumps);
}
