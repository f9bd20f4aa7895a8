"""An order statistic of values that stay spread over the ranks."""

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.jit import kernel
from snl_mpi.parallel.world import World

_DIGIT_BITS = 16


@kernel
def _count_digits(keys: I64, prefix: int, shift: int, counts: I64) -> None:
    """Adds to `counts` the digit at bit `shift` of each key whose higher digits are `prefix`."""
    for key in keys:
        counts[key >> shift & (len(counts) - 1)] += key >> shift >> _DIGIT_BITS == prefix


def nth_largest(world: World, values: F64, larger: int) -> float:
    """Collective. The value at place `larger`, from 0, if all ranks' were sorted downwards.

    Floats from 0 up sort like their bits, so this is a radix selection, a digit at a time.
    """
    prefix = 0
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = np.zeros(1 << _DIGIT_BITS, np.int64)
        _count_digits(values.view(np.int64), prefix, shift, counts)
        from_top = np.cumsum(world.sum_array(counts)[::-1])
        skipped = int(np.searchsorted(from_top, larger, side="right"))
        larger -= from_top[skipped - 1] if skipped else 0
        prefix = prefix << _DIGIT_BITS | len(counts) - 1 - skipped
    return float(np.int64(prefix).view(np.float64))
