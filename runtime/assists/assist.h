/* The kernel features that kgc uses where it can: what the user asked for, and what came of it. */
#ifndef KGC_ASSISTS_ASSIST_H
#define KGC_ASSISTS_ASSIST_H

#include "os/report.h"

#include <kgc.h>

enum assist { HUGE_PAGES, USERFAULTFD, MODULE, REMAP, IO_URING, WRITE_TRACKING, ASSISTS };
enum assist_mode { ASSIST_AUTO, ASSIST_ON, ASSIST_OFF, ASSIST_USER_ONLY };

void assists_init(const unsigned assist_modes[ASSISTS]);
const char *assist_name(enum assist assist);
enum assist_mode assist_mode(enum assist assist);
/* Makes the mode count as ASSIST_OFF, until assists_init is called again. */
void assist_rule_out(enum assist assist, const char *cure, const char *reason);
bool assist_is_in_use(enum assist assist);

/* `cure` says how to get more of it, or is "". */
FORMAT(4)
void assist_note(enum assist assist, bool in_use, const char *cure, const char *format, ...);
/* Returns -ENOTSUP and a message if a forced assist is missing, or partly so. */
int assists_check_forced(void);
void assist_describe(enum assist assist, kgc_assist *description);

/* What the other options let userfaultfd and the module do. It affects only their descriptions. */
struct page_uses {
    bool relocates, merges;
};
void assists_set_page_uses(struct page_uses uses);
struct page_uses assists_page_uses(void);

/* The budget of mappings that merging and remapping share. SIZE_MAX asks for half of what the host
 * has left, and the program always keeps a quarter. A negative change always succeeds. */
void mappings_init(size_t max_mappings);
size_t mapping_budget(void);
bool mappings_change(ptrdiff_t change);
/* For what has happened already, whatever the budget. */
void mappings_correct(ptrdiff_t change);
size_t mappings_added(void);

#endif
