"""What numpy does to whole arrays, on all threads: gathering, copying, formulas, joining."""

from collections.abc import Callable, Sequence

import numpy as np

from snl_mpi.base.arrays import I64, U8, U32, Words
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.parallel.threads import ENTRY, for_entries, over_entries

_BLOCK = 1 << 16  # entries at a time, so that a formula's temporaries stay in cache
_COPY = ENTRY / 2  # the cost of copying one
_WORDS = {size: np.dtype(f"u{size}") for size in (1, 2, 4, 8)}


@kernel
def _gather(part: Part, values: Words, indices: U32, out: Words) -> None:
    """Writes out[k] = values[indices[k]]. `out` may be `indices` itself."""
    for k in range_of(part):
        prefetch(values, upcoming(indices, k))
        out[k] = values[indices[k]]


def gather(values: np.ndarray, indices: U32, out: np.ndarray | None = None) -> np.ndarray:
    """values[indices] for items of 1 to 8 bytes. numpy would first widen the indices."""
    out = np.empty(len(indices), values.dtype) if out is None else out
    word = _WORDS[values.itemsize]
    table, words = np.ascontiguousarray(values).view(word), out.view(word)
    over_entries(len(indices), _gather, table, indices, words)
    return out


@kernel
def _scatter(part: Part, values: Words, indices: U32, out: Words) -> None:
    """Writes out[indices[k]] = values[k]."""
    for k in range_of(part):
        prefetch(out, upcoming(indices, k))
        out[indices[k]] = values[k]


def scatter(values: np.ndarray, indices: U32, out: np.ndarray) -> None:
    """out[indices] = values, for distinct indices and items of 1 to 8 bytes."""
    word = _WORDS[values.itemsize]
    words, table = np.ascontiguousarray(values).view(word), out.view(word)
    over_entries(len(indices), _scatter, words, indices, table)


@kernel
def _extremes(part: Part, values: I64) -> tuple[int, int]:
    """Returns the least and the greatest, in one pass."""
    least = greatest = values[0] if len(values) else 0
    for i in range_of(part):
        least, greatest = min(least, values[i]), max(greatest, values[i])
    return least, greatest


def extremes(values: I64) -> tuple[int, int]:
    """The least and the greatest, or 0 twice if there are none."""
    parts = over_entries(len(values), _extremes, values)
    return min(parts)[0], max([greatest for _, greatest in parts])


@interpretable_kernel
def _clear(part: Part, out: U8) -> None:
    """Writes zeros to `out`."""
    for i in range_of(part):
        out[i] = 0


def zeros(length: int, dtype: type) -> np.ndarray:
    """For an array that threads will use throughout. Each finds its range in its own cache.

    A fresh page of np.zeros that is read first is the system's shared page of zeros. To replace it
    at the first write, the system has to interrupt all other threads.
    """
    out: np.ndarray = np.empty(length, dtype)
    over_entries(out.nbytes, _clear, out.view(np.uint8), cost=_COPY / 8)
    return out


def copy_into(out: np.ndarray, values: np.ndarray) -> np.ndarray:
    """out[:] = values. Returns `out`."""
    for_entries(len(out), lambda part: np.copyto(out[part], values[part], "unsafe"), cost=_COPY)
    return out


def as_type(values: np.ndarray, dtype: type) -> np.ndarray:
    """The values themselves if they have that type."""
    return values if values.dtype == dtype else copy_into(np.empty(len(values), dtype), values)


def for_blocks(length: int, work: Callable[[slice], object]) -> None:
    """`work` on any thread, for ranges of so many entries whose temporaries stay in cache."""

    def in_blocks(part: slice) -> None:
        for start in range(part.start, part.stop, _BLOCK):
            work(slice(start, min(start + _BLOCK, part.stop)))

    for_entries(length, in_blocks)


def computed(
    formula: Callable[..., np.ndarray], *arrays: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """formula(*arrays), for one that goes entry by entry. It may write `out`, even one of those."""
    if len(arrays[0]) <= _BLOCK:
        return formula(*arrays)
    if out is None:
        out = np.empty(len(arrays[0]), formula(*(each[:0] for each in arrays)).dtype)

    def compute(block: slice) -> None:
        out[block] = formula(*(each[block] for each in arrays))

    for_blocks(len(out), compute)
    return out


def packed(array: np.ndarray, ranges: Sequence[tuple[int, ...]]) -> np.ndarray:
    """The entries that a kernel's parts have written. Each range begins with a start and a stop."""
    pieces = [array[each[0] : each[1]] for each in ranges]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
