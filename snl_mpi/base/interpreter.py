"""Running a kernel as plain Python, which on a tiny graph is over before Numba could compile it.

The bits must be those of the machine code, so the kernel sees numbers that follow Numba's rules and
not numpy's: every integer is widened to 64 bits, and cut only by a cast or a store. Python's own
numbers do that, but for unsigned ones that wrap around. There is no float32, and no function that a
library may round in its own way. A kernel that uses anything else is refused, with nothing changed.

What is left to differ is `~` on a flag, a signed overflow, and an integer above 2^53 that meets a
float. So a kernel must be marked for this, and the tests run each marked one both ways.
"""

import functools
import inspect
import math
import operator
from collections.abc import Callable, Iterator
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_ALL_BITS = 2**64 - 1


class Refused(Exception):
    """The kernel must be compiled for this call."""


def _wrapping(operation: Callable[[int, int], int]) -> Callable[[int, Any], Any]:
    is_shift = operation in (operator.lshift, operator.rshift)

    def method(self: int, other: Any) -> Any:
        result = operation(int(self), int(other) if isinstance(other, int) else other)
        return _Unsigned(result & _ALL_BITS) if is_shift or type(other) is _Unsigned else result

    return method


class _Unsigned(int):
    """A uint64. With a signed number it gives a signed one."""

    __slots__ = ()
    __add__, __sub__, __mul__ = map(_wrapping, (operator.add, operator.sub, operator.mul))
    __and__, __or__, __xor__ = map(_wrapping, (operator.and_, operator.or_, operator.xor))
    __lshift__, __rshift__ = map(_wrapping, (operator.lshift, operator.rshift))


@functools.cache
def _cast_to(dtype: Any) -> Callable[[Any], int]:
    limits = np.iinfo(dtype)
    low, mask, kind = limits.min, 2**limits.bits - 1, _Unsigned if limits.max == _ALL_BITS else int
    return lambda value: kind(((int(value) - low) & mask) + low)


class _Array:
    """Its entries come as Python's numbers."""

    def __init__(self, array: np.ndarray) -> None:
        if array.dtype in (np.float32, np.uint64):
            raise Refused(array.dtype)
        self._array, self._entries = array, array.data
        self._cast = _cast_to(array.dtype) if array.dtype.kind in "iu" else array.dtype.type

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __getitem__(self, index: Any) -> Any:
        return _Array(self._array[index]) if type(index) is slice else self._entries[index]

    def __setitem__(self, index: int, value: Any) -> None:
        try:
            self._entries[index] = value
        except (TypeError, ValueError):  # it does not fit
            self._entries[index] = self._cast(value)


def _swapped(array: _Array, index: int, expected: int, value: int) -> bool:
    """A tiny graph has one thread."""
    if holds := array[index] == expected:
        array[index] = value
    return bool(holds)


_CASTS = {name: _cast_to(name) for name in ("uint8", "uint32", "uint64")}
_EXACT = {name: getattr(np, name) for name in ("float64", "int64", "inf", "nextafter", "sign")}
_STAND_INS = {  # for the global names of kernels that are no Python
    "np": SimpleNamespace(**_CASTS, **_EXACT),
    "math": SimpleNamespace(sqrt=math.sqrt, floor=math.floor),
    "int64": _cast_to("int64"),
    "prefetch": lambda array, index: None,
    "prefetch_to_write": lambda array, index: None,
    "swapped": _swapped,
    "range_of": lambda part: range(*part[:2]),
    "leading_zeros": lambda bits: 64 - bits.bit_length(),
    "trailing_zeros": lambda bits: (bits & -bits).bit_length() - 1,
}


def _stand_in(name: str, value: Any) -> Any:
    if name in _STAND_INS:
        return _STAND_INS[name]
    if isinstance(value, np.integer):
        return _cast_to(value.dtype)(value)
    if type(value) in (int, float):
        return value
    if hasattr(value, "py_func"):  # a helper
        return _in_python(inspect.unwrap(value))
    raise Refused(name)


@functools.cache
def _in_python(function: FunctionType) -> FunctionType:
    """The same code, with stand-ins for its global names."""
    used = function.__globals__.keys() & function.__code__.co_names
    names = {name: _stand_in(name, function.__globals__[name]) for name in used}
    return FunctionType(function.__code__, names)


def _converted(argument: Any, hint: Any, arrays: list[np.ndarray]) -> Any:
    """What the kernel sees of it. Adds the arrays in it to `arrays`."""
    if isinstance(argument, np.ndarray):
        arrays.append(argument)
        return _Array(argument)
    if type(argument) is tuple:  # a part
        return argument
    if isinstance(argument, tuple):
        fields = zip(argument, inspect.get_annotations(hint).values(), strict=True)
        return hint(*(_converted(field, kind, arrays) for field, kind in fields))
    return _cast_to("int64")(argument) if hint is int else hint(argument)


def _plain(result: Any) -> Any:
    if isinstance(result, tuple):
        return tuple(map(_plain, result))
    return result.item() if isinstance(result, np.generic) else result


def interpret(function: Any, arguments: tuple[Any, ...]) -> Any:
    """What the compiled function would return and write. Raises `Refused` if it cannot tell."""
    arrays: list[np.ndarray] = []
    hints = inspect.get_annotations(function).values()
    seen = [_converted(*each, arrays) for each in zip(arguments, hints, strict=False)]
    before = [(array, array.copy()) for array in arrays if array.flags.writeable]
    try:
        with np.errstate(all="ignore"):
            return _plain(_in_python(function)(*seen))
    except Exception as error:  # such as a division by 0, where the machine would go on
        for array, entries in before:
            array[:] = entries
        raise Refused(function.__name__) from error
