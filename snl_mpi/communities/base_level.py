"""The level that a search starts on: the input graph, or a copy on each rank if it is small."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import F64, I32, I64
from snl_mpi.communities.evidence import evidence_for, signed_surprise
from snl_mpi.communities.tempering import temper, tempered_units
from snl_mpi.communities.terms import Terms, column_sums
from snl_mpi.graph.level import (
    UNIT_WEIGHTS,
    Level,
    in_units,
    input_level,
    is_small,
    level_of_units,
    units_per_weight,
)
from snl_mpi.graph.network import Network
from snl_mpi.graph.null_model import NullModel
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.world import World

_MASS_UNITS = 2.0**40  # of each column in all


def _own_masses(level: Level, terms: Terms, masses: F64, units_per_weight: float) -> Level:
    """Collective. The level with the objective's masses, each column in units of its total."""
    world, partner = level.graph.world, terms.partner
    has_edges = level.members[:, None] > 0
    masses, totals, unit = masses * has_edges, terms.mass_totals, 1.0
    own_totals = column_sums(world, masses)
    if terms.is_cpm:  # a vertex with no edges joins nothing, and must not thin the density
        totals = own_totals
        room = float((terms.factor * totals * totals[partner]).sum())
        positive = _positive(terms) if terms.kinds.signed else terms.total
        unit = (positive or terms.total) / room if room else 1.0
    by_chance = 2 * units_per_weight * unit * terms.factor * totals * totals[partner]
    with np.errstate(divide="ignore"):
        null = NullModel(partner, _MASS_UNITS**2 / by_chance, level.null.total, unit)
    shares = np.rint(masses / np.where(own_totals > 0, own_totals, 1) * _MASS_UNITS)
    # At least 1, so that chance gives any two linked vertices some weight.
    return replace(level, null=null, other_masses=np.maximum(shares.astype(np.int64), has_edges))


def _positive(terms: Terms) -> float:
    assert terms.weights is not None
    return exact_sum(terms.network.graph.world, np.maximum(terms.weights, 0)) / 2


def _with_loops(level: Level, loops: I64) -> Level:
    """Collective. A loop adds twice its weight to the strength."""
    world = level.graph.world
    if not (added := world.total(2 * loops.sum())):
        return level
    members, total = level.members | (loops > 0), level.total + added
    return replace(
        level,
        strength=level.strength + 2 * loops,
        members=members,
        total=total,
        null=NullModel.of_modularity(total),
        input_vertices=world.total(np.count_nonzero(members)),
        has_loops=True,
    )


class BaseLevels:
    """One for each way to weigh the edges. Collective throughout."""

    def __init__(
        self, network: Network, objective: str = "modularity", *, limited: bool = False
    ) -> None:
        """`limited` says that sizes count in a limit on size."""
        self._graph, self._weights = network.graph, network.weights
        self._terms = terms if (terms := Terms.of(network, objective)) and terms.total else None
        sizes = network.sizes if limited else None
        self._sizes = None if sizes is None else sizes.astype(np.int64)
        self.world = World() if is_small(self._graph) else self._graph.world  # that of each level
        self.is_signed = bool(self._terms and self._terms.kinds.signed)

    @cached_property
    def plain(self) -> Level:
        """For a given resolution, which means the objective as it is defined."""
        if not (terms := self._terms):
            return self._as_base(input_level(self._graph, self._weights))
        if (weights := terms.weights) is None:
            return self.unweighted
        sizes, loops = np.abs(weights), np.abs(terms.loops)
        scale = units_per_weight(self._graph, sizes, loops) or 1.0
        level = level_of_units(self._graph, units := in_units(sizes, scale))
        level = _with_loops(level, np.rint(loops * scale).astype(np.int64))
        if self.is_signed:
            level = replace(level, weights=np.where(weights < 0, -units, units))
        level = self._as_base(_own_masses(level, terms, terms.masses, scale))
        return replace(level, ties=self._ties(terms)) if self.is_signed else level

    @cached_property
    def tempered(self) -> Level:
        """Weights of two signs are left as they are: tempering would shift their balance."""
        if self.is_signed:
            return self.plain
        weights = self._terms.weights if self._terms else self._weights
        if weights is None:
            return self.unweighted
        found = temper(self._graph, weights)
        return self._reweighed(found.units, found.knee)

    @cached_property
    def unweighted(self) -> Level:
        return self._reweighed(UNIT_WEIGHTS, None)

    def _enmities(self) -> Level | None:
        """Of a signed graph: the same with its negative weights alone, if it has any."""
        weights = self._terms.weights if self._terms and self.is_signed else None
        if weights is None or not self._graph.world.total(np.count_nonzero(weights < 0)):
            return None
        return self._as_base(input_level(self._graph, np.maximum(-weights, 0)))

    def beats_chance(self, labels: I64) -> bool:
        """By the weights, or by the edges alone where noisy weights would hide the communities."""
        evidence = evidence_for(self.tempered.ties or self.tempered, labels)
        if evidence.surprise > 0:
            return True
        if self.is_signed:
            enmities = self._enmities()
            return bool(enmities and signed_surprise(evidence, evidence_for(enmities, labels)) > 0)
        return self._weights is not None and evidence_for(self.unweighted, labels).surprise > 0

    def _reweighed(self, units: I32, knee: float | None) -> Level:
        """A vertex's masses shrink as its strength does."""
        level = level_of_units(self._graph, units)
        if not (terms := self._terms):
            return self._as_base(level)
        loops = (terms.loops > 0) * (1 if knee is None else tempered_units(terms.loops, knee))
        level, masses = _with_loops(level, loops.astype(np.int64)), terms.masses
        if not terms.is_cpm:
            strength = masses.sum(axis=1, keepdims=True)
            masses = masses / np.where(strength > 0, strength, 1) * level.strength[:, None]
        return self._as_base(_own_masses(level, terms, masses, level.total / 2 / terms.total))

    def _ties(self, terms: Terms) -> Level:
        """A negative edge stays as the least weight, so that every community is connected here."""
        assert terms.weights is not None
        level = input_level(self._graph, np.maximum(terms.weights, 0))
        if terms.is_cpm:
            scale = level.total / 2 / (_positive(terms) or terms.total)
            level = _own_masses(level, terms, terms.masses, scale)
        return self._as_base(level)

    def _as_base(self, level: Level) -> Level:
        return replace(level, sizes=self._sizes).gathered_if_small().as_base()

    def on_base(self, owned: np.ndarray) -> np.ndarray:
        """From values of the graph's owned vertices to those of a base level's."""
        return self._graph.world.concatenate(owned) if is_small(self._graph) else owned

    def owned(self, on_base: np.ndarray) -> np.ndarray:
        """The other way."""
        blocks = self._graph.blocks
        return on_base[blocks.start : blocks.stop] if is_small(self._graph) else on_base
