/* On a busy machine a flip lasts so long that users pin every object, and no thread may get to run
 * in the few milliseconds of a fill. Then nothing meets a guard. */
#ifndef TESTS_ASSISTS_LINGERING_H
#define TESTS_ASSISTS_LINGERING_H

#include <stdbool.h>

/* While it is on, users rest through each flip, and the collector gives up its CPU before it lifts
 * each guard. */
void linger_in_fills(bool is_on);

#endif
