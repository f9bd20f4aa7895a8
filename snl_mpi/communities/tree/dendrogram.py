"""The tree that a result keeps: leaves in a row, and a resolution at each border between two.

The leaves are numbered so that every node of the tree is a run of them. The border before a leaf
is then one merge, and has that merge's resolution, or 0 between two connected components. A cut
is a choice of borders, and its communities are a running count of them.

Resolutions fall strictly towards the root, so the lowest borders always make a cut of the tree,
whose communities are connected.
"""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags, offsets_of
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.communities.tree.agglomeration import NO_PARENT, Nodes, sums_below
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.graph.level import project
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.selection import nth_largest
from snl_mpi.parallel.world import World


@dataclass(frozen=True)
class Dendrogram:
    """Collective throughout. Ranks own `blocks` of the leaves."""

    leaf: I64  # of each owned vertex
    blocks: Blocks
    resolution: F64  # of the border before each owned leaf
    chosen: Flags  # whether that border parts two of the communities that the tree grew around

    @classmethod
    def from_vertices(cls, world: World, leaf: I64, resolution: F64, chosen: Flags) -> "Dendrogram":
        """From the values of each owned vertex's leaf."""
        leaves = Groups.of(world, leaf)
        lowest = leaves.min(resolution.view(np.int64)).view(np.float64)
        return cls(leaf, leaves.blocks, lowest, leaves.min(chosen) > 0)

    def at_vertices(self, of_leaves: np.ndarray) -> np.ndarray:
        return self.blocks.fetch(of_leaves, self.leaf)

    def labels(self, borders: Flags) -> I64:
        """For each owned vertex, its community if the tree is cut at these borders."""
        before = Blocks.of_lengths(self.blocks.world, borders.sum()).start
        return self.at_vertices(before + np.cumsum(borders) - 1)

    def borders_for(self, communities: int) -> Flags:
        """So many borders, or all there are: first the chosen ones, and of each kind the lowest."""
        world = self.blocks.world
        if communities >= self.blocks.total:
            return np.ones(self.blocks.length, bool)
        chosen = world.total(np.count_nonzero(self.chosen))
        if communities <= chosen:
            return self._lowest(self.chosen, communities)
        return self.chosen | self._lowest(~self.chosen, communities - chosen)

    def resolution_for(self, communities: int) -> float:
        """From which on a cut has so many communities, or 1 if it parts only components."""
        place = max(self.blocks.total - communities, 0)
        return nth_largest(self.blocks.world, self.resolution, place) or 1.0

    def _lowest(self, among: Flags, count: int) -> Flags:
        world, values = self.blocks.world, self.resolution[among]
        last = nth_largest(world, values, world.total(len(values)) - count)
        lower, equal = among & (self.resolution < last), among & (self.resolution == last)
        places = Blocks.of_lengths(world, equal.sum()).start + np.cumsum(equal)
        return lower | (equal & (places <= count - world.total(np.count_nonzero(lower))))


@interpretable_kernel
def _lay_out(nodes: Nodes, width: I64, start: I64, border: F64, taken: I64) -> None:
    """Writes where each node's run of `width` leaves has its `start`, and the `border` before it.

    Those of the roots are given. `taken` is scratch space, and comes as zeros.
    """
    for node in range(len(width) - 1, -1, -1):
        parent = nodes.parent[node]
        if parent != NO_PARENT:
            start[node] = start[parent] + taken[parent]
            border[node] = nodes.resolution[parent] if taken[parent] else border[parent]
            taken[parent] += width[node]


def in_a_row(tiers: list[Forest]) -> tuple[I64, F64]:
    """Collective. For each owned vertex of the lowest tier, its number and the border before it.

    Each tier's trees are the vertices of the next.
    """
    widths: list[I64] = []
    for tier, below in zip(tiers, [None, *tiers], strict=False):
        of_vertices = below.raised(widths[-1]) if below else np.ones(tier.level.graph.rows)
        widths.append(sums_below(tier.nodes, tier.dealt(of_vertices)))

    # The last tier's trees follow each other in the order of their first vertices.
    top = tiers[-1]
    trees = Groups(top.level.graph.world, top.positions[top.nodes.first[top.is_root]])
    lengths = trees.sum(widths[-1][top.is_root])
    before = Blocks.of_lengths(top.level.graph.world, lengths.sum()).start
    start = trees.spread(before + offsets_of(lengths)[:-1])[top.tree_of]
    border = np.zeros(len(start))
    for place in range(len(tiers) - 1, -1, -1):
        tier = tiers[place]
        _lay_out(tier.nodes, widths[place], start, border, np.zeros_like(start))
        start, border = tier.returned(start), tier.returned(border)
        if place:
            below, maps = tiers[place - 1], tier.level.coarse_maps[-1:]
            start, border = (below.of_trees(project(maps, each)) for each in (start, border))
    return start, border
