/* A guard lasts a few milliseconds, and on a busy machine no other thread may run in that time. */
#ifndef TESTS_ASSISTS_LINGERING_H
#define TESTS_ASSISTS_LINGERING_H

#include <stdbool.h>

/* While it is on, the collector gives up its CPU before it lifts each guard. */
void linger_in_fills(bool is_on);

#endif
