/* A program may run with descriptors 0 to 2 closed. If the heap's file took one of those numbers,
 * printf would write over objects. */
#ifndef KGC_OS_DESCRIPTORS_H
#define KGC_OS_DESCRIPTORS_H

/* Takes the closed ones with stand-ins that refuse all I/O, and returns them as a mask. */
unsigned standard_descriptors_hold(void);
void standard_descriptors_release(unsigned stand_ins);

#endif
