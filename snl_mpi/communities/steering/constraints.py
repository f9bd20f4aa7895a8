"""Communities of an exact number, or of a largest size. Collective throughout.

A number is a cut of the tree. The tree knows no sizes, so for those, communities are split by
Leiden at a rising resolution and merged greedily. Each stays connected.
"""

from functools import partial

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import Options
from snl_mpi.base.reporting import counted
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import evidence_for, modularity_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.leiden.passes import converge
from snl_mpi.communities.partition import Partition, split_saving
from snl_mpi.communities.steering.merging import NO_LIMIT, Goal, merge_towards
from snl_mpi.communities.tree.dendrogram import Dendrogram
from snl_mpi.communities.tree.levels import Tree, grow_tree
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import of_communities
from snl_mpi.graph.level import Level
from snl_mpi.graph.network import Network
from snl_mpi.graph.restriction import without_cut_arcs
from snl_mpi.parallel.groups import Groups

_SMALLEST_FIRST = 2.0**80  # a resolution at which only the volumes count


def _check_sizes(network: Network, options: Options) -> None:
    sizes, world = network.sizes, network.graph.world
    if sizes is None:
        return
    if not options.max_size and options.objective != "cpm":
        raise InputError(
            "sizes count in the objective cpm and in max_size, and neither is asked for"
        )
    if options.max_size and world.total(np.count_nonzero(sizes % 1)):
        raise InputError("max_size adds up whole sizes: scale both, so that none has a fraction")
    if options.max_size and (largest := world.max(sizes.max(initial=0))) > options.max_size:
        raise InputError(f"one vertex has the size {largest:,.0f}, which is above max_size")


