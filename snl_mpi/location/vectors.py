"""The vectors of the solver's sparse products, in full or in half the bits.

A full entry has the bits of a single-precision float. A short one has a sign, 5 bits of exponent
and 10 of fraction, for sizes from 2^-28 up to 8. It halves the traffic, and the table that a
product gathers from. Numba has no half-precision type, so the bits are moved by hand.
"""

from typing import Annotated, Any

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.parallel.threads import over_rows, with_end

Vector = Annotated[np.ndarray, "uint16 uint32"]  # a kernel is compiled once for each
_SHORT_BITS = 0x8FFFE000  # where a float has a short entry's bits: the top of the exponent is 0
_SHORT_SCALE = 2.0**98  # which makes it so much too small


def new_vector(length: int, *, short: bool) -> Vector:
    return np.zeros(length, np.uint16 if short else np.uint32)


@inlined
def read_entry(vector: Vector, index: Any) -> float:
    """vector[index] as a number."""
    if vector.itemsize == 4:
        return float(np.uint32(vector[index]).view(np.float32))
    bits = np.uint32(int64(np.int16(vector[index])) << 13 & _SHORT_BITS)
    return float(bits.view(np.float32)) * _SHORT_SCALE


@inlined
def write_entry(vector: Vector, index: Any, value: float) -> None:
    """Writes the nearest number that vector[index] can hold."""
    if vector.itemsize == 4:
        vector[index] = np.float32(value).view(np.uint32)
    else:
        size = min(abs(value), 7.99) * (abs(value) >= 2.0**-28)
        bits = np.float32(size / _SHORT_SCALE).view(np.uint32) + (1 << 12)
        vector[index] = bits >> 13 | (value < 0) << 15


@kernel
def fill(values: F64, vector: Vector) -> None:
    """Writes `vector`, from as many values."""
    for i in range(len(values)):
        write_entry(vector, i, values[i])


@kernel
def _row_sums(offsets: I64, columns: U32, vector: Vector, sums: F64) -> None:
    """Writes `sums`: for each row, the sum of `vector` over its columns."""
    for row in range(len(sums)):
        total = 0.0
        for k in span(offsets, row):
            prefetch(vector, upcoming(columns, k))
            total += read_entry(vector, columns[k])
        sums[row] = total


def row_sums(offsets: I64, columns: U32, vector: Vector, sums: F64) -> None:
    """The sparse product."""
    over_rows(offsets, lambda rows: _row_sums(offsets[with_end(rows)], columns, vector, sums[rows]))


@kernel
def add_entries(vector: Vector, sums: F64) -> None:
    """Adds each entry of `vector` to `sums`."""
    for i in range(len(sums)):
        sums[i] += read_entry(vector, i)
