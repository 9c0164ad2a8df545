/* A library that a test loads late. */
#include "support.h"

void *plugin_slots[MANY];
