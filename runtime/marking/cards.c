#include "marking/cards.h"

#include "objects/span.h"

enum { CARD_WORDS_PER_BLOCK = BLOCK / CARD / sizeof(uint64_t) };

/* The words of an adopted block's cards, if it can hold references and any card is dirty. */
static uint64_t *dirty_words(uint8_t *table, struct block block)
{
    if (!block_has(block, BLOCK_ADOPTED) || block_has(block, BLOCK_OF_LEAVES))
        return NULL;
    uint64_t *words = (uint64_t *)card_of(table, block_start(block));
    uint64_t any = 0;
    for (size_t i = 0; i < CARD_WORDS_PER_BLOCK; i++)
        any |= words[i];
    return any ? words : NULL;
}

/* Atomic, since a copier may be reading them. */
static void clean(uint64_t *words) /* NOLINT(readability-non-const-parameter) */
{
    for (size_t i = 0; i < CARD_WORDS_PER_BLOCK; i++)
        store_relaxed(&words[i], 0);
}

size_t cards_take_dirty(uint8_t *table, size_t first_block, uint16_t dirty[CARDS_PER_JOB])
{
    size_t count = 0;
    for (size_t i = 0; i < BLOCKS_PER_CARD_JOB; i++) {
        struct block block = block_at(first_block + i);
        uint64_t *words = dirty_words(table, block);
        if (!words)
            continue;
        bool has_old_objects = span_of(block_start(block))->old_cells;
        for (size_t word = 0; has_old_objects && word < CARD_WORDS_PER_BLOCK; word++) {
            /* A dirty card is the byte 1, and the machine is little-endian. */
            for (uint64_t bits = words[word]; bits; bits &= bits - 1)
                dirty[count++] =
                    (uint16_t)((i * CARD_WORDS_PER_BLOCK + word) * 8 + lowest_bit(bits) / 8);
        }
        clean(words);
    }
    return count;
}

void cards_clean(uint8_t *table, size_t chunk)
{
    for (size_t i = 0; i < BLOCKS_PER_CHUNK; i++) {
        uint64_t *words = dirty_words(table, block_at(chunk * BLOCKS_PER_CHUNK + i));
        if (words)
            clean(words);
    }
}
