/* Finding pages whose live bytes do not overlap, within a window of recent ones. */
#ifndef KGC_MERGING_HOSTS_H
#define KGC_MERGING_HOSTS_H

#include "merging/pages.h"

void hosts_clear(void);
/* A page that has room for these bytes, which now count as taken there. If there is none it
 * returns `page`, and offers that to later ones. */
size_t hosts_place(size_t page, const struct page_mask *mask);

#endif
