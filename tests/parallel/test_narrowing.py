"""A narrowed message is as short as its values allow, and comes back the same."""

import numpy as np
import pytest

from snl_mpi.parallel.narrowing import narrowed, widen


@pytest.mark.parametrize("length", [128, 129, 130, 131])
@pytest.mark.parametrize("dtype", [np.int64, np.uint32])
@pytest.mark.parametrize("bits", [7, 8, 15, 16, 23, 24, 31, 32, 63])
def test_round_trip(bits, dtype, length):
    limits = np.iinfo(dtype)
    low, high = max(-(2**bits), limits.min), min(2**bits - 1, limits.max)
    values = np.random.default_rng(bits).integers(low, high, length, dtype, endpoint=True)
    values[[3, -1]] = low, high
    sent = narrowed(values).view(np.uint8)
    assert len(sent) // length == min(bits // 8 + 1 if bits < 32 else 8, values.itemsize)
    buffer = np.empty_like(values)
    buffer.view(np.uint8)[: len(sent)] = sent
    widen(buffer, len(sent))
    assert np.array_equal(buffer, values)
