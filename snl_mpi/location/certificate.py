"""Both bounds from any x and u, by one pass over the whole graph."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32, int64
from snl_mpi.base.atomics import raise_to
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.indexing import computed, zeros
from snl_mpi.parallel.threads import over_entries, over_rows

_GRID = np.float32(2**24)  # x is a multiple of 1/_GRID, so its sums are exact in any order


@dataclass(frozen=True)
class Certificate:
    """Bounds on the LP optimum, with the owned vertices' share of their proofs."""

    x: F32  # feasible
    dual: F32
    lower: float
    upper: float

    @property
    def gap(self) -> float:
        return max(0.0, 1 - self.lower / self.upper) if self.upper else 0.0

    def with_vectors(self, change: Callable[[F32], F32]) -> "Certificate":
        return replace(self, x=change(self.x), dual=change(self.dual))

    def tightened(self, other: "Certificate") -> "Certificate":
        """The better of each bound."""
        primal = other if other.upper < self.upper else self
        dual = other if other.lower > self.lower else self
        return Certificate(primal.x, dual.dual, dual.lower, primal.upper)


@dataclass(frozen=True)
class Evaluation:
    certificate: Certificate
    cover: F64  # the sum of x over N[v], before x is made feasible
    reduced_cost: F64


@inlined
def _on_grid(x: np.float32) -> np.float32:
    return np.rint(x * _GRID) / _GRID


@kernel
def _pair_up(part: Part, x: F32, dual: F32, pairs: F32) -> None:
    """Writes `pairs`: for each vertex its x, on the grid, and its u."""
    for v in range_of(part):
        pairs[2 * v], pairs[2 * v + 1] = _on_grid(x[v]), dual[v]


@kernel
def _full_pass(
    part: Part,
    offsets: I64,
    neighbours: U32,
    first_owned: int,
    positions: I64,
    pairs: F32,
    cover: F64,
    load: F64,
    requests: U32,
) -> None:
    """Writes `cover` and `load`: the sums of x and of u over each row's N[v].

    A vertex with a cover below 1 asks the highest x in N[v] for the rest, and `requests` keeps the
    most that each local vertex is asked for, in steps of the grid. `pairs` has x and u side by
    side, so one cache miss serves both sums.
    """
    one = np.uint64(1)
    for row in range_of(part):
        v = np.uint64(first_owned + row)
        x_sum, u_sum = np.float64(pairs[v << one]), np.float64(pairs[v << one | one])
        for k in span(offsets, row):
            prefetch(pairs, np.uint64(upcoming(neighbours, k)) << one)
            place = np.uint64(neighbours[k]) << one
            x_sum += pairs[place]
            u_sum += pairs[place | one]
        cover[row], load[row] = x_sum, u_sum
        if x_sum < 1:
            # Ties go to the last position, so that equals ask the same one.
            best, highest = v, np.float32(-1)
            for k in span(offsets, row):
                w = np.uint64(neighbours[k])
                best = w if pairs[w << one] >= highest else best
                highest = max(highest, pairs[w << one])
            own = pairs[v << one]
            if own > highest or (own == highest and positions[v] > positions[best]):
                best = v
            raise_to(requests, best, int64(np.uint32((1 - x_sum) * _GRID)))


@kernel
def _settle(
    part: Part, costs: F64, x: F32, dual: F32, granted: U32, load: F64, feasible: F32, terms: F64
) -> None:
    """Writes `feasible`, which is x with the requests `granted`, and the lower bound's `terms`.

    Replaces each `load` by the reduced cost.
    """
    for i in range_of(part):
        feasible[i] = _on_grid(x[i]) + np.float32(granted[i]) / _GRID
        load[i] = reduced_cost = costs[i] - load[i]
        terms[i] = min(reduced_cost, 0.0) + dual[i]


def evaluate(
    graph: Graph, costs: F64, x: F32, dual: F32, spent: Evaluation | None = None
) -> Evaluation:
    """Collective. Both bounds, from any x within [0, 1] and any u >= 0 of the owned vertices.

    It writes over the cover and the reduced cost of a `spent` one, and so needs fewer fresh pages.
    """
    halo, pairs = graph.halo, np.empty(2 * graph.halo.length, np.float32)
    # They travel apart, as each has zeros of its own.
    over_entries(halo.length, _pair_up, halo.with_ghosts(x), halo.with_ghosts(dual), pairs)
    cover, load = (spent.cover, spent.reduced_cost) if spent else np.empty((2, graph.rows))
    requests = zeros(halo.length, np.uint32)
    over_rows(graph.offsets, _full_pass, *graph.csr, graph.positions, pairs, cover, load, requests)
    granted, feasible = halo.collect(requests, np.maximum), np.empty_like(x)
    terms = pairs.view(np.float64)[: graph.rows]  # fresh pages would cost more than the sums do
    over_entries(graph.rows, _settle, costs, x, dual, granted, load, feasible, terms)
    lower = exact_sum(graph.world, terms)
    upper = exact_sum(graph.world, computed(np.multiply, costs, feasible, out=terms))
    return Evaluation(Certificate(feasible, dual, lower, upper), cover, reduced_cost=load)
