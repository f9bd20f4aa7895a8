"""The fast path for text with one edge between integer ids on each line."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, U8, Bytes
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.parallel.world import World
from snl_mpi.readers import limits
from snl_mpi.readers.text import numbers
from snl_mpi.readers.text.chunks import CR, LF, line_at, line_chunks
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.numbers import NEGATIVE, UNSIGNED, checked_weights, parse_id

_WEIGHT_BYTES = 64
_COMMENT, _PREFIX = 1, 2
_MISSING, _WIDTH, _QUOTE = range(numbers.ROUNDED + 1, numbers.ROUNDED + 4)
_SPACE, _TAB, _END_OF_FILE = 32, 9, 26
_HASH, _PERCENT, _BRACE, _QUOTE_MARK, _COMMA, _POINT, _SEMICOLON = (ord(c) for c in '#%{",.;')
_BANG, _QUERY, _SLASH, _CAPITAL_Z = (ord(c) for c in "!?/Z")
_CAUSES = {
    numbers.NOT_INTEGER: "has an id that is no plain integer, unlike the lines around it",
    numbers.OUT_OF_RANGE: "has an id that does not fit 64 bits",
    numbers.ROUNDED: "has an id that lost digits when it was written as a float",
    _MISSING: "lacks a column that is needed",
    _WIDTH: "does not have the same number of columns as the first edge",
    _QUOTE: "has a quote that is not closed",
}


@dataclass(frozen=True)
class Fields:
    """Where an edge's parts stand on a line. Columns count from 0."""

    source: int = 0
    target: int = 1
    weight: int | None = None
    delimiter: str | None = None  # None: runs of spaces and tabs
    width: int = 0  # the columns that a line has (at most, with a delimiter); 0 for any
    comments: str = "#%"
    prefixes: str = ""  # letters that stand before an edge, as in DIMACS's `e 1 2`


@dataclass(frozen=True)
class Entries:
    """This rank's edges of one round."""

    ends: I64
    weights: F64
    lines: I64
    first_negative: int  # the line of the first such id, or 0
    first_unsigned: int  # the same for ids from 2^63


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


class _Columns(NamedTuple):
    """`Fields` as the kernel takes it."""

    delimiter: int  # a byte, or -1 for runs of spaces and tabs
    source: int
    target: int
    weight: int  # -1 for none
    width: int
    roles: U8  # for each byte, _COMMENT or _PREFIX if it makes that of a line's first field


class _Parsed(NamedTuple):
    """What the kernel writes. Lines count from 0 at the start of its text."""

    ends: I64  # the two ids of each edge
    weights: U8  # _WEIGHT_BYTES of text for each edge, which numpy then parses
    lines: I64  # of each edge
    first_line_of: I64  # for each kind of integer id, the first line that has one, or -1


@inlined
def _copy_weight(text: Bytes, start: int, stop: int, delimiter: int, out: U8, edge: int) -> None:
    """A weight that is too long becomes #s, so it is refused. Beside semicolons, 1,5 is 1.5."""
    for k in range(min(stop - start, _WEIGHT_BYTES)):
        byte = text[start + k] if stop - start <= _WEIGHT_BYTES else _HASH
        decimal_comma = byte == _COMMA and delimiter == _SEMICOLON
        out[edge * _WEIGHT_BYTES + k] = _POINT if decimal_comma else byte


@kernel
def _tokenize(text: Bytes, columns: _Columns, out: _Parsed) -> tuple[int, int, int]:
    """Parse whole lines into `out`, up to the first faulty one.

    Returns the edges found, the lines done, and the next line's fault: a key of _CAUSES, or 0.
    """
    delimiter, width = columns.delimiter, columns.width
    needed = 2 + (columns.weight >= 0)
    edges = line = i = 0
    while i < len(text):
        column = filled = found = fault = 0  # `filled` counts up to the last column with content
        while True:
            start, stop, i = next_field(text, i, delimiter)
            if stop > start:
                lead = text[np.uint64(start)]
                role = columns.roles[lead] if filled == 0 else 0
                if role == _COMMENT and not _is_failed_formula(text, start, stop, delimiter):
                    break
                if role == _PREFIX and stop == start + 1:
                    continue
                if delimiter < 0 and filled > 1 and (lead == _HASH) | (lead == _BRACE):
                    break  # a remark, or networkx's attributes, after the edge
                filled = column + 1
                if (column == columns.source) | (column == columns.target):
                    value, kind = parse_id(text, start, stop)
                    out.ends[2 * edges + (column == columns.target)] = value
                    found += 1
                    if kind > UNSIGNED:  # no integer
                        fault = kind
                    elif kind and out.first_line_of[kind] < 0:
                        out.first_line_of[kind] = line
                elif column == columns.weight:
                    found += 1
                    _copy_weight(text, start, stop, delimiter, out.weights, edges)
            elif stop < 0:
                return edges, line, _QUOTE
            if at_line_end(text, i):
                break
            column, i = column + 1, i + 1
        if filled:
            if not fault and found < needed:
                fault = _MISSING
            if not fault and width and (filled > width or (delimiter < 0 and filled < width)):
                fault = _WIDTH
            if fault:
                return edges, line, fault
            out.lines[edges] = line
            edges += 1
        line, i = line + 1, next_line(text, i)
    return edges, line, 0


def _columns_of(fields: Fields) -> _Columns:
    roles = np.zeros(256, np.uint8)
    roles[list(fields.comments.encode())] = _COMMENT
    roles[list(fields.prefixes.encode())] = _PREFIX
    delimiter = ord(fields.delimiter) if fields.delimiter else -1
    weight = -1 if fields.weight is None else fields.weight
    return _Columns(delimiter, fields.source, fields.target, weight, fields.width, roles)


def _parse(sample: Sample, text: Bytes, first_line: int, fields: Fields, advice: str) -> Entries:
    """The edges of a piece of the file that starts at `first_line`. Refuses a faulty line."""
    room = len(text) // 4 + 2  # the shortest edge is `1 2` and a line end
    written = np.zeros(0 if fields.weight is None else room, f"S{_WEIGHT_BYTES}")
    out = _Parsed(
        ends=np.empty(2 * room, np.int64),
        weights=written.view(np.uint8),
        lines=np.empty(room, np.int64),
        first_line_of=np.full(UNSIGNED + 1, -1),
    )
    count, lines_done, fault = _tokenize(text, _columns_of(fields), out)
    lines = out.lines[:count] + first_line

    def refuse(entry: int, cause: str) -> InputError:
        return sample.source.error(lines[entry], cause)

    weights = NO_WEIGHTS if fields.weight is None else checked_weights(written[:count], refuse)
    if fault:
        flag = "--ids names reads ids as text" if fault < _MISSING else "--columns picks the ids"
        cause = f"{line_at(text, lines_done)} {_CAUSES[fault]}. {advice.format(flag=flag)}"
        raise sample.source.error(first_line + lines_done, cause.strip())
    first_lines = np.where(out.first_line_of < 0, 0, out.first_line_of + first_line).tolist()
    return Entries(
        out.ends[: 2 * count], weights, lines, first_lines[NEGATIVE], first_lines[UNSIGNED]
    )


def read_entries(
    world: World, sample: Sample, skip: int, fields: Fields, advice: str = ""
) -> Iterator[Entries]:
    """Collective. `advice` ends each error message, and may name the `{flag}` that would help."""
    for first_line, text in line_chunks(world, sample, skip, limits.LINE_BYTES):
        yield _parse(sample, text, first_line, fields, advice)
