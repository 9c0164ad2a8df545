/* Over cycles without end that merge and unmerge pages, every access to a live object finds
 * its current bytes, and a page that counts as freed has no memory.
 *
 * Each span is one page of two cells. The program allocates in open spans and writes at any time.
 * The kernel may refuse any page's commit, hold, remap or reset. With MODULE a device can be
 * writing to a page as well. */

#include "common.pml"

mtype = {
    none, copy_before_hold, hold_refusal_ignored, hold_ends_before_remap, whole_page_copied,
    punch_before_commit, refused_alias_is_punched, restored_page_is_punched,
    refused_restored_page_keeps_memory, aliases_take_no_room, targets_join_again, dead_target_is_freed,
    shared_span_opens, batch_outlives_pass, pinned_page_is_held,
    survey_leaves_out_aliases, hole_is_read,
    LEAVE, JOIN, TIDY
};

#define PAGES 3

/* Pages count from 1, so the first element of each array is unused. */
byte live[PAGES + 1]; /* a set of cells */

/* The kernel. A cell of a file page names the page whose current bytes it has, if any. */
byte shows[PAGES + 1] = {0, 1, 2, 3};
byte content[2 * (PAGES + 1)];
#define CONTENT(file, cell) content[2 * (file) + (cell) - 1]
byte held, has_memory = FIRST(PAGES);
byte io_page, io_file; /* the device writes that page's first cell, through this file page */

/* The collector's. */
byte closed, freed;
byte target[PAGES + 1], aliases[PAGES + 1];
byte taken[PAGES + 1];  /* on the targets in the window */
byte surveyed[PAGES + 1];
byte planned[PAGES + 1]; /* of the pages in the batch */
byte batch_count, refused;

INVARIANT access_finds_current_bytes, freed_page_has_no_memory;

#define ADD(set, member) set = set | ONLY(member)
#define REMOVE(set, member) set = set & ~ONLY(member)

/* ---- The program ---- */

inline outdate(owner, which)
{
    for (i : 1 .. PAGES) {
        CONTENT(i, which) = (CONTENT(i, which) == owner -> 0 : CONTENT(i, which))
    };
    skip /* a d_step cannot end with a loop */
}

inline put(page, file, cell)
{
    outdate(page, cell);
    CONTENT(file, cell) = page;
    ADD(has_memory, file)
}

/* userfaultfd lets readers go on, so they are checked under a hold too. */
inline use(page, cell)
{
    if
    :: d_step {
           HAS(live[page], cell) && !(MODULE && HAS(held, page));
           CHECK(access_finds_current_bytes, CONTENT(shows[page], cell) == page);
           if :: !HAS(held, page) -> put(page, shows[page], cell) :: else fi
       }
    :: d_step {
           !HAS(live[page], cell) && !HAS(closed, page);
           ADD(live[page], cell);
           put(page, shows[page], cell)
       }
    fi
}

#define CAN_START_IO(page) (MODULE && !io_page && HAS(live[page], 1) && !HAS(held, page))

active proctype program()
{
end:
    do
    :: use(1, 1) :: use(1, 2) :: use(2, 1) :: use(2, 2) :: use(3, 1) :: use(3, 2)
    :: d_step { CAN_START_IO(PAGES) -> io_page = PAGES; io_file = shows[PAGES] }
    :: d_step { io_page -> put(io_page, io_file, 1); io_page = 0; io_file = 0 }
    od
}

/* ---- A batch ---- */

#define FOR_EACH_REMAP for (at : 1 .. PAGES)
#define GOES_AHEAD(page) (planned[page] && !HAS(refused, page))
#define SHOWN_BY(page) (target[page] -> target[page] : page)

inline free_file_page(file)
{
    CONTENT(file, 1) = 0;
    CONTENT(file, 2) = 0;
    REMOVE(has_memory, file)
}

#define READS_SOURCE(page) (planned[page] && (live[page] || MUTANT == hole_is_read))

inline prepare()
{
    FOR_EACH_REMAP {
        if
        :: d_step { planned[at] == at -> ADD(has_memory, at) }
        :: d_step { planned[at] == at -> ADD(refused, at) }
        :: d_step { planned[at] != at && READS_SOURCE(at) -> ADD(has_memory, SHOWN_BY(at)) }
        :: planned[at] != at && !READS_SOURCE(at)
        fi
    }
}

#define CAN_HOLD(page) (io_page != page || MUTANT == pinned_page_is_held)

inline hold()
{
    FOR_EACH_REMAP {
        if
        :: d_step { GOES_AHEAD(at) && CAN_HOLD(at) -> ADD(held, at) }
        :: d_step { GOES_AHEAD(at) -> ADD(refused, (MUTANT == hold_refusal_ignored -> 0 : at)) }
        :: !GOES_AHEAD(at)
        fi
    }
}

inline copy_live_bytes()
{
    FOR_EACH_REMAP {
        d_step {
            for (j : 1 .. 2) {
                if
                :: GOES_AHEAD(at) && (HAS(live[at], j) || MUTANT == whole_page_copied) ->
                    CONTENT(planned[at], j) = CONTENT(SHOWN_BY(at), j)
                :: else
                fi
            };
            skip
        }
    }
}

/* A page at a time, which covers the module's all or none. A new mapping is not write-protected. */
inline commit()
{
    if :: MUTANT == hold_ends_before_remap -> held = 0 :: else fi;
    FOR_EACH_REMAP {
        if
        :: d_step { GOES_AHEAD(at) -> shows[at] = planned[at]; REMOVE(held, at) }
        :: d_step { GOES_AHEAD(at) -> ADD(refused, at) }
        :: !GOES_AHEAD(at)
        fi
    };
    held = 0
}

