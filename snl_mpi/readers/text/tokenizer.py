"""The fast path for text with one edge on each line, between integer ids or between names.

The kernel takes the plain lines. It lists the others as *odd*, for the caller to read or refuse.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, U8, Bytes, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import scramble
from snl_mpi.parallel.threads import TASK_GRAIN, each_of, thread_count
from snl_mpi.readers import limits
from snl_mpi.readers.text import numbers
from snl_mpi.readers.text.chunks import CR, LF, parts_of
from snl_mpi.readers.text.comments import MARKS
from snl_mpi.readers.text.numbers import UNSIGNED, parse_id

MISSING, WIDTH, QUOTE, ODD_NAME = range(numbers.ROUNDED + 1, numbers.ROUNDED + 5)
CAUSES = {
    numbers.NOT_INTEGER: "has an id that is no plain integer, unlike the lines around it",
    numbers.OUT_OF_RANGE: "has an id that does not fit 64 bits",
    numbers.ROUNDED: "has an id that lost digits when it was written as a float",
    MISSING: "lacks a column that is needed",
    WIDTH: "does not have the same number of columns as the first edge",
    QUOTE: "has a quote that is not closed",
}
CELL_BYTES = 64
_SIEVE_MASK = (1 << 16) - 1
_COMMENT, _PREFIX = 1, 2
_SPACE, _TAB, _END_OF_FILE = 32, 9, 26
_HASH, _BRACE, _QUOTE_MARK = (ord(c) for c in '#{"')
_BANG, _QUERY, _SLASH, _CAPITAL_Z = (ord(c) for c in "!?/Z")
_NAME_BYTES = limits.NAME_BYTES


@dataclass(frozen=True)
class Fields:
    """Where an edge's parts stand on a line. Columns count from 0."""

    source: int = 0
    target: int = 1
    weight: int | None = None
    delimiter: str | None = None  # None: runs of spaces and tabs
    widths: range = range(2, limits.LINE_BYTES)  # the columns that a line may fill
    comments: str = MARKS
    prefixes: str = ""  # letters that stand before an edge, as in DIMACS's `e 1 2`
    layer: int | None = None


class OddLine(NamedTuple):
    line: int
    text: str  # bytes that are no UTF-8 stay as surrogates
    fault: int  # a key of CAUSES, or ODD_NAME


@dataclass(frozen=True)
class Tokens:
    """The plain lines of a piece of text, and the odd ones."""

    ends: I64  # the two ids of each edge, or the hashes of its names
    spans: I64  # of names: where each starts and stops in the text
    weights: np.ndarray  # as written
    layers: np.ndarray  # the same
    lines: I64
    odd: list[OddLine]
    comments: int
    first_line_of: list[int]  # for each kind of integer id, the first line that has one, or 0


@inlined
def is_blank(byte: int, delimiter: int) -> bool:
    """Whether the byte is padding: a space, a tab or DOS's end of file, and not the delimiter."""
    return ((byte == _SPACE) | (byte == _TAB) | (byte == _END_OF_FILE)) & (byte != delimiter)


@inlined
def at_line_end(text: Bytes, i: int) -> bool:
    """Whether byte i is a CR, an LF or past the end."""
    return i >= len(text) or text[np.uint64(i)] == LF or text[np.uint64(i)] == CR


@inlined
def next_line(text: Bytes, i: int) -> int:
    """Where the line after byte i starts. CR LF is one line end."""
    while not at_line_end(text, i):
        i += 1
    return i + 1 + (i + 1 < len(text) and text[i] == CR and text[i + 1] == LF)


@inlined
def next_field(text: Bytes, i: int, delimiter: int) -> tuple[int, int, int]:
    """The field from i, without padding and quotes: start, stop (-1: unclosed), and its end."""
    while i < len(text) and is_blank(text[np.uint64(i)], delimiter):
        i += 1
    start = stop = i
    if i < len(text) and text[np.uint64(i)] == _QUOTE_MARK:
        inside = True
        while inside or (i + 1 < len(text) and text[i + 1] == _QUOTE_MARK):
            i += 1
            if at_line_end(text, i):
                return start, -1, i
            inside ^= text[i] == _QUOTE_MARK
        start, stop, i = start + 1, i, i + 1
    while i < len(text):
        byte = text[np.uint64(i)]
        if byte > _SPACE and byte != delimiter:
            stop = i + 1
        elif (byte == delimiter) | (byte == LF) | (byte == CR) or (
            delimiter < 0 and is_blank(byte, -1)
        ):
            break
        elif not is_blank(byte, delimiter):
            stop = i + 1
        i += 1
    return start, stop, i


