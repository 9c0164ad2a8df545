/* Stand-ins for sigaction and signal put a function of kgc's in front of each of the program's
 * handlers, and hide it again from those who ask. It takes the thread out of the wait that the
 * signal has interrupted, so a handler may do all that it could do anywhere else. */
#ifndef KGC_WAITS_HANDLERS_H
#define KGC_WAITS_HANDLERS_H

/* After rebinding: does the same for the handlers that were installed before it. */
void wrap_earlier_handlers(void);

#endif
