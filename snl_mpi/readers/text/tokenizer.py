"""The fast path for text with one edge between integer ids on each line."""

from collections.abc import Iterator
from dataclasses import dataclass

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
from snl_mpi.readers.text.numbers import UNSIGNED, checked_weights, parse_id

_WEIGHT_BYTES = 64
_MISSING, _WIDTH, _QUOTE = range(numbers.ROUNDED + 1, numbers.ROUNDED + 4)
_SPACE, _TAB, _END_OF_FILE = 32, 9, 26
_HASH, _PERCENT, _BRACE, _MARK, _COMMA, _POINT, _SEMICOLON = (ord(c) for c in '#%{",.;')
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
    return ((byte == _SPACE) | (byte == _TAB) | (byte == _END_OF_FILE)) & (byte != delimiter)


@inlined
def at_line_end(text: Bytes, i: int) -> bool:
    return i >= len(text) or text[np.uint64(i)] == LF or text[np.uint64(i)] == CR


@inlined
def next_line(text: Bytes, i: int) -> int:
    while not at_line_end(text, i):
        i += 1
    return i + 1 + (i + 1 < len(text) and text[i] == CR and text[i + 1] == LF)


@inlined
def next_field(text: Bytes, i: int, delimiter: int) -> tuple[int, int, int]:
    """The field from i, without padding and quotes: start, stop (-1: unclosed), and its end."""
    while i < len(text) and is_blank(text[np.uint64(i)], delimiter):
        i += 1
    start = stop = i
    if i < len(text) and text[np.uint64(i)] == _MARK:
        inside = True
        while inside or (i + 1 < len(text) and text[i + 1] == _MARK):
            i += 1
            if at_line_end(text, i):
                return start, -1, i
            inside ^= text[i] == _MARK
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


@kernel
def _tokenize(
    text: Bytes, delimiter: int, source: int, target: int, weight: int, width: int, roles: U8,
    ends: I64, weights: U8, lines: I64, first_of_kind: I64,
) -> tuple[int, int, int]:  # fmt: skip
    """Returns the edges found, the lines done, and the fault of the next line or 0.

    roles[first byte] is 1 for a comment and 2 for a prefix. Weights are copied as text.
    """
    count = line = i = 0
    needed = 2 + (weight >= 0)
    while i < len(text):
        column = filled = found = fault = 0
        while True:
            start, stop, i = next_field(text, i, delimiter)
            if stop > start:
                lead = text[np.uint64(start)]
                is_comment = filled == 0 and roles[lead] == 1
                if is_comment and not _is_failed_formula(text, start, stop, delimiter):
                    break
                if filled == 0 and roles[lead] == 2 and stop == start + 1:
                    continue
                if delimiter < 0 and filled > 1 and (lead == _HASH) | (lead == _BRACE):
                    break
                filled = column + 1
                if (column == source) | (column == target):
                    value, kind = parse_id(text, start, stop)
                    ends[2 * count + (column == target)] = value
                    found += 1
                    if kind > UNSIGNED:
                        fault = kind
                    elif kind and first_of_kind[kind] < 0:
                        first_of_kind[kind] = line
                elif column == weight:
                    found += 1
                    for k in range(min(stop - start, _WEIGHT_BYTES)):
                        byte = text[start + k] if stop - start <= _WEIGHT_BYTES else _HASH
                        decimal_comma = byte == _COMMA and delimiter == _SEMICOLON
                        weights[count * _WEIGHT_BYTES + k] = _POINT if decimal_comma else byte
            elif stop < 0:
                return count, line, _QUOTE
            if at_line_end(text, i):
                break
            column, i = column + 1, i + 1
        if filled:
            if not fault and found < needed:
                fault = _MISSING
            if not fault and width and (filled > width or (delimiter < 0 and filled < width)):
                fault = _WIDTH
            if fault:
                return count, line, fault
            lines[count] = line
            count += 1
        line, i = line + 1, next_line(text, i)
    return count, line, 0


def _parse(sample: Sample, text: Bytes, first_line: int, fields: Fields, advice: str) -> Entries:
    roles = np.zeros(256, np.uint8)
    roles[list(fields.comments.encode())], roles[list(fields.prefixes.encode())] = 1, 2
    room = len(text) // 4 + 2
    ends, lines = np.empty(2 * room, np.int64), np.empty(room, np.int64)
    written = np.zeros(0 if fields.weight is None else room, f"S{_WEIGHT_BYTES}")
    first_of_kind = np.full(UNSIGNED + 1, -1)
    count, line, fault = _tokenize(
        text, ord(fields.delimiter) if fields.delimiter else -1, fields.source, fields.target,
        -1 if fields.weight is None else fields.weight, fields.width, roles,
        ends, written.view(np.uint8), lines, first_of_kind,
    )  # fmt: skip
    lines = lines[:count] + first_line

    def refuse(entry: int, cause: str) -> InputError:
        return sample.source.error(lines[entry], cause)

    weights = NO_WEIGHTS if fields.weight is None else checked_weights(written[:count], refuse)
    if fault:
        flag = "--ids names reads ids as text" if fault < _MISSING else "--columns picks the ids"
        cause = f"{line_at(text, line)} {_CAUSES[fault]}. {advice.format(flag=flag)}"
        raise sample.source.error(first_line + line, cause.strip())
    negative, unsigned = np.where(first_of_kind < 0, 0, first_of_kind + first_line)[1:].tolist()
    return Entries(ends[: 2 * count], weights, lines, negative, unsigned)


def read_entries(
    world: World, sample: Sample, skip: int, fields: Fields, advice: str = ""
) -> Iterator[Entries]:
    """Collective. `advice` ends each error message, and may name the `{flag}` that would help."""
    for first_line, text in line_chunks(world, sample, skip, limits.LINE_BYTES):
        yield _parse(sample, text, first_line, fields, advice)
