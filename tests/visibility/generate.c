/* Usage: generate SEED COUNT
 * Writes functions that index arrays in many ways, and return a hash of what they read. Every
 * pointer in their source stays inside its object. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ONE_OF(...) ((const char *const[]){__VA_ARGS__, NULL})

/* In a phrase, $X stands for any phrase of rules['X'], and $# for the number of the statement. */
static const char *const *const rules[128] = {
    ['T'] = ONE_OF("unsigned char", "unsigned short", "unsigned", "unsigned", "unsigned long"),
    ['N'] = ONE_OF("NEW", "LOADED"),
    ['A'] = ONE_OF("a", "b"),
    ['F'] = ONE_OF("first", "first", "FIRST"),
    ['W'] = ONE_OF("", "work();"),
    ['R'] = ONE_OF("", "", "for (int round = 0; round < stride; round++, work())"),
    /* These loops take i through the `count` numbers from `first`. */
    ['L'] = ONE_OF("for (long i = first; i < first + count; i++)",
                   "for (long i = $F + count - 1; i >= $F; i--)",
                   "for (int i = $F; i < $F + COUNT; i++)",
                   "for (long i = $F - 20; i < $F + count; i++) if (i >= first)",
                   "for (long i = first; i != first + count; i++) if (i % 3)"),
    ['I'] = ONE_OF("i - $F", "i - $F", "count - 1 - (i - $F)", "(i - $F) * stride",
                   "2 * (i - $F) + 1", "LENGTH - 1 - (i - $F) * stride", "(i * 7) & 63"),
    /* An index that is no loop's. */
    ['K'] = ONE_OF("first + stride - FIRST", "(first + count) - 401", "first * 2 - 790"),
    ['S'] = ONE_OF(
        "$L { MIX($A[$I]); $W }",
        "{ unsigned sum = 0; $L sum += a[$I] * (unsigned)b[$I]; MIX(sum); }",
        "{ unsigned sum = 0; $L sum += $A[$I] ^ (unsigned)hash; MIX(sum); }",
        "{ $L { a[$I] += b[$I]; $W } MIX(a[$K]); }",
        "{ unsigned sum = 0; for (long j = 0; j < stride + 1; j++)"
        " sum += a[j] * (unsigned)b[stride - j]; MIX(sum); }",
        "{ a[first - 390]++; work(); MIX(++a[first - 390]); }",
        /* Two dimensions. */
        "{ A (*grid)[8] = (A (*)[8])a; for (long y = first; y < first + 5; y++) {"
        " for (long x = 0; x < stride + 4; x++) MIX(grid[y - $F][x]); $W } }",
        "for (long x = first; x < first + stride; x++) {"
        " for (long y = 0; y < count; y++) MIX($A[y * stride + (x - $F)]); $W }",
        /* Members, and objects that no variable names. */
        "{ struct table *table = NEW_TABLE; HOLD(table);"
        " table->row[first - 396].begun++; work(); MIX(++table->row[first - 396].ended); }",
        "{ HOLD_TABLE; unsigned long *place = &TABLE->row[$K].ended; work(); MIX(*place); }",
        "{ struct slice slice = {(unsigned char *)make(LENGTH), $F, count, 0}; HOLD(slice.bytes);"
        " $L { MIX(*byte_of(&slice, i)); $W } }",
        "{ struct slice slice = {(unsigned char *)$A, $F, count, 0};"
        " MIX(read_slice(slice, first + count)); }",
        /* Pointers that move, and merge. */
        "for (B *at = b + count; at != b;) { MIX(*--at); $W }",
        "{ A *at = a; $L { MIX(*at); at += stride; $W } }",
        "{ unsigned char *either = hash & 8 ? (unsigned char *)a + 5 : (unsigned char *)b + count;"
        " $L { MIX(either[i - $F]); $W } }",
        "{ unsigned char *one = (unsigned char *)a, *other = (unsigned char *)b, *was;"
        " $L { MIX(one[i - $F]); was = one + 1; one = other; other = was; $W } }",
        "{ uintptr_t tagged = (uintptr_t)a + 3; $L { MIX(((A *)(tagged - 3))[$I]); $W } }",
        /* Through other functions. */
        "{ A *place = (A *)element(a, first + count, sizeof *a); work(); MIX(*place); }",
        "{ void *place; find_element(&place, b, first + 9, sizeof *b); work(); MIX(*(B *)place); }",
        "$L MIX(byte_after_work(&$A[$I]));",
        "{ memmove(&a[$K], &b[$K], count); $W MIX(memcmp(a, b + stride, count) < 0); }",
        /* Edges that are not ordinary. */
        "TRY { $L { MIX(a[$I]); THROW_IF(i == first + 20, caught$#); } }"
        " CATCH(caught$#) { work(); $L MIX($A[$I]); }",
        "TRY { for (long i = first;; i++) { MIX($A[$I]); THROW_IF(i == first + 9, caught$#); } }"
        " CATCH(caught$#) { work(); }",
        "{ jmp_buf place; A *at = &a[$K]; if (!_setjmp(place)) jump(place); work(); MIX(*at); }",
        "{ static void *const next[] = {&&even$#, &&odd$#}; long i = first; B *at = b;"
        " even$#: MIX(a[$I]); at += stride; odd$#: MIX(at[i - $F]); $W"
        " if (++i < first + 20) goto *next[hash >> 3 & 1]; }"),
    /* How a function ends. */
    ['E'] =
        ONE_OF("return hash;", "return hash;", "return hash;", "return hash + $A[$K];",
               "for (long i = first;; i++) { MIX($A[$I]); $W if (i == first + 30) leave(hash); }",
               "work(); leave(hash + $A[$K]);"),
};

