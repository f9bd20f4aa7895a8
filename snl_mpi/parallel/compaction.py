"""Numbering and listing the entries of an array that are kept, on all threads.

It is a prefix sum in two passes. The first counts the kept entries of each block, and the second
goes on in each block from the count of those before it.
"""

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, offsets_of
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import BLOCK, block_span
from snl_mpi.parallel.threads import ENTRY, over_entries


@interpretable_kernel
def _count_kept(part: Part, keep: Flags, counts: I64) -> None:
    """Writes `counts`: of each block's kept entries."""
    for block in range_of(part):
        kept = 0
        for i in block_span(block, len(keep)):
            kept += keep[i]
        counts[block] = kept


@interpretable_kernel
def _number_kept(part: Part, keep: Flags, before: I64, numbers: U32) -> None:
    """Writes `numbers`: for each entry, the count of kept ones before it."""
    for block in range_of(part):
        kept = before[block]
        for i in block_span(block, len(keep)):
            numbers[i] = kept
            kept += keep[i]


@interpretable_kernel
def _list_kept(part: Part, keep: Flags, before: I64, places: U32) -> None:
    """Writes the `places` of the kept entries."""
    for block in range_of(part):
        kept, i = before[block], np.uint64(BLOCK * block)
        while kept < before[block + 1]:
            places[np.uint64(kept)] = i  # the next entry overwrites one that is not kept: no branch
            kept += keep[i]
            i += np.uint64(1)


def _kept_before(keep: Flags) -> I64:
    """For each block, and for the end."""
    counts = np.empty(len(keep) // BLOCK + 1, np.int64)
    over_entries(len(counts), _count_kept, keep, counts, cost=ENTRY * BLOCK)
    return offsets_of(counts)


def kept_numbers(keep: Flags) -> U32:
    """For each entry and for the end, how many entries before it are kept."""
    before, numbers = _kept_before(keep), np.empty(len(keep) + 1, np.uint32)
    over_entries(len(before) - 1, _number_kept, keep, before, numbers, cost=ENTRY * BLOCK)
    numbers[-1] = before[-1]
    return numbers


def kept_places(keep: Flags) -> U32:
    """As np.flatnonzero."""
    before = _kept_before(keep)
    places = np.empty(before[-1], np.uint32)
    over_entries(len(before) - 1, _list_kept, keep, before, places, cost=ENTRY * BLOCK)
    return places
