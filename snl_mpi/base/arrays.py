"""Array types. On a kernel's parameters they also give its compiled signature."""

import itertools
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

U8 = Annotated[np.ndarray, "uint8"]
I8 = Annotated[np.ndarray, "int8"]
U32 = Annotated[np.ndarray, "uint32"]
I32 = Annotated[np.ndarray, "int32"]
I64 = Annotated[np.ndarray, "int64"]
F32 = Annotated[np.ndarray, "float32"]
F64 = Annotated[np.ndarray, "float64"]
Flags = Annotated[np.ndarray, "bool"]
Words = Annotated[np.ndarray, "uint8 uint16 uint32 uint64"]  # compiled once for each
Bytes = Annotated[np.ndarray, "uint8", "readonly"]

# Kernels cast with this. To them, though not to a type checker, an int and an np.int64 are one.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]

NONE = 0xFFFFFFFF  # the 32-bit local index that points nowhere


def offsets_of(lengths: np.ndarray) -> I64:
    """Where consecutive runs of these lengths start, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=offsets[1:])
    return offsets


def grown(array: np.ndarray, length: int) -> np.ndarray:
    """The array itself, or a longer copy padded with zeros if it has less than `length`."""
    if len(array) >= length:
        return array
    longer = np.zeros(max(length, len(array) * 3 // 2), array.dtype)
    longer[: len(array)] = array
    return longer


def run_cuts(offsets: I64, items: int) -> list[tuple[int, int]]:
    """Ranges of whole runs with about `items` entries each. A long run is never cut."""
    if (runs := len(offsets) - 1) and offsets[-1] - offsets[0] <= items:
        return [(0, runs)]
    inner = np.searchsorted(offsets, np.arange(offsets[0] + items, offsets[-1], items))
    cuts = np.unique(np.concatenate([[0], inner, [runs]])).tolist()
    return list(itertools.pairwise(cuts))


def as_python(values: np.ndarray) -> list[Any]:
    """Numbers as numbers, names as str."""
    if values.dtype == np.float32:  # by way of its shortest digits, or 0.8 would be 0.800000011...
        values = values.astype(str).astype(np.float64)
    listed = values.tolist()
    return [name.decode() for name in listed] if values.dtype.kind == "S" else listed


def index_type(count: int) -> np.dtype:
    """The narrowest signed type that numbers so many things."""
    return np.dtype(np.int32 if count < 2**31 else np.int64)
