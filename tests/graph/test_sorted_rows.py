"""Sorting and merging rows, against Python's own sort."""

import numpy as np
import pytest

from snl_mpi.graph.sorted_rows import sort_and_merge


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("spread", [5, 300, 2**45])
def test_rows_of_every_length(spread, weighted):
    random = np.random.default_rng(spread)
    offsets = np.cumsum([0, *random.permutation(260)])
    targets = random.integers(spread, size=offsets[-1])
    weights = random.lognormal(0, 9, offsets[-1])  # so that the order of a sum shows
    expected = [{} for _ in offsets[1:]]
    for row, sums in enumerate(expected):
        arcs = slice(*offsets[row : row + 2])
        for target, weight in sorted(zip(targets[arcs], weights[arcs], strict=True)):
            sums[target] = sums.get(target, 0.0) + weight

    sort_and_merge(offsets, targets, weights if weighted else np.zeros(0))
    for row, sums in enumerate(expected):
        arcs = slice(*offsets[row : row + 2])
        assert targets[arcs].tolist() == list(sums)
        assert not weighted or weights[arcs].tolist() == list(sums.values())
