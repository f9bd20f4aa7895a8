"""Whole-array operations on threads, against numpy."""

import numpy as np
import pytest
from support import set_grain

from snl_mpi.parallel.indexing import zeros
from snl_mpi.parallel.threads import using_threads


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
@pytest.mark.parametrize("length", [0, 5, 100_001])
def test_zeros_clears_memory_that_was_in_use(length, dtype, monkeypatch):
    set_grain(monkeypatch.setattr, 8)
    with using_threads(3):
        for _ in range(3):  # the allocator hands the last array out again
            array = zeros(length, dtype)
            np.testing.assert_array_equal(array, np.zeros(length, dtype), strict=True)
            array[:] = 1
            del array
