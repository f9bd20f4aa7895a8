"""Sorting each row's arcs, and merging its repeats."""

import numpy as np

from snl_mpi.base.arrays import F64, I64, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.parallel.per_thread import PerThread, unshared
from snl_mpi.parallel.threads import over_rows

_PLACE_BITS = 7
_SHORT_ROW = 1 << _PLACE_BITS  # up to this length, comparing all pairs beats a sort that branches
_LANES = 4  # the keys are padded to a multiple, so that the vector loop has no remainder
_LAST_KEY = 2**63 - 1


@inlined
def _rank_sort(targets: I64, weights: F64, start: int, stop: int, keys: I64, held: F64) -> None:
    """Sort a short row by target alone: an arc's place is the count of the smaller ones."""
    first, length = np.uint64(start), np.uint64(stop - start)
    for i in range(length):
        keys[i] = targets[first + i] << _PLACE_BITS | int64(i)  # the place tells repeats apart
        held[i] = weights[first + i] if len(weights) else 0.0
    padded = np.uint64((stop - start + _LANES - 1) & -_LANES)
    for i in range(length, padded):
        keys[i] = _LAST_KEY
    for i in range(length):
        key, place = keys[i], first
        for j in range(padded):
            place += np.uint64(keys[j] < key)
        targets[place] = key >> _PLACE_BITS
        if len(weights):
            weights[place] = held[i]


@inlined
def _sort_row(targets: I64, weights: F64, start: int, stop: int) -> None:
    """Shell sort by target, then weight: repeats are summed in an order that no input changes."""
    weighted = len(weights) > 0
    gap = 1
    while gap * 12 < stop - start:
        gap = gap * 9 // 4 + 2
    while gap:
        for i in range(start + gap, stop):
            target, weight = targets[i], weights[i] if weighted else 0.0
            j = i
            while j - gap >= start:
                before = np.uint64(j - gap)
                if targets[before] < target or (
                    targets[before] == target and not (weighted and weights[before] > weight)
                ):
                    break
                targets[np.uint64(j)] = targets[before]
                if weighted:
                    weights[j] = weights[before]
                j -= gap
            targets[j] = target
            if weighted:
                weights[j] = weight
        gap = max(gap * 4 // 9, 1) if gap > 1 else 0


@kernel
def _sort_rows(part: Part, offsets: I64, targets: I64, weights: F64, keys: I64, held: F64) -> None:
    """Rewrites `targets` and `weights`. `keys` and `held` are scratch space."""
    for row in range_of(part):
        start, stop = offsets[row], offsets[row + 1]
        if stop - start <= _SHORT_ROW:
            _rank_sort(targets, weights, start, stop, keys, held)
        if stop - start > _SHORT_ROW or len(weights):
            _sort_row(targets, weights, start, stop)


@kernel
def _merge_repeats(offsets: I64, targets: I64, weights: F64) -> None:
    """Rewrites all three, whose rows are sorted."""
    kept = start = 0
    for row in range(len(offsets) - 1):
        stop = offsets[row + 1]
        for k in range(start, stop):
            if kept > offsets[row] and targets[kept - 1] == targets[k]:
                if len(weights):
                    weights[kept - 1] += weights[k]
            else:
                targets[kept] = targets[k]
                if len(weights):
                    weights[kept] = weights[k]
                kept += 1
        offsets[row + 1] = kept
        start = stop


def sort_and_merge(offsets: I64, targets: I64, weights: F64) -> None:
    """Sort each row, merge its repeats and close the gaps. Rewrites all three arrays in place.

    `weights` is empty if there are none.
    """
    keys = PerThread(lambda: unshared(_SHORT_ROW, np.int64))
    held = PerThread(lambda: unshared(_SHORT_ROW, np.float64))
    over_rows(offsets, _sort_rows, offsets, targets, weights, keys, held)
    _merge_repeats(offsets, targets, weights)
