/* Turning option strings into settings. */
#ifndef KGC_OPTIONS_OPTIONS_H
#define KGC_OPTIONS_OPTIONS_H

#include "policy/settings.h"

/* `environment` overrides `options_text`, and either may be NULL. Returns 0, or a negative errno
 * and a message. */
int read_options(const char *options_text, const char *environment, struct settings *result);

#endif
