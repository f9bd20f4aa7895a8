"""The stored tree as scipy's linkage matrix."""

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.jit import kernel


@kernel
def _join_runs(borders: I64, other_end: I64, cluster: I64, rows: F64) -> None:
    """Writes the clusters and the size in each of `rows`, as the `borders` vanish in turn.

    A run of leaves has its `other_end` and its `cluster` at both ends.
    """
    for i in range(len(borders)):
        left, right = borders[i] - 1, borders[i]
        first, last = other_end[left], other_end[right]
        rows[4 * i] = min(cluster[left], cluster[right])
        rows[4 * i + 1] = max(cluster[left], cluster[right])
        rows[4 * i + 3] = last - first + 1
        other_end[first], other_end[last] = last, first
        cluster[first] = cluster[last] = len(cluster) + i


def linkage_of(resolution: F64) -> F64:
    """From the resolution of the border before each leaf. A distance is 1 / resolution.

    scipy needs one tree, so connected components join at twice the largest other distance.
    """
    borders = 1 + np.argsort(-resolution[1:], kind="stable")
    rows = np.empty((len(borders), 4))
    _join_runs(borders, np.arange(len(resolution)), np.arange(len(resolution)), rows.ravel())
    apart = resolution[resolution > 0].min(initial=1.0) / 2
    rows[:, 2] = 1 / np.maximum(resolution[borders], apart)
    return rows
