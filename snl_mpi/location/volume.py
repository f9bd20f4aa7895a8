"""The Volume algorithm (Barahona and Anbil 2000), with graded openings.

The LP is: minimise f.x, where each customer v needs a *cover* of 1 from the facilities in N[v].
For duals u >= 0, the *load* of facility i is the sum of u over N[i].

A pass opens the facilities by their load, takes those openings into a running average x with the
weight alpha, and steps u along the average subgradient, which is 1 - (the cover by x). As
published, an opening is 0 or 1 (`paper_volume.py`). Near the optimum most loads are near their
costs, so such openings flip at every step and the bound stalls. Here they are graded:

    opening_i = centre_i + step_i (load_i - f_i) / alpha, kept within [0, 1].

The centre is the x that the epoch began with. As alpha falls the grading sharpens towards 0 or 1,
and each epoch widens it again around a better x. The steps of x and u then form a leapfrog that is
stable on any graph, so a pass needs no search for a step and no allreduce.
"""

import math
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.location.quotients import quotients
from snl_mpi.location.vectors import Vector, fill, new_vector, write_entry
from snl_mpi.location.working_set import Submatrix, WorkingSet, partner_extremes, partner_sums
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.threads import over_entries

FIRST_BALANCE = 0.7
_FACTOR = 2.0  # the most that an epoch scales the balance or an x by, or raises a u by
_ZERO, _ONE = np.float32(0), np.float32(1)
_UNIT_MASS = 2.0**-16  # which keeps every mass within a vector's range


class Pace(NamedTuple):
    length: float  # of the steps. Below 2 the leapfrog is stable.
    balance: float  # u's steps are multiplied by it, and x's divided
    short: bool  # whether the products take vectors of 16 bits


class Epoch(NamedTuple):
    """Over the owned working facilities and customers."""

    x: F32
    dual: F32
    balance: float  # for the next epoch
    # Nearer to feasible, so they give better bounds. But to go on from them need not converge.
    repaired_x: F32
    repaired_dual: F32


class _Side(NamedTuple):
    """x with the loads, or u with the covers."""

    values: F32
    sums: F32  # of the other side's values over each row's partners
    steps: F32


@kernel
def _average_openings(
    part: Part,
    facilities: _Side,
    costs: F32,
    centre: F32,
    length: float,
    alpha: float,
    sent: Vector,
) -> None:
    """Takes the graded openings into the average x, and writes that to `sent` too."""
    x, load, steps = facilities
    slope, weight = np.float32(length / alpha), np.float32(alpha)
    for i in range_of(part):
        opening = min(max(centre[i] + slope * steps[i] * (load[i] - costs[i]), _ZERO), _ONE)
        x[i] += weight * (opening - x[i])
        write_entry(sent, i, x[i])


@kernel
def _step_duals(part: Part, customers: _Side, ceiling: F32, length: float, sent: Vector) -> None:
    """Moves u along 1 - cover, kept from 0 to the ceiling, and writes it to `sent` too."""
    dual, cover, steps = customers
    for v in range_of(part):
        moved = dual[v] + np.float32(length) * steps[v] * (_ONE - cover[v])
        dual[v] = min(max(moved, _ZERO), ceiling[v])
        write_entry(sent, v, dual[v])


@kernel
def _weigh_rows(part: Part, offsets: I64, masses: F32) -> None:
    """Writes `masses`, by the square root of each row's length."""
    for row in range_of(part):
        partners = max(offsets[row + 1] - offsets[row], 1)
        masses[row] = np.float32(_UNIT_MASS) * np.sqrt(np.float32(partners))


def _steps(work: WorkingSet, sent_x: Vector, sent_u: Vector) -> tuple[F32, F32]:
    """Collective. For each row, its mass over the sum of its partners' masses.

    By Schur's test, any masses give the scaled matrix a norm of at most 1. Those that grow with
    the number of partners let a hub move further than its leaves, as its x and u are larger too.
    """

    def masses(matrix: Submatrix, vector: Vector) -> F32:
        own = np.empty(len(matrix.rows), np.float32)
        over_entries(len(own), _weigh_rows, matrix.offsets, own)
        fill(own, vector[matrix.halo.owned])
        return own

    def over_partners(own: F32, matrix: Submatrix, other: Submatrix, vector: Vector) -> F32:
        partner_sums(matrix, other, vector, sums := np.empty_like(own))
        return quotients(own, sums, low=_UNIT_MASS)

    of_x, of_u = masses(work.facilities, sent_x), masses(work.customers, sent_u)
    return (
        over_partners(of_x, work.facilities, work.customers, sent_u),
        over_partners(of_u, work.customers, work.facilities, sent_x),
    )


