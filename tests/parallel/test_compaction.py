"""The numbers and the places of kept entries, against numpy."""

import numpy as np
import pytest

from snl_mpi.parallel.compaction import kept_numbers, kept_places
from snl_mpi.parallel.threads import using_threads


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("share", [0, 0.0002, 0.5, 1])
@pytest.mark.parametrize("length", [0, 1, 4095, 4096, 4097, 300_001])
def test_they_are_a_prefix_sum_and_the_nonzero_entries(length, share, threads):
    keep = np.random.default_rng(length).random(length) < share
    with using_threads(threads):
        assert np.array_equal(kept_numbers(keep), np.append(0, np.cumsum(keep)))
        assert np.array_equal(kept_places(keep), np.flatnonzero(keep))
