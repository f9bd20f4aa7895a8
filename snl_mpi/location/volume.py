"""The Volume algorithm (Barahona and Anbil 2000) on a working set.

Each pass tries a dual u, opens the facilities whose reduced cost is negative, and folds them into
the running average x. Sums that steer the step are taken in fixed point, so they do not depend
on how the vertices are dealt to ranks.
"""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F32, F64, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.location.working_set import WorkingSet, partner_sums

_FINE = 2.0**28  # fixed-point units in 1, for terms of the bound
_COARSE = 2.0**16  # and for products of subgradients, which grow with the degree
_TARGET_GAIN = 0.05  # a step of pace 1 aims to lift the bound by this share
_MISSES = 3  # passes without a gain before the pace drops


@dataclass(frozen=True)
class StepSize:
    """The step-size state that outlives a working set."""

    factor: float = 0.3
    misses: int = 0

    def after(self, gained: bool, along_direction: bool) -> "StepSize":
        if gained:
            return StepSize(min(2.0, self.factor * 1.5) if along_direction else self.factor)
        if self.misses + 1 < _MISSES:
            return StepSize(self.factor, self.misses + 1)
        return StepSize(self.factor * 0.67)


@inlined
def _usable(slope: float, dual: float, ceiling: float) -> float:
    """The slope, or 0 where u cannot follow it."""
    return 0.0 if (dual <= 0) & (slope < 0) | (dual >= ceiling) & (slope > 0) else slope


@kernel
def _direction_norm(direction: F64, dual: F64, ceiling: F64) -> int:
    norm = 0
    for v in range(len(dual)):
        norm += int64(_usable(direction[v], dual[v], ceiling[v]) ** 2 * _COARSE)
    return norm


@kernel
def _step(dual: F64, direction: F64, ceiling: F64, length: float, trial: F32) -> int:
    total = 0
    for v in range(len(dual)):
        trial[v] = min(max(dual[v] + length * direction[v], 0.0), ceiling[v])
        total += int64(trial[v] * _FINE)
    return total


@kernel
def _open_facilities(costs: F64, load: F64, opened: F32) -> int:
    total = 0
    for i in range(len(costs)):
        opened[i] = costs[i] < load[i]
        total += int64(min(costs[i] - load[i], 0.0) * _FINE)
    return total


@kernel
def _compare_slopes(served: F64, direction: F64, dual: F64, ceiling: F64) -> tuple[int, int]:
    """Return g.w and g.g for the new subgradient g and the direction w."""
    along = norm = 0
    for v in range(len(dual)):
        new = _usable(1 - served[v], dual[v], ceiling[v])
        along += int64(new * _usable(direction[v], dual[v], ceiling[v]) * _COARSE)
        norm += int64(new * new * _COARSE)
    return along, norm


@kernel
def _average(direction: F64, served: F64, x: F64, opened: F32, weight: float) -> None:
    for v in range(len(direction)):
        direction[v] += weight * (1 - served[v] - direction[v])
    for i in range(len(x)):
        x[i] += weight * (opened[i] - x[i])


def volume_passes(
    work: WorkingSet,
    x: F64,
    dual: F64,
    direction: F64,
    bound: float,
    step_size: StepSize,
    passes: range,
) -> StepSize:
    """Collective. Improve x and dual in place, from the bound and direction 1 - cover there."""
    customers, facilities, ceiling = work.customers, work.facilities, work.ceiling
    world = customers.halo.world
    trial, opened = customers.new_vector(), facilities.new_vector()
    own_trial, own_opened = trial[customers.halo.owned], opened[facilities.halo.owned]
    load, served = np.empty(len(x)), np.empty(len(dual))
    for number in passes:
        norm = max(world.total(_direction_norm(direction, dual, ceiling)), 1)
        length = step_size.factor * _TARGET_GAIN * abs(bound) / (norm / _COARSE)
        value = _step(dual, direction, ceiling, length, own_trial)
        partner_sums(facilities, customers, trial, load)
        value += _open_facilities(work.costs, load, own_opened)
        partner_sums(customers, facilities, opened, served)
        value, along, new_norm = world.sum(
            value, *_compare_slopes(served, direction, dual, ceiling)
        )
        # The averaging weight that makes the next direction shortest, within a shrinking cap.
        cap = 0.3 * min(1.0, 60 / (number + 1))
        shortest = (norm - along) / max(norm - 2 * along + new_norm, 1)
        _average(direction, served, x, own_opened, min(max(shortest, cap / 10), cap))
        gained = value / _FINE > bound
        if gained:
            bound, dual[:] = value / _FINE, own_trial
        step_size = step_size.after(gained, along >= 0)
    return step_size