@inlined
def _is_failed_formula(text: Bytes, start: int, stop: int, delimiter: int) -> bool:
    """A spreadsheet's cell such as #REF!, #NAME? or #N/A, which only looks like a comment."""
    if (
        stop - start < 4
        or at_line_end(text, stop)
        or (text[stop] != delimiter and text[stop] != _TAB)
    ):
        return False
    for i in range(start + 1, stop - 1):
        if not _SLASH <= text[i] <= _CAPITAL_Z:
            return False
    not_available = stop - start == 4 and text[stop - 2] == _SLASH
    return text[start] == _HASH and (not_available or text[stop - 1] in (_BANG, _QUERY))


@inlined
def _hash_name(text: Bytes, start: int, stop: int) -> tuple[int, bool]:
    """64 bits from the bytes, and whether they are a plain name, which needs no unquoting."""
    bits, word = np.uint64(stop - start), np.uint64(0)
    plain = (text[start] > _SPACE) & (text[stop - 1] > _SPACE) & (stop - start <= _NAME_BYTES)
    for i in range(np.uint64(start), np.uint64(stop)):
        plain &= (text[i] != _QUOTE_MARK) & (text[i] != 0)
        word = word << np.uint64(8) | np.uint64(text[i])
        if word >> np.uint64(56):
            bits, word = scramble(bits, word), np.uint64(0)
    return int64(scramble(bits, word)), plain


@kernel
def hash_names(text: Bytes, spans: I64, hashes: I64) -> None:
    """Writes `hashes`, for the names that start and stop in the text where `spans` says."""
    for i in range(len(hashes)):
        hashes[i] = _hash_name(text, spans[2 * i], spans[2 * i + 1])[0]


class _Columns(NamedTuple):
    """`Fields` as the kernel takes it."""

    delimiter: int  # a byte, or -1 for runs of spaces and tabs
    source: int
    target: int
    weight: int  # -1 for none
    layer: int
    least_width: int
    most_width: int
    roles: U8  # for each byte, _COMMENT or _PREFIX if it makes that of a line's first field
    odd_names: U8  # empty for integer ids; else marks the low bits of the hashes of special words


class _Parsed(NamedTuple):
    """What the kernel writes. Lines count from 0 at the start of its text."""

    ends: I64
    spans: I64
    weights: U8  # CELL_BYTES of text for each edge, which numpy then parses
    layers: U8  # the same
    lines: I64  # of each edge
    odd: I64  # four words for each odd line: its number, start, stop and fault
    first_line_of: I64


@inlined
def _copy_cell(text: Bytes, start: int, stop: int, out: U8, edge: int) -> None:
    """A cell that is too long becomes #s, so it is refused."""
    for k in range(min(stop - start, CELL_BYTES)):
        out[edge * CELL_BYTES + k] = text[start + k] if stop - start <= CELL_BYTES else _HASH


@inlined
def _take_name(text: Bytes, start: int, stop: int, odd_names: U8, out: _Parsed, end: int) -> int:
    """Writes the hash and the span of a name. Returns a fault, or 0."""
    bits, plain = _hash_name(text, start, stop)
    out.ends[end], out.spans[2 * end], out.spans[2 * end + 1] = bits, start, stop
    return 0 if plain and not odd_names[bits & _SIEVE_MASK] else ODD_NAME