static unsigned short state[3];
static int statement_number;

static size_t below(size_t limit)
{
    return (size_t)nrand48(state) % limit;
}

static size_t count_of(const char *const *phrases)
{
    size_t count = 1;
    while (phrases[count])
        count++;
    return count;
}

static void say(const char *phrase)
{
    for (; *phrase; phrase++) {
        if (*phrase != '$') {
            putchar(*phrase);
        } else if (*++phrase == '#') {
            printf("%d", statement_number);
        } else {
            const char *const *phrases = rules[(size_t)*phrase];
            say(phrases[below(count_of(phrases))]);
        }
    }
}

static void say_array(char name, char type)
{
    say("    typedef $T ");
    printf("%c;\n    %c *%c = (%c *)", type, type, name, type);
    bool is_inline = below(3);
    say(is_inline ? "$N" : "make");
    printf("(LENGTH * sizeof(%c));\n    HOLD(%c);\n", type, name);
    if (is_inline)
        printf("    fill(%c, LENGTH * sizeof(%c));\n", name, type);
}

static void say_statement(const char *phrase)
{
    statement_number++;
    say("    $R { ");
    say(phrase);
    say(" }\n");
}

/* The last statement is the one whose arrays nothing else keeps, so each kind gets its turn there.
 */
static void say_function(size_t number)
{
    printf("\nstatic unsigned long subject%zu(long count, long first, long stride)\n{\n", number);
    say("    unsigned long hash = 1;\n");
    say_array('a', 'A');
    say_array('b', 'B');
    const char *last = rules['S'][number % count_of(rules['S'])];
    /* clang++ refuses two computed gotos in different scopes. */
    if (!below(3) && !strstr(last, "goto *"))
        say_statement("$S");
    say_statement(last);
    say("    $E\n}\n");
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("Usage: generate SEED COUNT\n", stderr);
        return 2;
    }
    unsigned long seed = strtoul(argv[1], NULL, 10);
    size_t count = strtoul(argv[2], NULL, 10);
    for (int i = 0; i < 3; i++)
        state[i] = (unsigned short)(seed >> 16 * i);
    say("#include \"prelude.h\"\n");
    for (size_t number = 0; number < count; number++)
        say_function(number);
    say("\nsubject *const subjects[] = {");
    for (size_t number = 0; number < count; number++)
        printf("subject%zu, ", number);
    say("NULL};\n");
    return 0;
}
