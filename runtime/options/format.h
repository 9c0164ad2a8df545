/* Writing the settings as the values of options. */
#ifndef KGC_OPTIONS_FORMAT_H
#define KGC_OPTIONS_FORMAT_H

#include "observe/text.h"
#include "options/table.h"

/* In a form that reads back as the same value. */
void add_option_value(struct text *text, const struct option *option, const struct settings *from);

#endif
