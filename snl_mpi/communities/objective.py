"""What a move gains: the one place where that is written, for every objective.

Community C is worth to vertex v the weight of v's arcs into it, less what chance would put there:

    links(v, C) - resolution * the sum over columns j of mass(v, partner j) * mass(C, j) / scale j

That is v's share of the quality, times total / 2. `graph/null_model.py` has the masses and scales.
All of them but C's own are the same for each C, and are multiplied first: those are v's *prices*.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.jit import inlined
from snl_mpi.base.primitives import prefetch
from snl_mpi.graph.null_model import NullModel
from snl_mpi.parallel.per_thread import unshared

_HIGHEST = 2.0**200  # an infinite price times a mass of 0 would be no number


class Objective(NamedTuple):
    """Arrays have an entry for each column of masses."""

    penalty: F64  # resolution / scale
    partner: I64
    price: F64  # scratch space, so each thread needs its own: of the vertex in hand


def objective_at(null: NullModel, resolution: float) -> Objective:
    with np.errstate(over="ignore"):
        penalty = (resolution / null.scale).clip(-_HIGHEST, _HIGHEST)
    if null.has_pins:
        penalty[-1] = 1 / null.scale[-1]
    return Objective(penalty, null.partner, unshared(null.width, np.float64))


@inlined
def take_up(objective: Objective, masses: I64, v: int) -> None:
    """Writes the prices of the vertex that has row v of `masses`."""
    width = len(objective.price)
    if width == 1:  # the usual case, without a loop
        objective.price[0] = objective.penalty[0] * masses[v]
        return
    for j in range(width):
        objective.price[j] = objective.penalty[j] * masses[width * v + objective.partner[j]]


@inlined
def by_chance(objective: Objective, masses: I64, c: int) -> float:
    """The weight that chance would put between the vertex in hand and row c of `masses`."""
    width = len(objective.price)
    if width == 1:
        return objective.price[0] * masses[c]
    weight = 0.0
    for j in range(width):
        weight += objective.price[j] * masses[width * c + j]
    return weight


@inlined
def by_chance_at_home(objective: Objective, masses: I64, c: int, own: I64, v: int) -> float:
    """The same for its own community c, less the vertex itself, which is row v of `own`."""
    width = len(objective.price)
    if width == 1:
        return objective.price[0] * (masses[c] - own[v])
    weight = 0.0
    for j in range(width):
        weight += objective.price[j] * (masses[width * c + j] - own[width * v + j])
    return weight


@inlined
def add_masses(objective: Objective, to: I64, c: int, masses: I64, v: int, sign: int) -> None:
    """Adds row v of `masses`, times `sign`, to row c of `to`."""
    width = len(objective.price)
    if width == 1:
        to[c] += sign * masses[v]
        return
    for j in range(width):
        to[width * c + j] += sign * masses[width * v + j]


@inlined
def prefetch_masses(objective: Objective, masses: I64, c: int) -> None:
    prefetch(masses, np.uint64(len(objective.price)) * np.uint64(c))