@kernel
def _tokenize(text: Bytes, columns: _Columns, out: _Parsed) -> tuple[int, int, int]:
    """Parse whole lines into `out`. Returns the counts of edges, odd lines and comments.

    Among names it takes only what the rule in `comments` calls a row whatever else follows.
    """
    delimiter, named = columns.delimiter, len(columns.odd_names) > 0
    needed = 2 + (columns.weight >= 0) + (columns.layer >= 0)
    edges = odd = comments = line = i = 0
    while i < len(text):
        line_start, least = i, columns.least_width
        column = filled = found = fault = 0  # `filled` counts up to the last column with content
        while True:
            start, stop, i = next_field(text, i, delimiter)
            if stop > start:
                lead = text[np.uint64(start)]
                role = columns.roles[lead] if filled == 0 else 0
                if role == _COMMENT and named:
                    least = columns.most_width
                    if stop == start + 1 or text[start + 1] <= _SPACE or text[start + 1] == lead:
                        fault = ODD_NAME
                elif role == _COMMENT and not _is_failed_formula(text, start, stop, delimiter):
                    comments += 1
                    break
                if role == _PREFIX and stop == start + 1:
                    continue
                remark = lead == _HASH and (stop == start + 1 or not named)
                if delimiter < 0 and filled > 1 and remark | (lead == _BRACE):
                    break  # a remark, or networkx's attributes, after the edge
                filled = column + 1
                if (column == columns.source) | (column == columns.target):
                    end, found = 2 * edges + (column == columns.target), found + 1
                    if named:
                        fault = _take_name(text, start, stop, columns.odd_names, out, end) or fault
                    else:
                        out.ends[end], kind = parse_id(text, start, stop)
                        if kind > UNSIGNED:  # no integer
                            fault = kind
                        elif kind and out.first_line_of[kind] < 0:
                            out.first_line_of[kind] = line
                elif column == columns.weight:
                    found += 1
                    _copy_cell(text, start, stop, out.weights, edges)
                elif column == columns.layer:
                    found += 1
                    _copy_cell(text, start, stop, out.layers, edges)
            elif stop < 0:
                filled, fault = 1, QUOTE
            if at_line_end(text, i):
                break
            column, i = column + 1, i + 1
        i = next_line(text, i)
        if filled:
            if not fault and found < needed:
                fault = MISSING
            if not fault and not least <= filled <= columns.most_width:
                fault = WIDTH
            if fault:
                out.odd[4 * odd], out.odd[4 * odd + 1] = line, line_start
                out.odd[4 * odd + 2], out.odd[4 * odd + 3] = i, fault
                odd += 1
                for cells in (out.weights, out.layers):
                    for k in range(CELL_BYTES if len(cells) else 0):
                        cells[edges * CELL_BYTES + k] = 0
            else:
                out.lines[edges] = line
                edges += 1
        line += 1
    return edges, odd, comments


def _columns_of(fields: Fields, special_words: Collection[str] | None) -> _Columns:
    roles = np.zeros(256, np.uint8)
    roles[list(fields.comments.encode())] = _COMMENT
    roles[list(fields.prefixes.encode())] = _PREFIX
    odd_names = np.zeros(0 if special_words is None else _SIEVE_MASK + 1, np.uint8)
    for word in filter(None, special_words or ()):
        encoded = np.frombuffer(word.encode(errors="replace"), np.uint8)
        hash_names(encoded, np.array([0, len(encoded)]), bits := np.empty(1, np.int64))
        odd_names[bits & _SIEVE_MASK] = 1
    return _Columns(
        ord(fields.delimiter) if fields.delimiter else -1, fields.source, fields.target,
        -1 if fields.weight is None else fields.weight,
        -1 if fields.layer is None else fields.layer,
        fields.widths.start, fields.widths.stop - 1, roles, odd_names,
    )  # fmt: skip


def tokenize(
    text: Bytes, first_line: int, fields: Fields, special_words: Collection[str] | None = None
) -> Tokens:
    """Ids are integers, or names if `special_words` is given. A line with one of those is odd."""
    room = len(text) // 4 + 2  # the shortest edge is `1 2` and a line end; unused pages are free
    written, layers = (
        np.zeros(0 if column is None else room, f"S{CELL_BYTES}")
        for column in (fields.weight, fields.layer)
    )
    out = _Parsed(
        ends=np.empty(2 * room, np.int64),
        spans=np.empty(0 if special_words is None else 4 * room, np.int64),
        weights=written.view(np.uint8),
        layers=layers.view(np.uint8),
        lines=np.empty(room, np.int64),
        odd=np.empty(8 * room, np.int64),
        first_line_of=np.full(UNSIGNED + 1, -1),
    )
    count, odd, comments = _tokenize(text, _columns_of(fields, special_words), out)

    def line_of(start: int, stop: int) -> str:
        return text[start:stop].tobytes().rstrip(b"\r\n\x1a").decode(errors="surrogateescape")

    return Tokens(
        out.ends[: 2 * count], out.spans[: 4 * count], written[:count], layers[:count],
        out.lines[:count] + first_line,
        [
            OddLine(first_line + line, line_of(start, stop), fault)
            for line, start, stop, fault in out.odd[: 4 * odd].reshape(-1, 4).tolist()
        ],
        comments, np.where(out.first_line_of < 0, 0, out.first_line_of + first_line).tolist(),
    )  # fmt: skip


def tokenize_parts(
    text: Bytes, first_line: int, fields: Fields, special_words: Collection[str] | None = None
) -> list[tuple[Bytes, Tokens]]:
    """The same with a part of the text for each thread. A byte costs about as much as an arc."""
    parts = parts_of(text, first_line, min(thread_count(), len(text) // TASK_GRAIN))
    return each_of(lambda part: (part[1], tokenize(part[1], part[0], fields, special_words)), parts)
