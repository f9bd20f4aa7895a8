"""Limited quotients against numpy's."""

import numpy as np
import pytest
from support import set_grain

from snl_mpi.location.quotients import quotients
from snl_mpi.parallel.threads import using_threads


@pytest.mark.parametrize("length", [0, 1, 10_001])
def test_quotients_have_numpys_bits(length, monkeypatch):
    set_grain(monkeypatch.setattr, 8)
    values, divisors, ceilings = np.random.default_rng(0).uniform(0.01, 3, (3, length)).astype("f")
    with using_threads(3):
        plain = quotients(values, divisors)
        below_one = quotients(values, divisors, low=0.5, high=2, ceiling=1)
        below_own = quotients(values, divisors, low=0.5, ceiling=ceilings)
    same = np.testing.assert_array_equal
    same(plain, values / divisors, strict=True)
    same(below_one, np.minimum(values / divisors.clip(0.5, 2), 1), strict=True)
    same(below_own, np.minimum(values / np.maximum(divisors, 0.5), ceilings), strict=True)
