"""Leiden's refinement: connected parts that grow from single vertices inside each community."""

import numpy as np

from snl_mpi.base.arrays import I64, NONE
from snl_mpi.base.interner import Interner
from snl_mpi.base.primitives import uniforms
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.best_community import TURNS, Chooser, deal_turns
from snl_mpi.communities.leiden.membership import Membership
from snl_mpi.graph.level import Level

# Early turns are small, so that a few parts are founded and most vertices find one to join.
_GROWING_TURNS = np.repeat(np.arange(TURNS, dtype=np.uint8), [1, 1, 2, 4, 6, 6, 6, 6])


def refine_communities(level: Level, labels: I64, resolution: float, salt: int) -> I64:
    """Collective. For each owned vertex, a position that names its part.

    A vertex that is still alone joins the part of a neighbour, and nobody leaves a part. So every
    part is connected.
    """
    graph = level.graph
    chooser = Chooser(level, resolution, salt)
    fence = Interner().add(graph.halo.spread(labels))
    row_fence = fence[graph.halo.owned].copy()
    if level.gathered:
        slot = np.arange(graph.vertices, dtype=np.uint32)
        rows = np.argsort(uniforms(salt, graph.positions), kind="stable")
        volume = level.strength.copy()
        chooser.choose(rows, slot, graph.positions, volume, fence=fence, row_fence=row_fence)
        return slot.astype(np.int64)

    members = Membership(level, None)
    turns = _GROWING_TURNS[
        deal_turns(graph.positions, salt_for(salt, "parts"), len(_GROWING_TURNS))
    ]
    for turn in range(TURNS):
        movers = np.flatnonzero((turns == turn) & (members.slot < members.alone))
        rows = (
            movers[(movers >= graph.first_owned) & (movers < graph.halo.owned.stop)]
            - graph.first_owned
        )
        community = fence[movers]
        fence[movers] = NONE  # nobody may join a vertex that is about to move itself
        choice = chooser.choose(
            rows,
            members.slot,
            members.label,
            members.volume,
            fence=fence,
            row_fence=row_fence,
            alone=members.alone,
        )
        fence[movers] = community
        moved = choice != graph.first_owned + rows
        rows, choice = rows[moved], choice[moved]
        # A lone vertex that is joined founds the part, which takes its position as label.
        founders = members.label[choice[choice < members.alone]]
        founders = graph.blocks.route(founders).send(founders)
        new_label = np.full(graph.rows, -1)
        new_label[rows] = members.label[choice]
        new_label[founders - graph.blocks.start] = founders
        rows = np.flatnonzero(new_label >= 0)
        members.assign(rows, new_label[rows])
    return members.labels()
