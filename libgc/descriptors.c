/* libgc's descriptors: a word that says which of an object's words to follow. Programs make them
 * too, and put those of GC_make_descriptor in their own kinds and vtables. */
#include "marking.h"

#include <stdlib.h>
#include <string.h>

enum { WORD = sizeof(void *), WORD_BITS = 8 * WORD, BITMAP_WORDS = WORD_BITS - FORM_SHIFT };
/* The last index stands for a struct long_bitmap, whose address is the environment. */
enum { RESERVED_PROCEDURES = 8, LONG_BITMAP = MOST_PROCEDURES - 1 };

struct long_bitmap {
    size_t words;
    uintptr_t bits[];
};

static mark_procedure *procedures[LONG_BITMAP];
static unsigned procedure_count = RESERVED_PROCEDURES;

static bool has_bit(const uintptr_t *bits, size_t index)
{
    return bits[index / WORD_BITS] >> index % WORD_BITS & 1;
}

/* It is in the object, or in what the object's first word points to. */
static uintptr_t own_descriptor(void **words, uintptr_t descriptor)
{
    intptr_t offset = (intptr_t)(descriptor & ~(uintptr_t)FORM_BITS);
    if (offset >= 0)
        return *(uintptr_t *)((char *)words + offset);
    return words[0] ? *(uintptr_t *)((char *)words[0] - offset - INDIRECT_BIAS) : LENGTH;
}

static void mark_by_long_bitmap(void **words, size_t count, const struct long_bitmap *bitmap)
{
    for (size_t i = 0; i < count && i < bitmap->words; i++) {
        if (has_bit(bitmap->bits, i))
            mark(words[i]);
    }
}

void mark_by_descriptor(void **words, size_t count, uintptr_t descriptor)
{
    if ((descriptor & FORM_BITS) == PER_OBJECT)
        descriptor = own_descriptor(words, descriptor);
    uintptr_t form = descriptor & FORM_BITS;
    uintptr_t index = (descriptor >> FORM_SHIFT) % MOST_PROCEDURES;
    uintptr_t environment = (descriptor >> FORM_SHIFT) / MOST_PROCEDURES;
    if (form == LENGTH) {
        mark_words(words, count < descriptor / WORD ? count : descriptor / WORD);
    } else if (form == BITMAP) {
        uintptr_t bits = descriptor & ~(uintptr_t)FORM_BITS;
        for (size_t i = 0; bits && i < count; i++, bits <<= 1) {
            if (bits >> (WORD_BITS - 1))
                mark(words[i]);
        }
    } else if (form == PROCEDURE && index == LONG_BITMAP) {
        mark_by_long_bitmap(words, count, (const struct long_bitmap *)environment);
    } else if (form == PROCEDURE && procedures[index]) {
        void *stack[4];
        procedures[index](words, stack, stack + 4, environment);
    } else {
        die("the object at %p has the descriptor %#zx, which is not valid", (void *)words,
            descriptor);
    }
}

void set_procedure(unsigned index, mark_procedure *procedure)
{
    if (index >= LONG_BITMAP)
        die("a mark procedure cannot have the index %u: the last is %d", index, LONG_BITMAP - 1);
    procedures[index] = procedure;
}

EXPORT unsigned GC_new_proc(mark_procedure *procedure)
{
    unsigned index = __atomic_fetch_add(&procedure_count, 1, __ATOMIC_RELAXED);
    set_procedure(index, procedure);
    return index;
}

EXPORT_ALIAS(GC_new_proc_inner, GC_new_proc);

/* Without memory, it names every word. */
static uintptr_t make_long_bitmap(const uintptr_t *bits, size_t words)
{
    size_t size = (words + WORD_BITS - 1) / WORD_BITS * WORD;
    struct long_bitmap *bitmap = malloc(sizeof *bitmap + size);
    if (!bitmap)
        return words * WORD | LENGTH;
    bitmap->words = words;
    memcpy(bitmap->bits, bits, size);
    return procedure_descriptor(LONG_BITMAP, (uintptr_t)bitmap);
}

EXPORT uintptr_t GC_make_descriptor(const uintptr_t *bits, size_t words)
{
    while (words && !has_bit(bits, words - 1))
        words--;
    size_t leading = 0;
    while (leading < words && has_bit(bits, leading))
        leading++;
    if (leading == words)
        return words * WORD | LENGTH;
    if (words > BITMAP_WORDS)
        return make_long_bitmap(bits, words);
    uintptr_t descriptor = BITMAP;
    for (size_t i = 0; i < words; i++)
        descriptor |= has_bit(bits, i) ? (uintptr_t)1 << (WORD_BITS - 1 - i) : 0;
    return descriptor;
}
