"""The weight that chance would put inside a set of vertices, as a sum of products of masses.

Each vertex has a row of masses, and a set has the sums of its members'. Its expected share of the
level's total is the sum over the columns j of mass[j] * mass[partner[j]] / (total * scale[j]).
Modularity has one column, the strength, which is its own partner and has the total as its scale.
"""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64


@dataclass(frozen=True)
class NullModel:
    partner: I64
    scale: F64  # negative for a term of negative edges
    total: int  # the level's, and at least 1

    @classmethod
    def of_modularity(cls, total: int) -> "NullModel":
        return cls(np.zeros(1, np.int64), np.array([float(max(total, 1))]), max(total, 1))

    @property
    def width(self) -> int:
        return len(self.partner)

    def expected(self, masses: I64) -> F64:
        """The share of the total for each row of masses."""
        shares = np.zeros(len(masses))
        for column, (partner, scale) in enumerate(zip(self.partner, self.scale, strict=True)):
            shares += masses[:, column] / self.total * (masses[:, partner] / scale)
        return shares
