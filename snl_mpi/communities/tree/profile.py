"""What the tree's cuts at all resolutions are like, from one pass over its nodes."""

import math
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.communities.evidence import Evidence
from snl_mpi.communities.tree.agglomeration import NO_PARENT, Nodes
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.graph.level import Level
from snl_mpi.parallel.per_thread import PerThread
from snl_mpi.parallel.threads import over_entries

STEPS = 4  # in each doubling of the resolution
_OCTAVES = 40  # on either side of resolution 1
RESOLUTIONS = 2.0 ** (np.arange(-_OCTAVES * STEPS, _OCTAVES * STEPS + 1) / STEPS)
PLAIN = _OCTAVES * STEPS  # the place of resolution 1
_SAME_BITS = 0.01

# What is summed over a cut's communities. Sums are in fixed point, so their order does not matter.
_COUNT, _INNER, _EXPECTED, _ENTROPY, _ORDERS = range(5)
_TERMS = 5
_SHARE_UNITS, _NAT_UNITS = 2.0**56, 2.0**20


@inlined
def _step_of(resolution: float) -> int:
    """The place of the highest of RESOLUTIONS at which such a merge is made."""
    octaves = min(max(math.log2(resolution), -_OCTAVES), _OCTAVES)
    return int64(math.floor(octaves * STEPS)) + PLAIN


@kernel
def _add_changes(part: Part, nodes: Nodes, leaves: int, total: int, rows: I64) -> None:
    """Adds the nodes' terms to the `rows` of `no_terms`, which lie one after the other."""
    for node in range_of(part):
        if not nodes.volume[node]:
            continue
        share, parent = nodes.volume[node] / total, nodes.parent[node]
        terms = (
            1,
            nodes.inner[node],
            int64(nodes.expected[node] * _SHARE_UNITS),
            int64(-share * math.log2(share) * _SHARE_UNITS),
            int64(math.lgamma(nodes.size[node] + 1) * _NAT_UNITS),
        )
        made = _TERMS * _step_of(nodes.resolution[node]) if node >= leaves else len(rows) - _TERMS
        for term in range(_TERMS):
            rows[made + term] += terms[term]
        if parent != NO_PARENT:
            ended = _TERMS * _step_of(nodes.resolution[parent])
            for term in range(_TERMS):
                rows[ended + term] -= terms[term]


def no_terms() -> I64:
    """A row for what the merges at each step add, and a last one for the leaves."""
    return np.zeros((len(RESOLUTIONS) + 1, _TERMS), np.int64)


def own_terms(forest: Forest) -> I64:
    """Those rows for the trees that this rank holds."""
    rows, given = PerThread(lambda: no_terms().ravel()), (forest.leaves, forest.level.total)
    over_entries(len(forest.is_root), _add_changes, forest.nodes, *given, rows, cost=1)
    return rows.total().reshape(-1, _TERMS)


def terms_of_tiers(tiers: list[Forest]) -> I64:
    """Collective. Those rows for all trees. The leaves are the lowest tier's."""
    terms = [tier.level.graph.world.sum_array(own_terms(tier)) for tier in tiers]
    return np.vstack([np.sum(terms, axis=0)[:-1], terms[0][-1]])


def _from_each_step_up(terms: I64) -> I64:
    return np.cumsum(terms[-2::-1], axis=0)[::-1]


@dataclass(frozen=True)
class Profile:
    """Rows of terms, one for each of RESOLUTIONS."""

    level: Level
    plain: I64  # of the cut at that resolution
    coarser: I64  # of the chosen communities, after the merges above them down to that resolution

    @classmethod
    def of(cls, within: I64, above: list[Forest]) -> "Profile":
        """Collective. From the terms within the chosen communities, and the tiers above them."""
        outer = _from_each_step_up(terms := terms_of_tiers(above))
        plain = within[-1] + _from_each_step_up(within) + outer
        return cls(above[-1].level, plain, terms[-1] + outer)

    def evidence(self, terms: I64) -> Evidence:
        level, count = self.level, int(terms[_COUNT])
        orders = float(terms[_ORDERS]) / _NAT_UNITS + math.lgamma(count + 1)
        return Evidence(
            level.input_weights,
            level.input_vertices,
            count,
            inside=int(terms[_INNER]) / max(level.total, 1),
            expected=float(terms[_EXPECTED]) / _SHARE_UNITS,
            choices=math.lgamma(level.input_vertices + 1) - orders,
            entropy=float(terms[_ENTROPY]) / _SHARE_UNITS,
        )

    @staticmethod
    def entropies(rows: I64) -> F64:
        return rows[:, _ENTROPY] / _SHARE_UNITS

    @staticmethod
    def expected_shares(rows: I64) -> F64:
        return rows[:, _EXPECTED] / _SHARE_UNITS

    def beats_chance(self) -> bool:
        """Whether any cut does."""
        return any(self.evidence(terms).surprise > 0 for terms in np.unique(self.plain, axis=0))

    def resolution_for(self, partition: Evidence) -> float:
        """That of the cut whose communities are as large as these; of equals, nearest 1."""
        off = np.abs(self.entropies(self.plain) - partition.entropy)
        (places,) = np.nonzero(off <= off.min() + _SAME_BITS)
        return float(RESOLUTIONS[places[np.abs(places - PLAIN).argmin()]])
