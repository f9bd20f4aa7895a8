"""What each thread of a team has for itself."""

import functools
import operator
import threading
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

T = TypeVar("T")

_CACHE_LINES = 128  # bytes that a core may fetch together


class _Member(threading.local):
    number = 0  # in its team, whose caller is 0


member = _Member()


class PerThread(Generic[T]):
    """Scratch space, or sums, of which each thread has its own. Each is made when first needed.

    A task asks for its `value`. Among a kernel's arguments it stands for that value.
    """

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._values: dict[int, T] = {}

    def of(self, thread: int) -> T:
        if thread not in self._values:
            self._values[thread] = self._make()
        return self._values[thread]

    @property
    def value(self) -> T:
        return self.of(member.number)

    def total(self, combine: Callable[[T, T], T] = operator.add) -> T:
        """Of the values that have been made."""
        return functools.reduce(combine, self._values.values())


def arguments_for(thread: int | None, arguments: Sequence[Any]) -> Sequence[Any]:
    """A kernel's, for that thread or for this one."""
    if PerThread not in map(type, arguments):
        return arguments
    thread = member.number if thread is None else thread
    return [each.of(thread) if type(each) is PerThread else each for each in arguments]


def unshared(length: int, dtype: type, value: int = 0) -> np.ndarray:
    """An array that one thread keeps writing, on cache lines that nothing else lies on."""
    padding = _CACHE_LINES // np.dtype(dtype).itemsize
    array: np.ndarray = np.zeros(length + 2 * padding, dtype)[padding:-padding]
    if value:
        array[:] = value
    return array
