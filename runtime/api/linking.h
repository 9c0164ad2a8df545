/* How the library sits in its process. */
#ifndef KGC_API_LINKING_H
#define KGC_API_LINKING_H

/* Returns 0, or -ENOEXEC and a message if some code was compiled with a header that does not fit.
 */
int check_linking(void);
/* Keeps dlclose from unmapping the library, or a plug-in that holds a copy of it. Then it can
 * have all calls reach the stand-ins. */
void stay_loaded(void);

#endif
