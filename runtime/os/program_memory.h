/* Reading all the memory that the program may have written: its static data, its threads' stacks,
 * and whatever it has from malloc or mmap, but for files that it shares. */
#ifndef KGC_OS_PROGRAM_MEMORY_H
#define KGC_OS_PROGRAM_MEMORY_H

#include "os/stack.h"

/* Gets a copy, which it may change. Neighbouring copies overlap by a word. It runs as a job of
 * os/table_copy.h. */
typedef void memory_visitor(void *context, struct stack_bounds copy);

/* Leaves out kgc's tables and `skip`. Other threads may map and unmap memory meanwhile. It takes no
 * lock, and returns false if it could not read everything, as without /proc. */
bool os_read_program_memory(struct stack_bounds skip, memory_visitor *visit, void *context);

/* The same for what is readable of some ranges, and without /proc. */
bool os_read_ranges(const struct stack_bounds *ranges, size_t count, memory_visitor *visit,
                    void *context);

/* Undoes what setjmp does to the frame pointer's register, for each word of a copy. Returns false
 * where setjmp saves all general registers as they are. */
bool os_decode_as_jump_buffers(struct stack_bounds copy);

#endif
