/* The value of `log`. A path may hold almost anything, so mistakes in it would go unnoticed: they
 * would just name a file. These rules tell a path from a mistake. */
#ifndef KGC_OPTIONS_LOG_PATH_H
#define KGC_OPTIONS_LOG_PATH_H

#include "options/table.h"

/* `text` is unquoted, and runs up to a comma or the end of a line. Returns the part of it that is
 * the value, since other options may follow after a space or a semicolon. */
struct substring log_value_in(struct substring text);
/* These two return NULL, or a sentence that says what is wrong. */
const char *check_unquoted_log_value(struct substring value);
const char *parse_log(struct substring value, struct log_settings *log);

#endif
