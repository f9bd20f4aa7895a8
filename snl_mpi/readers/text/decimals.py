"""Floats from plain decimal text, on all threads. numpy takes 150 ns for each, under the GIL."""

import numpy as np

from snl_mpi.base.arrays import F64, U8, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import multiply_add
from snl_mpi.parallel.threads import over_entries

_ZERO, _MINUS, _PLUS, _POINT, _LOWER_E = (ord(c) for c in "0-+.e")
_POWERS = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly
_ROOM = 9 * 10**17  # digits below this can take one more in 63 bits
_DOUBT = 2.0**-40  # far above the relative error of two roundings


@inlined
def _quotient(digits: int, power: float) -> float:
    """digits / power, rounded once as `float` would. NaN if that is too close to call.

    The digits may not fit a float. So the remainder of a first quotient, which is exact, mends it.
    """
    high = float(digits)
    first = high / power
    rest = (multiply_add(-first, power, high) + (digits - int64(high))) / power
    value = first + rest * (1 - _DOUBT)
    return value if value == first + rest * (1 + _DOUBT) else np.nan


@inlined
def _value_of(text: U8, i: int, width: int) -> float:
    """Of [-]digits[.digits][e+00], padded with NUL. NaN for all else, and if it is out of reach."""
    stop = i
    for k in range(np.uint64(i), np.uint64(i + width)):
        stop += text[k] != 0  # a NUL among the digits then stays among them
    sign, places = 1.0, 0
    if i < stop and text[i] == _MINUS:
        sign, i = -1.0, i + 1
    if stop - i > 4 and text[stop - 4] | 32 == _LOWER_E:
        stop -= 4
        mark, tens, ones = text[stop + 1], text[stop + 2] - _ZERO, text[stop + 3] - _ZERO
        if (mark != _MINUS and mark != _PLUS) or min(tens, ones) < 0 or max(tens, ones) > 9:
            return np.nan
        places = (10 * tens + ones) * (1 if mark == _MINUS else -1)
    digits = points = 0
    for k in range(i, stop):
        digit = text[k] - _ZERO
        if 0 <= digit <= 9 and digits < _ROOM:
            digits, places = 10 * digits + digit, places + points
        elif text[k] == _POINT and not points:
            points = 1
        else:
            return np.nan
    if stop - i == points or not 0 <= places < len(_POWERS):
        return np.nan
    return sign * _quotient(digits, _POWERS[places])


@kernel
def _parse(part: Part, text: U8, width: int, values: F64) -> None:
    """Writes `values`: that of each cell of the `text`, or NaN."""
    for cell in range_of(part):
        values[cell] = _value_of(text, cell * width, width)


def as_floats(cells: np.ndarray) -> F64:
    """cells.astype(float), with the same bits and the same errors."""
    if cells.dtype.kind != "S" or cells.ndim != 1 or not cells.size:
        return cells.astype(np.float64)
    text, values = np.require(cells, requirements=["C", "W"]).view(np.uint8), np.empty(len(cells))
    over_entries(len(cells), _parse, text, cells.itemsize, values, cost=cells.itemsize)
    others = np.flatnonzero(np.isnan(values))
    values[others] = cells[others].astype(np.float64)
    return values
