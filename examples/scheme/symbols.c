/* Symbols and global variables. The table holds weak references, so a symbol that names no global
 * dies like any other object. */
#include "scheme.h"

#include <string.h>

KGC_DEFINE_TYPE_WITH_BYTES(symbol_type, struct symbol, name, globals);

/* A global that refers to the heap is a kgc_ref, registered as a root. */
enum { TABLE, DEFINED, FILES, ROOT_COUNT };
static kgc_ref roots[ROOT_COUNT];

static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static size_t slots_used; /* by the living and the dead */

/* The slot that holds the name, or the empty one where it belongs. */
static kgc_ref *find_slot(kgc_ref *table, const struct symbol *wanted, struct symbol **found)
{
    size_t length = extent_of(wanted), mask = kgc_count_of(table) - 1;
    for (size_t i = hash_bytes(wanted->name, length);; i++) {
        kgc_weak *weak = kgc_load(&table[i & mask]);
        *found = weak ? kgc_weak_get(weak) : NULL;
        if (!weak || (*found && extent_of(*found) == length &&
                      !memcmp((*found)->name, wanted->name, length)))
            return &table[i & mask];
    }
}

static kgc_ref *rebuild(kgc_ref *old)
{
    size_t old_size = kgc_count_of(old), living = 0, size = 1024;
    for (size_t i = 0; i < old_size; i++) {
        kgc_weak *weak = kgc_load(&old[i]);
        living += weak && kgc_weak_get(weak);
    }
    while (size < 3 * living)
        size *= 2;
    kgc_ref *table = allocated(kgc_new_refs(size));
    for (size_t i = 0; i < old_size; i++) {
        kgc_weak *weak = kgc_load(&old[i]);
        struct symbol *symbol = weak ? kgc_weak_get(weak) : NULL, *found;
        if (symbol)
            kgc_store(find_slot(table, symbol, &found), weak);
    }
    kgc_store(&roots[TABLE], table);
    slots_used = living;
    return table;
}

static value find_or_add(void *symbol)
{
    kgc_ref *table = kgc_load(&roots[TABLE]);
    if (slots_used >= kgc_count_of(table) / 2)
        table = rebuild(table);
    struct symbol *found;
    kgc_ref *slot = find_slot(table, symbol, &found);
    if (found)
        return found;
    kgc_store(slot, allocated(kgc_new_weak(symbol)));
    slots_used++;
    return symbol;
}

struct symbol *intern(const char *name, size_t length)
{
    for (const char *at = name; at < name + length;)
        decode_utf8(&at, name + length);
    struct symbol *symbol =
        with_head(kgc_new_flexible(&symbol_type, length + 1), KIND_SYMBOL, length);
    memcpy(symbol->name, name, length);
    return with_lock(&table_lock, find_or_add, symbol);
}

void define_global(struct symbol *symbol, enum space space, value v)
{
    if (!kgc_load_value(&symbol->globals[space])) {
        /* The program may spell the name again later, so the symbol must now live. */
        struct pair *link = cons(symbol, NIL);
        value rest;
        do {
            rest = kgc_load_value(&roots[DEFINED]);
            kgc_store_value(&link->cdr, rest);
        } while (!kgc_compare_exchange(&roots[DEFINED], rest, link));
    }
    kgc_store_value(&symbol->globals[space], v);
}

void export_prelude(void)
{
    for (value list = kgc_load_value(&roots[DEFINED]); list != NIL;) {
        struct symbol *symbol = pop(&list);
        if (symbol->name[0] != '%')
            kgc_copy_refs(&symbol->globals[SPACE_PROGRAM], &symbol->globals[SPACE_PRELUDE], 1);
    }
}

void start_symbols(void)
{
    extern const struct primitive __start_primitives[], __stop_primitives[];
    if (kgc_add_roots(roots, ROOT_COUNT))
        out_of_memory();
    kgc_store_value(&roots[DEFINED], NIL);
    kgc_store(&roots[FILES], allocated(kgc_new_weak_table()));
    for (const struct primitive *each = __start_primitives; each < __stop_primitives; each++)
        define_global(intern(each->name, strlen(each->name)), SPACE_PRELUDE, from_primitive(each));
}

/* The table maps names to places and back. An immediate key never dies. */
place place_of_file(struct symbol *name)
{
    enum { MOST_FILES = (1 << 23) - 1 }; /* what a head has room for */
    static uint64_t count;
    kgc_weak_table *files = kgc_load(&roots[FILES]);
    value number = kgc_weak_table_get(files, name);
    if (!number) {
        uint64_t next = __atomic_fetch_add(&count, 1, __ATOMIC_RELAXED) % MOST_FILES + 1;
        number = kgc_from_integer((intptr_t)next);
        if (kgc_weak_table_set(files, number, name) || kgc_weak_table_set(files, name, number))
            out_of_memory();
    }
    return (place)kgc_to_integer(number) << 32 | 1;
}

/* A pointer into an object holds it just as a pointer to its start does. */
const char *file_of_place(place where)
{
    value number = kgc_from_integer((intptr_t)(where >> 32));
    struct symbol *name = kgc_weak_table_get(kgc_load(&roots[FILES]), number);
    return name ? name->name : "?";
}

PREDICATE(is_symbol, "symbol?", is(v, KIND_SYMBOL))

PRIMITIVE(symbol_to_string, "symbol->string", 1, 1)
{
    struct symbol *symbol = expect(args[0], KIND_SYMBOL);
    return string_from_utf8(symbol->name, extent_of(symbol));
}

PRIMITIVE(string_to_symbol, "string->symbol", 1, 1)
{
    struct text text;
    start_text(&text);
    add_string(&text, expect(args[0], KIND_STRING));
    return intern(text.bytes, text.length);
}

PRIMITIVE(is_defined, "defined?", 1, 1)
{
    struct symbol *symbol = expect(args[0], KIND_SYMBOL);
    return boolean(kgc_load_value(&symbol->globals[SPACE_PROGRAM]));
}