@kernel
def _square_moves(part: Part, side: _Side, start: F32, squares: F64) -> None:
    """Writes `squares`: of how far each value has moved from its `start`, over its step."""
    for i in range_of(part):
        moved = side.values[i] - start[i]
        squares[i] = moved * moved / side.steps[i]


def _next_balance(work: WorkingSet, balance: float, *moves: tuple[_Side, F32]) -> float:
    """Collective. The side that has moved further from its start gets the longer steps."""

    def distance(side: _Side, start: F32) -> float:
        over_entries(len(start), _square_moves, side, start, squares := np.empty(len(start)))
        return math.sqrt(exact_sum(work.customers.halo.world, squares))

    x_moved, u_moved = (distance(side, start) for side, start in moves)
    if not x_moved:
        return min(balance * _FACTOR, 1e4) if u_moved else balance
    halfway = math.sqrt(balance * FIRST_BALANCE * u_moved / x_moved)
    return min(max(halfway, balance / _FACTOR, 1e-4), balance * _FACTOR, 1e4)


def _repaired(
    work: WorkingSet, primal: _Side, duals: _Side, sent_x: Vector, sent_u: Vector
) -> tuple[F32, F32]:
    """Collective. x over the least cover that it adds to, and u over the greatest such load.

    The bounds would pay for each shortfall and overload in full. This shares them out.
    """
    facilities, customers = work.facilities, work.customers
    fill(duals.sums, sent_u[customers.halo.owned])
    fill(quotients(primal.sums, work.costs), sent_x[facilities.halo.owned])
    cover = partner_extremes(facilities, customers, sent_u, greatest=False)
    load = partner_extremes(customers, facilities, sent_x, greatest=True)
    return (
        quotients(primal.values, cover, low=1 / _FACTOR, high=_FACTOR, ceiling=1),
        quotients(duals.values, load, low=1 / _FACTOR, ceiling=work.ceiling),
    )


def volume_epoch(work: WorkingSet, x: F32, dual: F32, passes: int, pace: Pace) -> Epoch:
    """Collective. So many passes from this x and u of the owned working rows."""
    facilities, customers = work.facilities, work.customers
    sent_x = new_vector(facilities.halo.length, short=pace.short)  # both have room for the ghosts
    sent_u = new_vector(customers.halo.length, short=pace.short)
    own_x, own_u = sent_x[facilities.halo.owned], sent_u[customers.halo.owned]
    x_steps, u_steps = _steps(work, sent_x, sent_u)
    primal = _Side(x.copy(), np.empty_like(x), x_steps)
    duals = _Side(dual.copy(), np.empty_like(dual), u_steps)
    fill(dual, own_u)
    partner_sums(facilities, customers, sent_u, primal.sums)
    for number in range(passes):
        alpha = 2 / (number + 2)  # later openings weigh more: a plain mean swings for long at hubs
        # Half a step at each end brings x and u, which leap over each other, to the same time.
        x_length = pace.length / pace.balance / (2 if number == 0 else 1)
        u_length = pace.length * pace.balance / (2 if number == passes - 1 else 1)
        over_entries(len(x), _average_openings, primal, work.costs, x, x_length, alpha, own_x)
        partner_sums(customers, facilities, sent_x, duals.sums)
        over_entries(len(dual), _step_duals, duals, work.ceiling, u_length, own_u)
        partner_sums(facilities, customers, sent_u, primal.sums)
    balance = _next_balance(work, pace.balance, (primal, x), (duals, dual))
    repaired = _repaired(work, primal, duals, sent_x, sent_u)
    return Epoch(primal.values, duals.values, balance, *repaired)
