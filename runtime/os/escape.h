/* Tidying up after a function of the program's that does not return: it throws, is cancelled, ends
 * its thread or calls longjmp. */
#ifndef KGC_OS_ESCAPE_H
#define KGC_OS_ESCAPE_H

/* Returns function(argument). If that is left in another way, it calls `escaped` instead. */
void *call_or_escape(void *(*function)(void *), void *argument, void (*escaped)(void));

#endif
