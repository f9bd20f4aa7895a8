"""The finishing stage: primal-dual hybrid gradient on a working set.

It uses the same two sparse products as a Volume pass. Steps are scaled by row length, and
iterates are reflected and pulled back towards their start (Halpern's iteration), which converges
without averaging. Each new working set is a restart.
"""

import math
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64
from snl_mpi.base.jit import kernel
from snl_mpi.location.vectors import Vector, fill, new_vector, write_entry
from snl_mpi.location.working_set import WorkingSet, partner_sums
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.indexing import computed
from snl_mpi.parallel.threads import entrywise

FIRST_BALANCE = 0.5


class _Iterate(NamedTuple):
    """x or u, over the owned working facilities or customers."""

    now: F64
    anchor: F64  # where this restart began
    steps: F64


@kernel
def _primal_step(x: _Iterate, costs: F64, pull: float, out: F64, mirrored: Vector) -> None:
    """x' = x - steps * (cost - load), kept within [0, 1].

    `out` comes with each facility's load and goes with x'. Writes the reflection 2 x' - x to
    `mirrored`, and moves `x.now` to that, drawn back towards the anchor by the share `pull`.
    """
    now, anchor, steps = x
    for i in range(len(now)):
        out[i] = min(max(now[i] - steps[i] * (costs[i] - out[i]), 0.0), 1.0)
        mirror = 2 * out[i] - now[i]
        write_entry(mirrored, i, mirror)
        now[i] = mirror + pull * (anchor[i] - mirror)


@kernel
def _dual_step(dual: _Iterate, ceiling: F64, pull: float, out: F64, sent: Vector) -> None:
    """u' = u + steps * (1 - cover), kept from 0 to the ceiling.

    `out` comes with each customer's cover and goes with u'. Moves `dual.now` to the reflection
    2 u' - u, drawn back towards the anchor by the share `pull`, and writes it to `sent`.
    """
    now, anchor, steps = dual
    for v in range(len(now)):
        out[v] = min(max(now[v] + steps[v] * (1 - out[v]), 0.0), ceiling[v])
        mirror = 2 * out[v] - now[v]
        now[v] = mirror + pull * (anchor[v] - mirror)
        write_entry(sent, v, now[v])


def _squared_move(scale: F64, now: F64, anchor: F64) -> F64:
    return scale * np.square(now - anchor)


def pdhg_passes(
    work: WorkingSet, x: F64, dual: F64, balance: float, passes: int, *, short: bool
) -> float:
    """Collective. Improve x and dual in place. Returns the next ratio of dual to primal steps.

    With `short`, the products take vectors of 16 bits.
    """
    customers, facilities = work.customers, work.facilities
    x_scale, dual_scale = facilities.partner_counts(), customers.partner_counts()
    primal = _Iterate(x.copy(), x.copy(), 1 / (balance * x_scale))
    duals = _Iterate(dual.copy(), dual.copy(), balance / dual_scale)
    mirrored = new_vector(facilities.halo.length, short=short)
    sent = new_vector(customers.halo.length, short=short)
    own_mirrored, own_sent = mirrored[facilities.halo.owned], sent[customers.halo.owned]
    entrywise(fill, dual, own_sent)
    for number in range(passes):
        pull = 1 / (number + 2)
        partner_sums(facilities, customers, sent, x)
        entrywise(_primal_step, primal, work.costs, pull, x, own_mirrored)
        partner_sums(customers, facilities, mirrored, dual)
        entrywise(_dual_step, duals, work.ceiling, pull, dual, own_sent)
    world = customers.halo.world
    x_moved = exact_sum(world, computed(_squared_move, x_scale, x, primal.anchor))
    dual_moved = exact_sum(world, computed(_squared_move, dual_scale, dual, duals.anchor))
    if x_moved > 0 and dual_moved > 0:
        balance = math.sqrt(balance * math.sqrt(dual_moved / x_moved))
    return min(max(balance, 1e-3), 1e3)
