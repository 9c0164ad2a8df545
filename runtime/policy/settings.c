#include "policy/settings.h"

PER_HEAP struct settings settings;