def check_feasible(network: Network, options: Options) -> None:
    """Refuse, before any work, what has no meaning and what no partition has."""
    graph, wanted, max_size = network.graph, options.communities, options.max_size
    _check_sizes(network, options)
    is_signed = network.detail and network.detail.kinds.signed
    if is_signed and options.objective == "cpm" and options.resolution == "auto" and not wanted:
        raise InputError(
            "a signed graph has no density for cpm to start from, as its weights may add up to "
            "nothing: give a resolution"
        )
    if options.overlap and (is_signed or (network.detail and network.detail.kinds.bipartite)):
        raise InputError(
            "overlap counts a vertex's neighbours against a random graph with no signs and no "
            "sides, so it has no meaning for a signed or a bipartite one"
        )
    if network.fixed is not None and (wanted or max_size):
        raise InputError(
            "fixed does not go with communities or max_size, whose merges and splits know no labels"
        )
    if wanted is None:
        return
    if wanted > graph.vertices:
        raise InputError(
            f"{wanted:,} communities are asked for, but the graph has only "
            + counted(graph.vertices, "vertex", "vertices")
        )
    components = Groups.of(graph.world, connected_pieces(graph, np.zeros(graph.rows, np.int64)))
    if wanted < components.count:
        raise InputError(
            f"{counted(wanted, 'community is', 'communities are')} asked for, but the graph has "
            f"{components.count:,} connected components, and every community is connected"
        )
    sizes = components.sum(1 if network.sizes is None else network.sizes)
    least = graph.world.total((-(-sizes // max_size)).sum()) if max_size else 0
    if wanted < least:
        raise InputError(
            f"{counted(wanted, 'community', 'communities')} of at most {max_size:,} vertices "
            f"cannot hold this graph, which needs {least:,} or more"
        )


def _within_size(base: Level, labels: I64, resolution: float, max_size: int, salt: int) -> I64:
    """The communities that are too large are split, and their parts merged again where they fit."""
    world, whole = base.graph.world, Partition(base, labels)
    parts, finer = whole, resolution
    while world.total(np.count_nonzero(large := parts.sum(base.counted) > max_size)):
        finer = max(2 * finer, 1.0)
        alone = Partition(base, base.graph.own_positions)
        inside = without_cut_arcs(base.ties or base, alone.overlaid(large, parts).labels)
        found = converge(inside, alone.labels, finer, salt_for(salt, finer.hex()), passes=1)
        parts = parts.overlaid(large, Partition(base, found.communities()))
    if parts is whole:
        return whole.labels
    inside = without_cut_arcs(base, whole.labels)
    return merge_towards(inside, parts.labels, resolution, Goal(1, max_size, least_worth=0.0))[0]


def _fits(base: Level, labels: I64, goal: Goal) -> bool:
    sizes = Partition(base, labels).sum(base.counted)
    return base.graph.world.max(sizes.max(initial=0)) <= goal.max_size


def _polished(base: Level, labels: I64, goal: Goal, salt: int) -> I64:
    """Single vertices move, at the resolution that fits these communities, if the goal survives."""
    fitted = 1.0 if base.ties else evidence_for(base, labels).fitted_resolution
    moved = connected_pieces(base.graph, move_vertices(base, labels, fitted, salt)[0])
    merged, count = merge_towards(base, moved, fitted, goal)
    return merged if count == goal.communities and _fits(base, merged, goal) else labels


def _saving(everything: Partition, labels: I64) -> float:
    """With a density for each community: one for all would favour communities of equal size."""
    base = everything.level
    if base.ties:  # that test knows no signs
        return modularity_for(base, labels, 1.0)
    at_vertices = split_saving(everything, Partition(base, labels))
    return base.graph.world.max(at_vertices.max(initial=-np.inf))


def _best(base: Level, found: list[I64], goal: Goal, salt: int) -> I64:
    """The one that describes the graph best, polished if that makes it better still."""
    saving = partial(_saving, Partition(base, np.zeros(base.graph.rows, np.int64)))
    best = max(found, key=saving) if len(found) > 1 else found[0]
    return max([best, _polished(base, best, goal, salt)], key=saving)


def _by_merging(base: Level, labels: I64, resolution: float, goal: Goal) -> list[I64]:
    """Those greedy merges that reach the goal. A high resolution evens out the sizes."""
    level = of_communities(base, labels)
    found = (
        merge_towards(level, level.graph.own_positions, each, goal)
        for each in dict.fromkeys([resolution, 1.0, 0.25])
    )
    return [merged for merged, count in found if count == goal.communities]


def exactly(base: Level, tree: Dendrogram, goal: Goal, salt: int) -> I64:
    """So many communities, from a tree on the base whose chosen ones are not too large."""
    count, chosen = goal.communities, tree.labels(tree.chosen)
    present = base.graph.world.total(np.count_nonzero(tree.chosen))
    if count == present:
        return chosen
    if count > tree.blocks.total:  # leaves must be parted, so the tree goes down to the vertices
        tree = grow_tree(base, chosen, base.graph.own_positions, salt).dendrogram()
    cut = tree.labels(tree.borders_for(count))
    if count > present:
        return _best(base, [cut], goal, salt)
    # The tree's last merges are of the loosest groups, which may be tiny, so greedy merges compete.
    found = _by_merging(base, chosen, tree.resolution_for(present), goal)
    if _fits(base, cut, goal):
        found.append(cut)
    if not found:  # the sizes are in the way, so pack them from single vertices
        packed, reached = merge_towards(base, base.graph.own_positions, _SMALLEST_FIRST, goal)
        if reached > count:
            raise InputError(
                f"no {count:,} connected communities of at most {goal.max_size:,} vertices were "
                "found, and there may be none. Ask for more of them, or allow larger ones."
            )
        found = [packed]
    return _best(base, found, goal, salt)


def constrained(base: Level, tree: Tree, resolution: float, options: Options, salt: int) -> Tree:
    """From the tree around the chosen communities to one around those that the options ask for."""
    count, max_size, leaves = options.communities, options.max_size, tree.at_vertices().leaf
    if max_size:
        labels = _within_size(base, tree.communities(), resolution, max_size, salt)
        tree = grow_tree(base, labels, leaves, salt)
    if count:
        goal = Goal(count, max_size or NO_LIMIT)
        tree = grow_tree(base, exactly(base, tree.dendrogram(), goal, salt), leaves, salt)
    return tree


def describe(options: Options) -> str:
    """For the reason that a result gives."""
    wishes = [f"{options.communities:,} communities" if options.communities else ""]
    wishes += [f"none above {options.max_size:,} vertices" if options.max_size else ""]
    return f"; then changed as asked, to {' and '.join(filter(None, wishes))}" * any(wishes)
