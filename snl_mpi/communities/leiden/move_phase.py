"""Moving single vertices to the neighbouring community that gains most."""

import numpy as np

from snl_mpi.base.arrays import I64, NONE
from snl_mpi.base.primitives import uniforms
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.best_community import TURNS, Chooser, deal_turns
from snl_mpi.communities.leiden.membership import Membership
from snl_mpi.graph.level import Level

TOLERANCE = 1e-3  # a gain in modularity that is not worth more work on a distributed level
_ROUGH_SHARE = 0.15  # of the gain so far
_MAX_SWEEPS = 32  # simultaneous moves can undo each other for ever


def move_vertices(
    level: Level, labels: I64, resolution: float, salt: int, rough: bool
) -> tuple[I64, float]:
    """Collective. New labels, and the gain in modularity.

    After the first sweep, only the neighbours of vertices that moved are looked at again. A
    distributed level stops at a sweep that gains little: sooner, if `rough` will do.
    """
    chooser = Chooser(level, resolution, salt)
    if level.gathered:
        return _move_in_sequence(level, labels, chooser, salt)
    graph = level.graph
    members = Membership(level, labels)
    unused_label = int(graph.world.max(labels.max(initial=0))) + 1
    active = level.strength > 0
    total_gain = 0.0
    for sweep in range(_MAX_SWEEPS):
        turns = deal_turns(graph.own_positions, salt_for(salt, sweep))
        turns[~active] = TURNS
        woken = np.zeros(graph.halo.length, np.uint8)
        for turn in range(TURNS):
            rows = np.flatnonzero(turns == turn)
            choice = chooser.choose(
                rows, members.slot, members.label, members.volume, woken=woken, stamp=turn + 1
            )
            moved = choice != members.slot[graph.first_owned + rows]
            rows, choice = rows[moved], choice[moved]
            fresh = unused_label + sweep * graph.vertices + graph.own_positions[rows]
            members.assign(
                rows, np.where(choice == NONE, fresh, members.label.take(choice, mode="clip"))
            )
        gain = chooser.take_gain()
        total_gain += gain
        if gain <= max(TOLERANCE, _ROUGH_SHARE * total_gain * rough):
            break
        # A vertex whose turn came after its neighbour's move has seen that move already.
        active = graph.halo.collect(woken, np.maximum) > turns % TURNS
    return members.labels(), total_gain


def _move_in_sequence(level: Level, labels: I64, chooser: Chooser, salt: int) -> tuple[I64, float]:
    vertices = level.graph.vertices
    slot = np.unique(labels, return_inverse=True)[1].astype(np.uint32)
    label, volume = np.arange(2 * vertices), np.zeros(2 * vertices, np.int64)
    np.add.at(volume, slot, level.strength)
    rows = order = np.argsort(uniforms(salt, level.graph.positions), kind="stable")
    for _ in range(4 * _MAX_SWEEPS):
        woken = np.zeros(vertices, np.uint8)
        chooser.choose(rows, slot, label, volume, woken=woken)
        rows = order[woken[order] > 0]
        if not len(rows):
            break
    return slot.astype(np.int64), chooser.take_gain()
