"""An order statistic of values that stay spread over the ranks."""

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.parallel.per_thread import PerThread, unshared
from snl_mpi.parallel.threads import over_entries
from snl_mpi.parallel.world import World


@kernel
def _count_digits(part: Part, keys: I64, prefix: int, shift: int, bits: int, counts: I64) -> None:
    """Adds to `counts` the digit at bit `shift` of each key whose higher digits are `prefix`."""
    for i in range_of(part):
        counts[keys[i] >> shift & (len(counts) - 1)] += keys[i] >> shift >> bits == prefix


def nth_largest(world: World, values: F64, larger: int) -> float:
    """Collective. The value at place `larger`, from 0, if all ranks' were sorted downwards.

    Floats from 0 up sort like their bits, so this is a radix selection, a digit at a time.
    """
    prefix, keys = 0, values.view(np.int64)
    bits = 16 if world.total(len(keys)) >> 16 else 8  # few keys are not worth a long table
    for shift in range(64 - bits, -1, -bits):
        counts = PerThread(lambda: unshared(1 << bits, np.int64))
        over_entries(len(keys), _count_digits, keys, prefix, shift, bits, counts, cost=1)
        from_top = world.sum_array(counts.total())[::-1].cumsum()
        skipped = int(from_top.searchsorted(larger, side="right"))
        larger -= from_top[skipped - 1] if skipped else 0
        prefix = prefix << bits | len(from_top) - 1 - skipped
    return float(np.int64(prefix).view(np.float64))
