/* Splitting a string of options into items, each a name and perhaps a value.
 *
 * A comma or a line break ends an item. So does a space or a semicolon, but a value may hold those
 * too, as "4 GiB" and a path do. What follows them decides. Quotes may enclose a value, or any
 * number of whole items. */
#ifndef KGC_OPTIONS_ITEMS_H
#define KGC_OPTIONS_ITEMS_H

#include "options/table.h"

enum item_form {
    NAME_ALONE,
    PLAIN_VALUE,
    QUOTED_VALUE,
    QUOTED_ITEMS, /* which are in `value` */
    LACKS_EQUALS, /* "workers 4" or "workers: 4" */
    BAD_QUOTES,   /* `value` starts with a quote that nothing closes at the end of an item */
};

struct item {
    enum item_form form;
    struct substring name;
    const struct option *option; /* or NULL if the name is unknown */
    struct substring value;
};

/* Takes the first item off `text`. Returns false if there is none. */
bool take_item(struct substring *text, struct item *item);

#endif
