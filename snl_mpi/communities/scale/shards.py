"""On a plateau, putting together the few communities that are too large for its resolution.

They hold too little of the graph to end the plateau, and the ladder has no rungs below one that
could judge them. But their shards show on the graph of communities: they lose far more weight than
the others do.
"""

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.partition import Partition
from snl_mpi.communities.scale.branches import merge_in_turn
from snl_mpi.communities.scale.levels import merged_levels
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.level import Level, project
from snl_mpi.graph.restriction import without_cut_arcs

_LEAKY = 0.8  # of the mean inner share. Even the best halves of a random block keep about this.


def join_shards(base: Level, communities: Level, resolution: float, salt: int) -> I64 | None:
    """Collective. Connected communities of the base, or None if chance explains no border.

    `communities` is the base contracted by its partition at this resolution.
    """
    world, positions = communities.graph.world, communities.graph.own_positions
    inner = communities.hidden_weights()
    leaky = inner < _LEAKY * world.total(inner.sum()) / max(base.total, 1) * communities.strength
    among = without_cut_arcs(communities.as_base(), np.where(leaky, -1, positions))
    if not among.graph.arcs:
        return None
    coarser = merged_levels(among, resolution, salt)
    joined, merged, lowest = merge_in_turn(Partition(communities, positions), leaky, coarser)
    if not world.total(np.count_nonzero(merged)):
        return None
    labels, merged = (project(communities.coarse_maps, each) for each in (joined.labels, merged))
    return connected_pieces(base.graph, move_vertices(base, labels, lowest, salt, only=merged)[0])
