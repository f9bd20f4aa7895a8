"""Reading and writing arrays through 32-bit indices."""

import numpy as np

from snl_mpi.base.arrays import U32, Words
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, upcoming


@kernel
def _gather(values: Words, indices: U32, out: Words) -> None:
    """Writes out[k] = values[indices[k]]. `out` may be `indices` itself."""
    for k in range(np.uint64(len(indices))):
        prefetch(values, upcoming(indices, k))
        out[k] = values[indices[k]]


def gather(values: np.ndarray, indices: U32, out: np.ndarray | None = None) -> np.ndarray:
    """values[indices] for items of 1 to 8 bytes. numpy would first widen the indices."""
    out = np.empty(len(indices), values.dtype) if out is None else out
    word = f"u{values.itemsize}"
    _gather(np.ascontiguousarray(values).view(word), indices, out.view(word))
    return out


@kernel
def _scatter(values: Words, indices: U32, out: Words) -> None:
    """Writes out[indices[k]] = values[k]."""
    for k in range(np.uint64(len(indices))):
        prefetch(out, upcoming(indices, k))
        out[indices[k]] = values[k]


def scatter(values: np.ndarray, indices: U32, out: np.ndarray) -> None:
    """out[indices] = values, for items of 1 to 8 bytes."""
    word = f"u{values.itemsize}"
    _scatter(np.ascontiguousarray(values).view(word), indices, out.view(word))
