"""The vectors of the solver's sparse products, in 32 or in 16 bits an entry.

An entry is a float without a sign, whose top 5 bits say how far to shift the rest. That gives a
whole number of units, so sums are exact, and entries are in the order of their values. Short
entries halve the traffic, and the table that a product gathers from.
"""

from typing import Annotated, Any

import numpy as np

from snl_mpi.base.arrays import F32, I64, U32, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import AHEAD, prefetch, span, stack_words, upcoming
from snl_mpi.parallel.indexing import zeros
from snl_mpi.parallel.threads import over_entries, over_rows

Vector = Annotated[np.ndarray, "uint16 uint32"]  # a kernel is compiled once for each
_UNITS = 2.0**36  # in 1. A row may add up to 2^27.
_LARGEST = 63.0  # that a short entry holds
_STRETCH = 2048  # arcs whose running sums stay in the first-level cache
_RUNNING_SUMS = _STRETCH + 1


def new_vector(length: int, *, short: bool) -> Vector:
    return zeros(length, np.uint16 if short else np.uint32)


@inlined
def _digits(vector: Vector) -> int:
    return 8 * vector.itemsize - 5


@inlined
def _units_of(vector: Vector, entry: Any) -> int:
    return (int64(entry) & ((1 << _digits(vector)) - 1)) << (int64(entry) >> _digits(vector))


@inlined
def value_of(vector: Vector, entry: Any) -> float:
    """The number that an entry of this vector stands for."""
    return _units_of(vector, entry) / _UNITS


@inlined
def write_entry(vector: Vector, index: Any, value: Any) -> None:
    """Writes the nearest number that vector[index] can hold, for a value of at least 0."""
    units = np.float32(min(value, np.float32(_LARGEST)) * np.float32(_UNITS))
    length = (int64(units.view(np.uint32)) >> 23) - 126  # in bits, from the float's exponent
    shift = max(length - _digits(vector), 0)
    rounded = (int64(units) + (1 << shift >> 1)) >> shift
    carry = rounded >> _digits(vector)
    vector[index] = (shift + carry) << _digits(vector) | rounded >> carry


@kernel
def _fill(part: Part, values: F32, vector: Vector) -> None:
    """Writes `vector`, from as many values."""
    for i in range_of(part):
        write_entry(vector, i, values[i])


def fill(values: F32, vector: Vector) -> None:
    over_entries(len(values), _fill, values, vector)


@kernel
def _add_entries(part: Part, vector: Vector, sums: F32) -> None:
    """Adds each entry of `vector` to `sums`."""
    for i in range_of(part):
        sums[i] += value_of(vector, vector[i])


def add_entries(vector: Vector, sums: F32) -> None:
    over_entries(len(sums), _add_entries, vector, sums)


@inlined
def _run_up(columns: U32, start: int, stop: int, vector: Vector, running: I64) -> None:
    """Writes running[1:]: running[0], and the units at columns[start:stop] one after another."""
    total, first = running[0], np.uint64(start)
    ahead = AHEAD if stop + int64(AHEAD) <= len(columns) else np.uint64(0)
    for k in range(np.uint64(stop - start)):
        prefetch(vector, columns[first + k + ahead])
        total += _units_of(vector, vector[columns[first + k]])
        running[k + np.uint64(1)] = total


@kernel
def _row_sums(part: Part, offsets: I64, columns: U32, vector: Vector, sums: F32) -> None:
    """Writes `sums`: for each row, the sum of `vector` over its columns.

    A row's sum is the difference of two running sums over the arcs, which may wrap around. So no
    loop ends with a row, where the processor would guess wrong.
    """
    rows, running = range_of(part), stack_words(_RUNNING_SUMS)
    row, start, before = rows.start, offsets[rows.start], 0
    running[0] = 0
    while row < rows.stop:
        stop = min(start + _STRETCH, offsets[rows.stop])
        _run_up(columns, start, stop, vector, running)
        while row < rows.stop and offsets[np.uint64(row + 1)] <= stop:
            after = running[np.uint64(offsets[np.uint64(row + 1)] - start)]
            sums[np.uint64(row)] = np.float32(after - before) * np.float32(1 / _UNITS)
            row, before = row + 1, after
        start, running[0] = stop, running[stop - start]


def row_sums(offsets: I64, columns: U32, vector: Vector, sums: F32) -> None:
    """The sparse product."""
    over_rows(offsets, _row_sums, offsets, columns, vector, sums)


@kernel
def _row_extremes(
    part: Part, offsets: I64, columns: U32, vector: Vector, flip: int, out: F32
) -> None:
    """Writes `out`: for each row, the least of `vector` over its columns.

    With all bits of an entry set in `flip`, it is the greatest.
    """
    for row in range_of(part):
        least = (1 << 8 * vector.itemsize) - 1
        for k in span(offsets, row):
            prefetch(vector, upcoming(columns, k))
            least = min(least, int64(vector[columns[k]]) ^ flip)
        out[row] = value_of(vector, least ^ flip)


def row_extremes(offsets: I64, columns: U32, vector: Vector, out: F32, *, greatest: bool) -> None:
    """The least or the greatest in each row. An empty row has a large number or 0."""
    flip = int(np.iinfo(vector.dtype).max) * greatest
    over_rows(offsets, _row_extremes, offsets, columns, vector, flip, out)
