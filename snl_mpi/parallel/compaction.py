"""Numbering the entries of an array that are kept."""

import numpy as np

from snl_mpi.base.arrays import U32, Flags
from snl_mpi.base.jit import kernel


@kernel
def _renumber_kept(keep: Flags, numbers: U32) -> None:
    """Writes `numbers`: for each entry and for the end, the count of kept entries before it."""
    kept = 0
    for i in range(len(keep)):
        numbers[i] = kept
        kept += keep[i]
    numbers[len(keep)] = kept


def kept_numbers(keep: Flags) -> U32:
    """For each entry and for the end, how many entries before it are kept."""
    numbers = np.empty(len(keep) + 1, np.uint32)
    _renumber_kept(keep, numbers)
    return numbers
