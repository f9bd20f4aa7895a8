"""Dividing x or u entry by entry, within limits, on all threads."""

import numpy as np

from snl_mpi.base.arrays import F32
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.parallel.threads import over_entries


@kernel
def _divide(
    part: Part, values: F32, divisors: F32, low: float, high: float, ceilings: F32, out: F32
) -> None:
    """Writes `out`. There is one of `ceilings` for each entry, or one for all."""
    least, greatest, is_shared = np.float32(low), np.float32(high), len(ceilings) == 1
    for i in range_of(part):
        quotient = values[i] / min(max(divisors[i], least), greatest)
        out[i] = min(quotient, ceilings[0] if is_shared else ceilings[i])


def quotients(
    values: F32, divisors: F32, *, low: float = 0, high: float = np.inf,
    ceiling: F32 | float = np.inf,
) -> F32:  # fmt: skip
    """Each value over its divisor, which is kept from `low` to `high`, up to the `ceiling`."""
    ceilings, out = np.atleast_1d(np.asarray(ceiling, np.float32)), np.empty_like(values)
    over_entries(len(out), _divide, values, divisors, float(low), float(high), ceilings, out)
    return out
