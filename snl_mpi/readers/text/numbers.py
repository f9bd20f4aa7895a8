"""Reading ids and weights as people write them."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from snl_mpi.base.arrays import F64, Bytes, int64
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import inlined
from snl_mpi.readers.text.decimals import as_floats

# What an id turns out to be. The first three are integers.
PLAIN, NEGATIVE, UNSIGNED, NOT_INTEGER, OUT_OF_RANGE, ROUNDED = range(6)
_ZERO, _MINUS, _PLUS, _POINT, _COMMA, _LOWER_E = (ord(c) for c in "0-+.,e")
_WHOLE_OR_FLOAT = re.compile(
    r"-?(0|[1-9][0-9]*)(\.[0-9]*([eE][-+]?[0-9]{1,3})?|[eE][-+][0-9]{1,3})?"
)
# By decimal mark. Switzerland parts thousands with an apostrophe, and France with a space.
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}'\u2019 \xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}
Refusal = Callable[[int, str], InputError]
_POWERS = 10 ** np.arange(19)
_TEN, _MOST = np.uint64(10), np.uint64(2**64 - 1)


@inlined
def _is_digit(byte: int) -> bool:
    """Whether the byte is an ASCII digit."""
    return (byte >= _ZERO) & (byte <= _ZERO + 9)


@inlined
def _parse_float_id(text: Bytes, i: int, stop: int) -> tuple[np.uint64, int]:
    """A whole number written as 12.0 or 1.2e+01, in exact arithmetic."""
    value, zeros, digits, exponent, seen_point = 0, 0, 0, 0, False
    while i < stop and (_is_digit(text[i]) or (text[i] == _POINT and not seen_point)):
        if text[i] == _POINT:
            seen_point = True
        else:
            digits, zeros, exponent = digits + 1, zeros + 1, exponent - seen_point
            if text[i] != _ZERO:
                if value and (zeros > 18 or value >= _POWERS[18 - zeros]):
                    return np.uint64(0), NOT_INTEGER
                value, zeros = value * _POWERS[zeros if value else 0] + (text[i] - _ZERO), 0
        i += 1
    if i < stop:
        signed = i + 1 < stop and (text[i + 1] == _MINUS or text[i + 1] == _PLUS)
        # 12e3 may be a name: programs write a point or a sign.
        if (
            text[i] | 32 != _LOWER_E
            or not (signed or seen_point)
            or not 0 < stop - i - 1 - signed < 4
        ):
            return np.uint64(0), NOT_INTEGER
        power = 0
        for k in range(i + 1 + signed, stop):
            if not _is_digit(text[k]):
                return np.uint64(0), NOT_INTEGER
            power = power * 10 + (text[k] - _ZERO)
        exponent += -power if text[i + 1] == _MINUS else power
    if value == 0:
        return np.uint64(0), PLAIN
    if exponent + zeros < 0:
        return np.uint64(0), NOT_INTEGER
    size = value * float(_POWERS[exponent + zeros]) if exponent + zeros < 19 else np.inf
    # Past 2^53 a float has lost digits. So has 1.23457E+11, which spreadsheets make of long ids.
    if size >= 2.0**53 or (size >= 1e11 and exponent > 0 and digits > 3):
        return np.uint64(0), ROUNDED
    return np.uint64(value * _POWERS[exponent + zeros]), PLAIN


@inlined
def parse_id(text: Bytes, start: int, stop: int) -> tuple[int, int]:
    """The 64 bits of an id, and what it is. 007 is no integer: it must come back as 007."""
    negative = start < stop and text[start] == _MINUS
    start += negative
    if start == stop or not _is_digit(text[start]):
        return 0, NOT_INTEGER
    if text[start] == _ZERO and start + 1 < stop and _is_digit(text[start + 1]):
        return 0, NOT_INTEGER
    value, kind = np.uint64(0), PLAIN
    for i in range(np.uint64(start), np.uint64(stop)):
        if not _is_digit(text[i]):
            value, kind = _parse_float_id(text, start, stop)
            break
        digit = np.uint64(text[i] - _ZERO)
        if value >= _MOST // _TEN and (value > _MOST // _TEN or digit > _MOST % _TEN):
            kind = OUT_OF_RANGE
        value = value * _TEN + digit
    if kind != PLAIN:
        return 0, kind
    if negative:
        return -int64(value), OUT_OF_RANGE if value > np.uint64(2**63) else NEGATIVE
    return int64(value), UNSIGNED if int64(value) < 0 else PLAIN


def looks_like_integer(cell: str) -> bool:
    """Whether a cell is meant as an integer id. `parse_id` has the last word on it."""
    match = _WHOLE_OR_FLOAT.fullmatch(cell)
    return bool(match and (not match[2] or float(cell).is_integer()))


def is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return any(pattern.fullmatch(cell) for pattern in _GROUPED.values())
    return True


def decimal_mark_of(cells: Iterable[str], delimiter: str | None) -> str:
    """The point or the comma, as the numbers of one column settle it.

    "" says that they do not, so that 1,234 is refused. ".," says that both are in use.
    """
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in ".," if _is_written_with(mark, cell)]
            marks.update(fits * (len(fits) == 1))
    return "".join(mark for mark in ".," if mark in marks) or ".," * (delimiter == ";")


def _is_written_with(decimal_mark: str, cell: str) -> bool:
    other = "," if decimal_mark == "." else "."
    return (other not in cell and cell.count(decimal_mark) < 2) or bool(
        _GROUPED[decimal_mark].fullmatch(cell)
    )


def plain_number(cell: str, decimal_mark: str) -> str:
    """With a decimal point, and no marks between the thousands."""
    if decimal_mark in _GROUPED and _GROUPED[decimal_mark].fullmatch(cell):
        cell = re.sub(f"[^-+0-9{decimal_mark}]", "", cell)
    elif not re.search("[.,]", cell) and _GROUPED["."].fullmatch(cell):
        cell = re.sub("[^-+0-9]", "", cell)
    return cell.replace(",", ".") if "," in decimal_mark else cell


def written_weights(
    written: np.ndarray, decimal_mark: str, refuse: Refusal, *, signed: bool = False
) -> F64:
    """`checked_weights` of text. Only where thousands are marked is each looked at in Python."""
    is_bytes = written.dtype.kind == "S"
    checked = partial(checked_weights, refuse=refuse, signed=signed)
    if "," not in decimal_mark:
        with suppress(InputError):
            return checked(written)
    elif is_bytes and len(written):
        raw = np.ascontiguousarray(written).view(np.uint8)
        if decimal_mark != "," or not (raw == _POINT).any():
            with suppress(InputError):
                pointed = np.where(raw == _COMMA, np.uint8(_POINT), raw)
                return checked(pointed.view(written.dtype))
    cells = [cell.decode(errors="replace") if is_bytes else cell for cell in written.tolist()]
    return checked(np.array([plain_number(cell, decimal_mark) for cell in cells], object))


def checked_weights(cells: object, refuse: Refusal, *, signed: bool = False) -> F64:
    """Floats from numbers or their text. `refuse` makes the error for an entry and a cause."""
    written = np.asarray(cells)
    try:
        weights = as_floats(written)
    except (TypeError, ValueError):
        weights = np.full(len(written), np.nan)
        for i in range(len(written)):
            try:
                weights[i] = written[i : i + 1].astype(np.float64)[0]
            except (TypeError, ValueError):
                break
    bad = np.flatnonzero(~(np.isfinite(weights) & ((weights >= 0) | signed)))
    if len(bad):
        value, (shown,) = weights[bad[0]], written[bad[0] : bad[0] + 1].tolist()
        shown = shown.decode(errors="replace") if isinstance(shown, bytes) else shown
        cause = "infinite" if np.isinf(value) else "negative" if value < 0 else "not a number"
        rule = "--signed (signed=True) takes such" if cause == "negative" else "Give finite"
        raise refuse(
            int(bad[0]),
            f"the weight {shown!r} is {cause}. {rule} weights; without --weight they are ignored.",
        )
    return weights + 0.0  # -0 becomes 0
