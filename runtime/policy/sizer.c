#include "policy/sizer.h"

#include "os/callout.h"
#include "plain/hooks.h"
#include "policy/settings.h"

PER_HEAP static struct sizer installed;
PER_HEAP static kgc_live_data live = {.size = sizeof live};

void sizer_set(struct sizer sizer)
{
    installed = sizer;
}

void sizer_note_live(struct swept swept)
{
    live.scanned_bytes = swept.live - swept.leaves;
    live.leaf_bytes = swept.leaves;
    live.root_bytes = plain_pass_root_bytes();
}

kgc_room sizer_ask(void)
{
    if (!installed.function)
        return (kgc_room){0, 0};
    current_callout = CYCLE_CALLOUT;
    kgc_room room = installed.function(&live, installed.data);
    current_callout = NO_CALLOUT;
    room.latest = clamp_size(room.latest, BLOCK, settings.max_heap);
    room.earliest = min_size(room.earliest, room.latest);
    return room;
}
