"""Sorting each row's arcs, and merging its repeats."""

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.jit import inlined, kernel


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
def sort_and_merge(offsets: I64, targets: I64, weights: F64) -> None:
    """Sort each row, merge its repeats and close the gaps. Rewrites all three arrays in place."""
    kept = start = 0
    for row in range(len(offsets) - 1):
        stop = offsets[row + 1]
        _sort_row(targets, weights, start, stop)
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
