"""Sums of floats that come out the same in any order, and so on any number of ranks."""

import math

import numpy as np

from snl_mpi.base.arrays import F64, I64, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.parallel.threads import over_entries
from snl_mpi.parallel.world import World

_LIMB = 28  # bits in each half of a term: 2^35 terms fit in 64-bit sums
_ALL_BUT_SIGN = 2**63 - 1


@inlined
def with_term(limbs: tuple[int, int], term: float, scale: float) -> tuple[int, int]:
    """A sum's two limbs, with the high and the low half of term * scale added as integers."""
    fixed = int64(term * scale)
    return limbs[0] + (fixed >> _LIMB), limbs[1] + (fixed & ((1 << _LIMB) - 1))


@kernel
def _limb_sums(part: Part, values: F64, scale: float) -> tuple[int, int]:
    """Returns the limbs of their sum."""
    limbs = 0, 0
    for i in range_of(part):
        limbs = with_term(limbs, values[i], scale)
    return limbs


@kernel
def _largest_size(part: Part, bits: I64) -> int:
    """Returns the largest absolute value, or 0. Floats without a sign sort as their `bits` do."""
    largest = 0
    for i in range_of(part):
        largest = max(largest, bits[i] & _ALL_BUT_SIGN)
    return largest


class ExactSum:
    """Adds terms of at most `largest` in size, each cut to 56 bits below that."""

    def __init__(self, largest: float) -> None:
        self._exponent = min(2 * _LIMB - math.frexp(largest)[1], 1000)
        self._limbs: list[tuple[int, int]] = []

    @property
    def scale(self) -> float:
        """For a kernel that adds up terms of its own, by `with_term`."""
        return 2.0**self._exponent

    def add(self, values: F64) -> "ExactSum":
        """Any thread may call it."""
        return self.add_limbs(over_entries(len(values), _limb_sums, values, self.scale))

    def add_limbs(self, sums: list[tuple[int, int]]) -> "ExactSum":
        self._limbs.extend(sums)
        return self

    def total(self, world: World) -> float:
        """Collective. The sum of what all ranks have added."""
        high, low = world.sum(*(sum(limbs[i] for limbs in self._limbs) for i in (0, 1)))
        return math.ldexp((high << _LIMB) + low, -self._exponent)


def exact_sum(world: World, values: F64) -> float:
    """Collective. The sum of every rank's values."""
    bits = max(over_entries(len(values), _largest_size, values.view(np.int64)))
    largest = world.max(np.int64(bits).view(np.float64))
    return ExactSum(largest).add(values).total(world)
