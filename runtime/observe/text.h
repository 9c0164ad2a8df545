/* Text that is put together piece by piece in a fixed buffer, as snprintf would leave it. Nothing
 * here depends on the locale, takes a lock or allocates. */
#ifndef KGC_OBSERVE_TEXT_H
#define KGC_OBSERVE_TEXT_H

#include "os/report.h"

struct text {
    char *buffer;
    size_t size;
    size_t length; /* of all the pieces, whether or not they fitted */
};

/* The format must hold no floating-point conversion. */
FORMAT(2) void text_add(struct text *text, const char *format, ...);
/* Adds value / unit, cut off after `places` decimal places. */
void text_add_ratio(struct text *text, uint64_t value, uint64_t unit, int places);

#endif