inline set_target(view, file)
{
    aliases[target[view]] = (target[view] -> aliases[target[view]] - 1 : 0);
    target[view] = (file == view -> 0 : file);
    aliases[target[view]] = (target[view] -> aliases[target[view]] + 1 : 0)
}

inline record()
{
    for (j : 1 .. PAGES) {
        if
        :: GOES_AHEAD(j) ->
            set_target(j, planned[j]);
            freed = (planned[j] == j -> freed & ~ONLY(j) : freed | ONLY(j))
        :: else
        fi
    }
}

/* The file pages of new aliases, and of aliases that stay. */
#define FREES_OWN(page) (GOES_AHEAD(page) || MUTANT == refused_alias_is_punched)
#define FREES_HOME(page) \
    (GOES_AHEAD(page) -> MUTANT == restored_page_is_punched : MUTANT != refused_restored_page_keeps_memory)
#define IS_PUNCHED(page) \
    (planned[page] == page -> FREES_HOME(page) : planned[page] && FREES_OWN(page))

inline punch()
{
    for (j : 1 .. PAGES) { if :: IS_PUNCHED(j) -> free_file_page(j) :: else fi }
}

inline batch_run()
{
    prepare();
    if :: MUTANT == copy_before_hold -> copy_live_bytes() :: else fi;
    hold();
    if :: MUTANT != copy_before_hold -> copy_live_bytes() :: else fi;
    if :: MUTANT == punch_before_commit -> d_step { punch(); skip } :: else fi;
    commit();
    d_step {
        record();
        punch();
        for (j : 1 .. PAGES) { planned[j] = 0 };
        batch_count = 0; refused = 0; at = 0
    }
}

/* ---- The passes ---- */

#define IS_NO_TARGET (!aliases[page] || MUTANT == dead_target_is_freed)
#define CAN_FREE (!live[page] && (target[page] || !HAS(freed, page) && IS_NO_TARGET))

inline pages_free_dead()
{
    if
    :: d_step {
           CAN_FREE;
           shows[page] = page; free_file_page(page); set_target(page, page); ADD(freed, page)
       }
    :: skip
    fi
}

inline batch_add(file)
{
    planned[page] = file;
    batch_count++
}

#define CAN_JOIN (live[page] && !HAS(freed, page) && (!aliases[page] || MUTANT == targets_join_again))
#define CAN_MOVE_ON (live[page] && target[page])
#define CAN_LIE_INSIDE_RUN(other) (!live[page] && !aliases[page] && target[page] != other)
#define ALIASES_CELLS(alias, file) \
    (target[alias] == file && MUTANT != survey_leaves_out_aliases -> live[alias] : 0)

/* No batch is pending, and nothing dies until the passes have ended. */
inline survey()
{
    for (j : 1 .. PAGES) {
        surveyed[j] = live[j] | ALIASES_CELLS(1, j) | ALIASES_CELLS(2, j) | ALIASES_CELLS(3, j)
    };
    skip
}

inline join(other)
{
    d_step {
        (CAN_JOIN || CAN_MOVE_ON || CAN_LIE_INSIDE_RUN(other)) && taken[other] &&
            !(taken[other] & live[page]);
        taken[other] = taken[other] | (MUTANT == aliases_take_no_room -> 0 : live[page]);
        batch_add(other)
    }
}

#define CAN_OPEN (!target[page] && !aliases[page] || MUTANT == shared_span_opens && !target[page])

/* Where the code decides by sizes and options, this does either. */
inline visit()
{
    if
    :: pass == LEAVE ->
        pages_free_dead();
        if :: d_step { target[page] -> batch_add(page) } :: skip fi
    :: pass == JOIN ->
        if
        :: join(1)
        :: join(2)
        :: d_step { CAN_JOIN -> taken[page] = live[page] }
        :: d_step { aliases[page] -> taken[page] = surveyed[page] }
        :: skip
        fi
    :: pass == TIDY ->
        pages_free_dead();
        if :: d_step { CAN_OPEN -> REMOVE(freed, page); REMOVE(closed, page) } :: skip fi
    fi
}

/* Dead cells keep their bytes, but nothing depends on that. */
inline kill(cell)
{
    d_step {
        HAS(live[page], cell) && !(cell == 1 && io_page == page);
        REMOVE(live[page], cell);
        outdate(page, cell)
    }
}

inline sweep_and_close()
{
    for (page : 1 .. PAGES) {
        do
        :: kill(1)
        :: kill(2)
        :: ADD(closed, page); break
        :: break
        od
    }
}

inline run_pass(which)
{
    pass = which;
    for (page : 1 .. PAGES) {
        if :: HAS(closed, page) -> visit() :: else fi;
        if
        :: batch_count == BATCH || batch_count && page == PAGES && MUTANT != batch_outlives_pass ->
            batch_run()
        :: else
        fi
    };
    pass = 0
}

/* That mutant's device also fills the freed page, which must not hide the write that is lost. */
#define STRAY_WRITES (MUTANT == pinned_page_is_held -> ONLY(PAGES) : 0)

active proctype collector()
{
    mtype pass;
    byte page, at;

    do
    :: atomic { sweep_and_close() };
       run_pass(LEAVE);
       d_step { survey() };
       run_pass(JOIN);
       d_step { for (i : 1 .. PAGES) { taken[i] = 0; surveyed[i] = 0 }; skip };
       run_pass(TIDY);
       d_step { CHECK(freed_page_has_no_memory, !(freed & has_memory & ~STRAY_WRITES)); page = 0 }
    od
}
