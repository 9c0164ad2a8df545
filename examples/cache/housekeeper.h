/* A thread that drops expired items, and has the memory of a shrunken cache given back. */
#ifndef CACHE_HOUSEKEEPER_H
#define CACHE_HOUSEKEEPER_H

/* Exits if it cannot start. */
void housekeeper_start(void);
void housekeeper_stop(void);

#endif
