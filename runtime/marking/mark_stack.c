#include "marking/mark_stack.h"

#include "os/memory.h"

#include <string.h>

int mark_stack_init(struct mark_stack *stack, unsigned worker)
{
    stack->worker = worker;
    stack->own = os_map(sizeof *stack->own);
    if (!stack->own)
        return os_fail_to_map(sizeof *stack->own);
    stack->top = stack->own->words;
    return 0;
}

static uintptr_t *spill(struct mark_stack *stack, uintptr_t *top, size_t count)
{
    if (!count)
        return top;
    uintptr_t *bottom = stack->own->words;
    struct segment *segment = segment_new();
    if (segment) {
        memcpy(segment->words, bottom, count * sizeof *top);
        segment->count = (uint32_t)count;
        segment_push(&stack->spilled, segment);
    } else {
        note_lost_work();
    }
    memmove(bottom, bottom + count, (mark_stack_depth(top) - count) * sizeof *top);
    return top - count;
}

uintptr_t *mark_stack_spill_older_half(struct mark_stack *stack, uintptr_t *top)
{
    return spill(stack, top, divide_up(mark_stack_depth(top), 2));
}

uintptr_t *mark_stack_spill_all(struct mark_stack *stack, uintptr_t *top)
{
    return spill(stack, top, mark_stack_depth(top));
}

bool mark_stack_steal(struct mark_stack *stack, struct mark_stack *victim)
{
    /* Old work is the largest, and lies far from the cache lines that the victim is using. */
    if (victim != stack)
        segments_move_older_half(&victim->spilled, &stack->spilled);
    struct segment *segment = segment_pop(&stack->spilled);
    if (!segment)
        return false;
    memcpy(stack->own->words, segment->words, segment->count * sizeof *stack->top);
    stack->top = stack->own->words + segment->count;
    segment_free(segment);
    return true;
}

void mark_stack_close(struct mark_stack *stack)
{
    os_unmap(stack->own, sizeof *stack->own);
}

void mark_stack_note(struct mark_stack *stack, uintptr_t note)
{
    if (!stack->notes && !(stack->notes = segment_new())) {
        note_lost_work();
        return;
    }
    stack->notes->words[stack->notes->count++] = note;
    if (stack->notes->count < SEGMENT_WORDS)
        return;
    segment_push(&stack->full_notes, stack->notes);
    stack->notes = NULL;
}

struct segment *mark_stack_take_notes(struct mark_stack *stack)
{
    struct segment *notes = stack->notes;
    stack->notes = NULL;
    return notes ? notes : segment_pop(&stack->full_notes);
}
