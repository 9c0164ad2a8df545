/* On a busy machine a flip lasts so long that users pin every object, and no thread may get to run
 * in the few milliseconds of a fill. Then nothing meets a guard. */
#ifndef TESTS_ASSISTS_LINGERING_H
#define TESTS_ASSISTS_LINGERING_H

#include <stdbool.h>
#include <stdint.h>

/* While it is on, users rest through each flip, and the collector gives up its CPU before it lifts
 * each guard. */
void linger_in_fills(bool is_on);

/* The same wrapper of ioctl can make the kernel seem to lack features of userfaultfd. */
struct lack {
    uint64_t features;
    bool is_refused; /* to ask for one, or else it is only left out of the answer */
};
void lack_features(struct lack lack);

#endif
