"""gdb helpers for kgc: a printer for kgc_ref and KGC_REF, and the function $kgc_load.

They only read memory, so they work on a core file. They need no debug information for kgc itself:
runtime/observe/debugger.c exports a table of where things are.
"""

from __future__ import annotations

from typing import NamedTuple

import gdb
import gdb.printing

TABLE_VERSION = 1
WORD = 8
TAG_BITS = 7
ADDRESS_BITS = (1 << 48) - 1
REFS_KIND = 8
PLANNED = 1
HAS_SPANS = 0x736E617073
LONGEST_NAME = 200


class Unreadable(Exception):
    """Says why a reference cannot be followed."""


class Table(NamedTuple):
    """The entries of kgc_for_debuggers_: addresses, then a size, then offsets in structs."""

    version: int
    base: int
    offset_bits: int
    colours: int
    forwarding: int
    request: int
    second_colour: int
    block_size: int
    first: int
    cell: int
    cells: int
    entries: int
    groups: int
    type_name: int
    has_spans: int  # with any other value than HAS_SPANS, the table ends before this
    uses_headerless: int
    block_ranks: int
    spans: int
    span_size: int
    span_first: int
    span_is_leaf: int


def read(address: int, size: int = WORD) -> int:
    try:
        return int.from_bytes(gdb.selected_inferior().read_memory(address, size), "little")
    except gdb.error as error:
        raise Unreadable(f"cannot read {address:#x}") from error


def read_table() -> Table:
    try:
        start = read(int(gdb.parse_and_eval("(unsigned long) &kgc_for_debuggers_")))
    except gdb.error as error:
        raise Unreadable("gdb has not found kgc's symbols") from error
    if read(start) != TABLE_VERSION:
        raise Unreadable("these helpers are from another release of kgc")
    return Table(*(read(start + WORD * i) for i in range(len(Table._fields))))


def forwarded(table: Table, address: int, offset: int) -> int:
    """As forwarded_address in runtime/evacuation/forwarding.c."""
    forwarding = read(read(table.forwarding) + offset // table.block_size * WORD)
    if not forwarding:
        return address
    index = (address - read(forwarding + table.first)) // read(forwarding + table.cell)
    if not 0 <= index < read(forwarding + table.cells, 2):
        raise Unreadable("its object has died")
    group = forwarding + table.groups + index // 64 * 2 * WORD
    live, bit = read(group), 1 << index % 64
    if not live & bit:
        raise Unreadable("its object has died")
    rank = read(group + WORD) + bin(live & (bit - 1)).count("1")
    entry = read(read(forwarding + table.entries) + rank * WORD)
    return entry if entry and not entry & PLANNED else address


def load(word: int) -> int:
    """What kgc_load_value would give for a slot that holds this word."""
    if not word or word & TAG_BITS:
        return word
    table = read_table()
    colours = [read(table.colours), read(table.colours + WORD)]
    colour = word & sum(colours)
    address = word & ADDRESS_BITS & ~colour
    offset = address & read(table.offset_bits)
    if colour not in colours or address - offset != read(table.base):
        raise Unreadable("it is no reference")
    good_colour = colours[bool(read(table.request) & read(table.second_colour))]
    return address if colour == good_colour else forwarded(table, address, offset)


def kind_of(address: int) -> int:
    """The address of the object's kgc_type, or a small number for a plain array."""
    return read(address - WORD) & ADDRESS_BITS & ~TAG_BITS


def headerless_name(table: Table, address: int) -> str | None:
    """The span says what an object is, if it has no header."""
    if table.has_spans != HAS_SPANS or not read(table.uses_headerless, 1):
        return None
    block = (address & read(table.offset_bits)) // table.block_size
    rank = read(read(table.block_ranks) + block * 4, 4)
    span = read(table.spans) + (block + 1 - rank) * table.span_size
    if not rank or read(span + table.span_first, 2):
        return None
    return "unsigned char" if read(span + table.span_is_leaf, 1) else "a plain object"


def type_name(address: int) -> str:
    if known := headerless_name(read_table(), address):
        return known
    kind = kind_of(address)
    if kind <= REFS_KIND:
        return "kgc_ref" if kind else "unsigned char"
    start = read(kind + read_table().type_name)
    name = bytearray()
    while len(name) < LONGEST_NAME and (byte := read(start + len(name), 1)):
        name.append(byte)
    return "".join(c if c.isprintable() else "?" for c in name.decode(errors="replace"))


def member_names(value: gdb.Value) -> list[str | None]:
    bare = value.type.strip_typedefs()
    is_record = bare.code in (gdb.TYPE_CODE_STRUCT, gdb.TYPE_CODE_UNION)
    return [field.name for field in bare.fields()] if is_record else []


def is_typed_ref(value: gdb.Value) -> bool:
    return member_names(value) == ["ref", "word_", "target_"]


def is_ref(value: gdb.Value) -> bool:
    return value.type.strip_typedefs().unqualified().tag == "kgc_ref" or is_typed_ref(value)


def describe(word: int) -> str:
    if not word:
        return "NULL"
    if word & 1:
        return f"immediate {word:#x} (integer {(word - (word >> 63 << 64)) >> 1})"
    if word & TAG_BITS:
        return f"immediate {word:#x}"
    try:
        address = load(word)
    except Unreadable as reason:
        return f"<kgc_ref {word:#x}: {reason}>"
    try:
        return f"({type_name(address)} *) {address:#x}"
    except Unreadable as reason:
        return f"(void *) {address:#x} <{reason}>"


class RefPrinter:
    def __init__(self, value: gdb.Value) -> None:
        self._value = value

    def to_string(self) -> str:
        word = self._value["word_"]
        return "<optimized out>" if word.is_optimized_out else describe(int(word))


class Printers(gdb.printing.PrettyPrinter):
    def __call__(self, value: gdb.Value) -> RefPrinter | None:
        return RefPrinter(value) if is_ref(value) else None


def lookup_type(name: str) -> gdb.Type:
    """A type's name may be anything, so it is looked up and never evaluated."""
    try:
        return gdb.lookup_type(name)
    except gdb.error:
        return gdb.lookup_type("void")


class Load(gdb.Function):
    """Follow a kgc_ref or a KGC_REF, without running or changing the program.

    Usage: $kgc_load(REF), where REF may also be a pointer to one.
    The result points to the object's type if gdb knows it: print *$kgc_load(node->next)
    """

    def invoke(self, *arguments: gdb.Value) -> gdb.Value:
        if len(arguments) != 1:
            raise gdb.GdbError("$kgc_load takes one argument.")
        ref = arguments[0]
        if ref.type.strip_typedefs().code == gdb.TYPE_CODE_PTR:
            ref = ref.dereference()
        if not is_ref(ref):
            raise gdb.GdbError(f"$kgc_load takes a kgc_ref or a KGC_REF, and got {ref.type}.")
        try:
            value = load(int(ref["word_"]))
            if is_typed_ref(ref):
                return gdb.Value(value).cast(ref["target_"].type)
            name = type_name(value) if value and not value & TAG_BITS else "void"
        except Unreadable as reason:
            raise gdb.GdbError(f"$kgc_load cannot follow that: {reason}.") from reason
        return gdb.Value(value).cast(lookup_type(name).pointer())


gdb.printing.register_pretty_printer(None, Printers("kgc"), replace=True)
Load("kgc_load")
