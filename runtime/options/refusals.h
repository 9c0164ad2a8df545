/* The messages about an item that cannot be read. `source` names the string that it is in. Each
 * function returns -EINVAL. */
#ifndef KGC_OPTIONS_REFUSALS_H
#define KGC_OPTIONS_REFUSALS_H

#include "options/items.h"

int refuse_name(const char *source, const struct item *item);
/* For a missing value, equals sign or closing quote. */
int refuse_form(const char *source, const struct item *item);
/* `cause` is a sentence, or NULL for one that says what the option takes. */
int refuse_value(const char *source, const struct item *item, const char *cause);

#endif
