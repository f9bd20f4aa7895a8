"""Communities of an exact number, or of a largest size. Collective throughout.

Both start from the chosen partition. Communities are split by Leiden at a rising resolution, and
merged greedily. Each stays connected.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import Options
from snl_mpi.base.reporting import counted
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.leiden.passes import converge
from snl_mpi.communities.partition import Partition, split_saving
from snl_mpi.communities.steering.merging import Goal, merge_towards
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import without_cut_arcs
from snl_mpi.parallel.groups import Groups

_STARTS = 4  # on a small graph, merging starts from so many partitions, each finer than the last
_SMALLEST_FIRST = 2.0**80  # a resolution at which only the volumes count


def check_feasible(graph: Graph, options: Options) -> None:
    """Refuse, before any work, a number of communities that no partition has."""
    wanted, max_size = options.communities, options.max_size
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
    least = graph.world.total((-(-components.sum(1) // max_size)).sum()) if max_size else 0
    if wanted < least:
        raise InputError(
            f"{counted(wanted, 'community', 'communities')} of at most {max_size:,} vertices "
            f"cannot hold this graph, which needs {least:,} or more"
        )


def _within_size(base: Level, labels: I64, resolution: float, max_size: int, salt: int) -> I64:
    """The communities that are too large are split, and their parts merged again where they fit."""
    world, whole = base.graph.world, Partition(base, labels)
    parts, finer = whole, resolution
    while world.total(np.count_nonzero(large := parts.size > max_size)):
        finer = max(2 * finer, 1.0)
        alone = Partition(base, base.graph.own_positions)
        inside = without_cut_arcs(base, alone.overlaid(large, parts).labels)
        found = converge(inside, alone.labels, finer, salt_for(salt, finer.hex()), passes=1)
        parts = parts.overlaid(large, Partition(base, found.communities()))
    if parts is whole:
        return whole.labels
    inside = without_cut_arcs(base, whole.labels)
    return merge_towards(inside, parts.labels, resolution, Goal(1, max_size, least_worth=0.0))[0]


def _finer_starts(
    base: Level, labels: I64, resolution: float, goal: Goal, salt: int
) -> Iterator[tuple[I64, float]]:
    """Partitions with enough communities, none too large, and the resolution of each."""
    for step in itertools.count():
        labels = _within_size(base, labels, resolution, goal.max_size, salt)
        if Groups.of(base.graph.world, labels).count >= goal.communities:
            yield labels, resolution
        resolution = max(2 * resolution, 1.0)
        found = converge(base, labels, resolution, salt_for(salt, step), passes=1)
        labels = connected_pieces(base.graph, found.communities())


def _polished(base: Level, labels: I64, goal: Goal, salt: int) -> I64:
    """Single vertices move, at the resolution that fits these communities, if the goal survives."""
    fitted = evidence_for(base, labels).fitted_resolution
    moved = connected_pieces(base.graph, move_vertices(base, labels, fitted, salt)[0])
    merged, count = merge_towards(base, moved, fitted, goal)
    largest = base.graph.world.max(Partition(base, merged).size.max(initial=0))
    return merged if count == goal.communities and largest <= goal.max_size else labels


def _by_splitting(
    base: Level, whole: Partition, start: I64, goal: Goal
) -> Iterator[tuple[I64, int]]:
    """The parts that a finer partition makes of each community merge again, but for the loosest.

    Each is judged by its own community's density: one resolution would shatter the large ones.
    """
    parts = connected_pieces(base.graph, whole.meet(Partition(base, start)).labels)
    density = (whole.inner_weight + 1) / np.square(whole.volume.astype(np.float64))
    yield merge_towards(without_cut_arcs(base, whole.labels), parts, 1.0, goal, density)


def _by_merging(
    base: Level, start: I64, resolution: float, goal: Goal
) -> Iterator[tuple[I64, int]]:
    """A high resolution evens out the sizes, and a low one follows the links."""
    for each in dict.fromkeys([resolution, 1.0, 0.25]):
        yield merge_towards(base, start, each, goal)


def _candidates(
    base: Level, labels: I64, resolution: float, goal: Goal, salt: int
) -> Iterator[I64]:
    whole, starts = Partition(base, labels), _finer_starts(base, labels, resolution, goal, salt)
    for start, finer in itertools.islice(starts, _STARTS if base.gathered else 1):
        if whole.count < goal.communities:
            found = _by_splitting(base, whole, start, goal)
        else:
            found = _by_merging(base, start, finer, goal)
        for merged in (merged for merged, count in found if count == goal.communities):
            yield from (merged, _polished(base, merged, goal, salt))


def _saving(everything: Partition, labels: I64) -> float:
    """With a density for each community: one for all would favour communities of equal size."""
    base = everything.level
    at_vertices = split_saving(everything, Partition(base, labels))
    return base.graph.world.max(at_vertices.max(initial=-np.inf))


def _exactly(base: Level, labels: I64, resolution: float, goal: Goal, salt: int) -> I64:
    """Of several ways to that number, the one that describes the graph best."""
    if Groups.of(base.graph.world, labels).count == goal.communities:
        return labels
    candidates = _candidates(base, labels, resolution, goal, salt)
    everything = Partition(base, np.zeros(base.graph.rows, np.int64))
    best = max(candidates, key=lambda each: _saving(everything, each), default=None)
    if best is not None:
        return best
    # The sizes are in the way, so pack them from single vertices.
    packed, count = merge_towards(base, base.graph.own_positions, _SMALLEST_FIRST, goal)
    if count > goal.communities:
        raise InputError(
            f"no {goal.communities:,} connected communities of at most {goal.max_size:,} vertices "
            "were found, and there may be none. Ask for more of them, or allow larger ones."
        )
    return _polished(base, packed, goal, salt)


def constrained(base: Level, labels: I64, resolution: float, options: Options, salt: int) -> I64:
    """From connected communities at this resolution to those that the options ask for."""
    max_size = options.max_size or base.graph.vertices
    if options.max_size:
        labels = _within_size(base, labels, resolution, max_size, salt)
    if options.communities:
        labels = _exactly(base, labels, resolution, Goal(options.communities, max_size), salt)
    return labels


def describe(options: Options) -> str:
    """For the reason that a result gives."""
    wishes = [f"{options.communities:,} communities" if options.communities else ""]
    wishes += [f"none above {options.max_size:,} vertices" if options.max_size else ""]
    return f"; then changed as asked, to {' and '.join(filter(None, wishes))}" * any(wishes)
