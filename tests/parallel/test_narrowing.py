"""A narrowed message is as short as its values allow, and comes back the same."""

import numpy as np
import pytest

from snl_mpi.parallel.narrowing import narrowed, widen

TYPES = [np.uint8, np.int8, np.uint16, np.int32, np.uint32, np.int64, np.uint64]
OVERHEAD_BITS = 5 * 64  # the header, and what fills up two words


def bits_sent(values):
    """Also checks what arrives."""
    sent = narrowed(values).view(np.uint8)
    buffer = np.full_like(values, 77)
    buffer.view(np.uint8)[: len(sent)] = sent
    widen(buffer, len(sent))
    assert np.array_equal(buffer, values)
    return 8 * len(sent)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("zeros", [0, 0.5, 0.99, 1])
def test_every_width_comes_back(dtype, zeros):
    limits, rng = np.iinfo(dtype), np.random.default_rng(0)
    for width in range(limits.bits + 1):
        for low in (limits.min, max(limits.min, -(2**width // 2)), limits.max - 2**width + 1):
            high, length = low + 2**width - 1, int(rng.integers(512, 700))
            values = rng.integers(low, high, length, dtype, endpoint=True)
            values[[3, -1]] = low, high
            values[rng.random(length) < zeros] = 0
            assert bits_sent(values) <= 8 * values.nbytes


@pytest.mark.parametrize("low", [0, -1, 10**12])
@pytest.mark.parametrize("width", [1, 7, 20, 33, 50])
def test_an_entry_takes_the_bits_of_the_range(low, width):
    values = np.random.default_rng(width).integers(low, low + 2**width, 1000)
    assert bits_sent(values) <= 1000 * width + OVERHEAD_BITS


def test_a_zero_takes_one_bit():
    values = np.zeros(10_000, np.uint32)
    values[::100] = 2**31
    assert bits_sent(values) <= 10_000 + 100 * 32 + OVERHEAD_BITS


def test_a_message_that_would_hardly_shrink_is_not_copied():
    values = np.random.default_rng(0).integers(1, 2**14, 1000).astype(np.uint16)
    assert narrowed(values) is values


@pytest.mark.parametrize("dtype", TYPES)
def test_a_read_only_message(dtype):
    values = np.ones(1000, dtype)
    values.flags.writeable = False
    assert bits_sent(values) <= 1000 + OVERHEAD_BITS
