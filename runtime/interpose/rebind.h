/* Puts the stand-ins in front of a C library that the loader searches before kgc. It does if kgc
 * came with dlopen, or is only a dependency of another library, as it is of the libgc drop-in. */
#ifndef KGC_INTERPOSE_REBIND_H
#define KGC_INTERPOSE_REBIND_H

/* Call it once. It also serves the stand-ins that are not exported. It cannot be undone, so kgc
 * must stay loaded. It takes the loader's locks. Where the host refuses to make a table writable,
 * those calls go on as before. */
void rebind_to_stand_ins(void);

#endif
