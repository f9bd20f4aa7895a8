"""The Volume algorithm as Barahona and Anbil (2000) published it, for `--solver paper`.

For duals u >= 0, the *load* of facility i is the sum of u over N[i], and a lower bound on the LP is

    L(u) = sum(u) + the sum over i of min(0, f_i - load_i).

A pass steps from the best u so far along the direction w, opens each facility whose load is above
its cost, and gets the subgradient g_v = 1 - (open facilities in N[v]). Then x is averaged towards
the open set and w towards g, so w stays 1 - (the cover by x).

Sums that steer the step are taken in fixed point, so they do not depend on how the vertices are
dealt to ranks.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.graph.graph import Graph
from snl_mpi.location.certificate import Evaluation
from snl_mpi.location.closed import closed_sums
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.threads import over_entries
from snl_mpi.parallel.world import World

_TARGET_GAIN = 0.05  # with a step factor of 1, a step aims to lift the bound by this share
_MISSES = 3  # passes without a gain before the step factor drops
_LARGEST_DUAL = 2.0  # no cost is higher


class Units(NamedTuple):
    """Fixed-point units in 1."""

    bound: float  # for the terms of L(u)
    product: float  # for products of subgradients, which grow with the degree


def units_for(world: World, degrees: I64) -> Units:
    """Collective. Coarser than usual only where a sum could pass 2^62, as with a hub of millions.

    No subgradient is larger than N[v], and no load larger than twice that.
    """
    sizes = degrees + 1.0
    totals = 2 * exact_sum(world, sizes), exact_sum(world, np.square(sizes))
    bits = (
        min(usual, 62 - math.frexp(total)[1]) for usual, total in zip((28, 16), totals, strict=True)
    )
    return Units(*(2.0**each for each in bits))


@dataclass(frozen=True)
class StepSize:
    """The paper's step factor, which outlives an epoch."""

    factor: float = 0.3
    misses: int = 0  # passes in a row that did not lift the bound

    def after(self, gained: bool, along_direction: bool) -> "StepSize":
        """Grow after a gain whose subgradient agrees with the direction; shrink after misses."""
        if gained:
            return StepSize(min(2.0, self.factor * 1.5) if along_direction else self.factor)
        if self.misses + 1 < _MISSES:
            return StepSize(self.factor, self.misses + 1)
        return StepSize(self.factor * 0.67)


@inlined
def _projected(slope: float, dual: float) -> float:
    """The slope, or 0 where it would take u below 0."""
    return 0.0 if (dual <= 0) & (slope < 0) else slope


@kernel
def _direction_norm(part: Part, direction: F64, dual: F32, units: Units) -> int:
    """Returns this rank's part of w.w, projected, in fixed point. Writes nothing."""
    norm = 0
    for v in range_of(part):
        norm += int64(_projected(direction[v], dual[v]) ** 2 * units.product)
    return norm


@kernel
def _step(part: Part, dual: F32, direction: F64, length: float, trial: F32, units: Units) -> int:
    """Writes `trial` = u + length * w, kept in range.

    Returns this rank's part of sum(trial), in fixed point.
    """
    total = 0
    for v in range_of(part):
        trial[v] = min(max(dual[v] + length * direction[v], 0.0), _LARGEST_DUAL)
        total += int64(trial[v] * units.bound)
    return total


@kernel
def _open_facilities(part: Part, costs: F64, load: F32, opened: F32, units: Units) -> int:
    """Writes `opened`: 1 where the load is above the cost, or else 0.

    Returns this rank's part of the sum of min(0, cost - load), in fixed point.
    """
    total = 0
    for i in range_of(part):
        opened[i] = costs[i] < load[i]
        total += int64(min(costs[i] - load[i], 0.0) * units.bound)
    return total


@kernel
def _subgradient_products(
    part: Part, cover: F32, direction: F64, dual: F32, units: Units
) -> tuple[int, int]:
    """Returns this rank's parts of g.w and g.g for g = 1 - cover, projected, in fixed point."""
    g_dot_w = g_dot_g = 0
    for v in range_of(part):
        g = _projected(1.0 - cover[v], dual[v])
        g_dot_w += int64(g * _projected(direction[v], dual[v]) * units.product)
        g_dot_g += int64(g * g * units.product)
    return g_dot_w, g_dot_g


@kernel
def _average(part: Part, direction: F64, cover: F32, x: F32, opened: F32, alpha: float) -> None:
    """Updates `direction` to (1 - alpha) w + alpha g, and `x` to (1 - alpha) x + alpha opened."""
    for v in range_of(part):
        direction[v] += alpha * (1.0 - cover[v] - direction[v])
        x[v] += alpha * (opened[v] - x[v])


def _averaging_weight(w_dot_w: int, g_dot_w: int, g_dot_g: int, pass_number: int) -> float:
    """The alpha that makes the next direction shortest, within a cap that shrinks with time."""
    cap = 0.3 * min(1.0, 60 / (pass_number + 1))
    shortest = (w_dot_w - g_dot_w) / max(w_dot_w - 2 * g_dot_w + g_dot_g, 1)
    return min(max(shortest, cap / 10), cap)


def paper_epoch(
    graph: Graph, costs: F64, x: F32, at: Evaluation, step_size: StepSize, passes: range
) -> tuple[F32, F32, StepSize]:
    """Collective. x, u and the step size after the passes with these numbers.

    `at` is the full pass over x and the best u so far.
    """
    world, units = graph.world, units_for(graph.world, graph.degrees())
    x, dual, direction = x.copy(), at.certificate.dual.copy(), 1 - at.cover
    trial, opened, bound = np.empty_like(x), np.empty_like(x), at.certificate.lower
    for pass_number in passes:
        w_dot_w = max(
            world.total(sum(over_entries(len(x), _direction_norm, direction, dual, units))), 1
        )
        gain = _TARGET_GAIN * (abs(bound) or at.certificate.upper)  # the bound starts at 0
        length = step_size.factor * gain / (w_dot_w / units.product)
        own_bound = sum(over_entries(len(x), _step, dual, direction, length, trial, units))

        load = closed_sums(graph, trial, short=False)
        own_bound += sum(over_entries(len(x), _open_facilities, costs, load, opened, units))
        cover = closed_sums(graph, opened)

        products = over_entries(len(x), _subgradient_products, cover, direction, dual, units)
        trial_units, g_dot_w, g_dot_g = world.sum(own_bound, *np.sum(products, axis=0))
        alpha = _averaging_weight(w_dot_w, g_dot_w, g_dot_g, pass_number)
        over_entries(len(x), _average, direction, cover, x, opened, alpha)

        gained = trial_units / units.bound > bound
        if gained:
            bound, dual, trial = trial_units / units.bound, trial, dual
        step_size = step_size.after(gained, along_direction=g_dot_w >= 0)
    return x, dual, step_size
