"""The finishing stage: primal-dual hybrid gradient on a working set.

It uses the same two sparse products as a Volume pass. Steps are scaled by row length, and
iterates are reflected and pulled back towards their start (Halpern's iteration), which converges
without averaging. Each new working set is a restart.
"""

import math

import numpy as np

from snl_mpi.base.arrays import F32, F64
from snl_mpi.base.jit import kernel
from snl_mpi.location.working_set import WorkingSet, partner_sums
from snl_mpi.parallel.exact import exact_sum

FIRST_BALANCE = 0.5


@kernel
def _primal_step(
    x: F64, anchor: F64, costs: F64, steps: F64, pull: float, out: F64, mirrored: F32
) -> None:
    """x' = x - steps * (cost - load), kept within [0, 1].

    `out` comes with each facility's load and goes with x'. Writes the reflection 2 x' - x to
    `mirrored`, and moves `x` to that, drawn back towards `anchor` by the share `pull`.
    """
    for i in range(len(x)):
        out[i] = min(max(x[i] - steps[i] * (costs[i] - out[i]), 0.0), 1.0)
        mirror = 2 * out[i] - x[i]
        mirrored[i] = mirror
        x[i] = mirror + pull * (anchor[i] - mirror)


@kernel
def _dual_step(
    dual: F64, anchor: F64, ceiling: F64, steps: F64, pull: float, out: F64, sent: F32
) -> None:
    """u' = u + steps * (1 - cover), kept from 0 to the ceiling.

    `out` comes with each customer's cover and goes with u'. Moves `dual` to the reflection 2 u' -
    u, drawn back towards `anchor` by the share `pull`, and copies it to `sent`.
    """
    for v in range(len(dual)):
        out[v] = min(max(dual[v] + steps[v] * (1 - out[v]), 0.0), ceiling[v])
        mirror = 2 * out[v] - dual[v]
        dual[v] = mirror + pull * (anchor[v] - mirror)
        sent[v] = dual[v]


def pdhg_passes(work: WorkingSet, x: F64, dual: F64, balance: float, passes: int) -> float:
    """Collective. Improve x and dual in place. Returns the next ratio of dual to primal steps."""
    customers, facilities = work.customers, work.facilities
    x_scale, dual_scale = facilities.partner_counts(), customers.partner_counts()
    x_steps, dual_steps = 1 / (balance * x_scale), balance / dual_scale
    x_anchor, dual_anchor, x_now, dual_now = x.copy(), dual.copy(), x.copy(), dual.copy()
    mirrored, sent = facilities.new_vector(), customers.new_vector()
    own_mirrored, own_sent = mirrored[facilities.halo.owned], sent[customers.halo.owned]
    own_sent[:] = dual
    for number in range(passes):
        pull = 1 / (number + 2)
        partner_sums(facilities, customers, sent, x)
        _primal_step(x_now, x_anchor, work.costs, x_steps, pull, x, own_mirrored)
        partner_sums(customers, facilities, mirrored, dual)
        _dual_step(dual_now, dual_anchor, work.ceiling, dual_steps, pull, dual, own_sent)
    world = customers.halo.world
    x_moved = exact_sum(world, x_scale * np.square(x - x_anchor))
    dual_moved = exact_sum(world, dual_scale * np.square(dual - dual_anchor))
    if x_moved > 0 and dual_moved > 0:
        balance = math.sqrt(balance * math.sqrt(dual_moved / x_moved))
    return min(max(balance, 1e-3), 1e3)
