"""The leaves of the tree: small connected groups of vertices that no cut will part."""

from snl_mpi.base.arrays import I64
from snl_mpi.communities.leiden.first_groups import first_groups
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.leiden.sequential import move_from_singletons
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import without_cut_arcs


def is_huge(base: Level) -> bool:
    return base.graph.arcs >= RULE.huge_arcs


def leaf_resolution(base: Level) -> float:
    """At vertices / (2 * mean degree), a leaf is at most about a neighbourhood."""
    vertices, edges = base.input_vertices, float(base.input_weights.edges.sum())
    return max(RULE.least_leaf_resolution, vertices**2 / max(4 * edges, 1))


def fine_leaves(inside: Level, salt: int) -> I64:
    """Collective. One move phase from singletons, on a level without the arcs that are cut."""
    if inside.gathered:
        labels = move_from_singletons(inside, leaf_resolution(inside), salt)
    else:
        labels, _ = move_vertices(inside, inside.graph.own_positions, leaf_resolution(inside), salt)
    return connected_pieces(inside.graph, labels)


def grown_groups(level: Level, leaders: I64 | None, salt: int, within: float = 1.0) -> I64:
    """Collective. Coarser leaves, well `within` the communities of that resolution.

    Clear communities fill out to one or a few. In a huge graph a Leiden pass over the vertices
    seldom follows, so there the groups must be full-grown.
    """
    resolution = RULE.group_resolution * within
    labels = first_groups(level, leaders, resolution, salt, patient=is_huge(level))
    return connected_pieces(level.graph, labels)


def leaves_within(base: Level, labels: I64, salt: int) -> I64:
    """Collective. Leaves inside communities that no search of ours has left any for."""
    inside = without_cut_arcs(base, labels)
    return grown_groups(inside, None, salt) if is_huge(base) else fine_leaves(inside, salt)
