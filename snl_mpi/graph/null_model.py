"""The weight that chance would put inside a set of vertices, as a sum of products of masses.

Each vertex has a row of masses, and a set has the sums of its members'. Its expected share of the
level's total is the sum over the columns j of mass[j] * mass[partner[j]] / (total * scale[j]).
Modularity has one column, the strength, which is its own partner and has the total as its scale.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import F64, I64

_PIN_SCALE = 2.0**-400


@dataclass(frozen=True)
class NullModel:
    partner: I64
    scale: F64  # negative for a term of negative edges
    total: int  # the level's, and at least 1
    unit: float = 1.0  # the user's resolution that 1 stands for. In CPM it is the graph's density.
    has_pins: bool = False  # whether a last column only keeps pinned vertices apart

    @classmethod
    def of_modularity(cls, total: int) -> "NullModel":
        return cls(np.zeros(1, np.int64), np.array([float(max(total, 1))]), max(total, 1))

    @property
    def width(self) -> int:
        return len(self.partner)

    @cached_property
    def is_signed(self) -> bool:
        return bool((self.scale < 0).any())

    def with_pins(self) -> "NullModel":
        """For one more column, which is 1 at pinned vertices: no links make up for joining two."""
        partner, scale = np.append(self.partner, self.width), np.append(self.scale, _PIN_SCALE)
        return replace(self, partner=partner, scale=scale, has_pins=True)

    def expected(self, masses: I64) -> F64:
        """The share of the total for each row of masses."""
        shares = np.zeros(len(masses))
        for j in range(self.width - self.has_pins):
            shares += masses[:, j] / self.total * (masses[:, self.partner[j]] / self.scale[j])
        return shares
