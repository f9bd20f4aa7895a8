"""The checks of the communities. Each is collective, and returns what it has established."""

import itertools

import numpy as np

from snl_mpi.analysis.verify.findings import TOLERANCE, require, same
from snl_mpi.analysis.verify.stored_graph import StoredGraph
from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.route import Route
from snl_mpi.parallel.selection import nth_largest


@kernel
def _find_pieces(offsets: I64, neighbours: U32, first_owned: int, code: U32, piece: U32) -> None:
    """Union-find over the arcs between equal `code`s.

    Writes each local vertex's root to `piece`.
    """
    for v in range(len(piece)):
        piece[v] = v
    for row in range(len(offsets) - 1):
        for k in span(offsets, row):
            prefetch(code, upcoming(neighbours, k))
            prefetch(piece, upcoming(neighbours, k))
            a, b = np.uint32(first_owned + row), neighbours[k]
            if code[a] != code[b]:
                continue
            while piece[a] != piece[b]:  # Rem's algorithm: no parent is above its child
                if piece[a] < piece[b]:
                    a, b = b, a
                above, piece[a] = piece[a], piece[b]
                a = above
    for v in range(len(piece)):
        piece[v] = piece[piece[v]]


def _count_pieces(graph: Graph, labels: I64) -> int:
    return graph.world.total(np.count_nonzero(_pieces(graph, labels) == graph.own_positions))


def _pieces(graph: Graph, labels: I64) -> I64:
    """Each piece takes the lowest position in it, which spreads from rank to rank."""
    halo, piece = graph.halo, np.empty(graph.halo.length, np.uint32)
    _find_pieces(*graph.csr, Interner().add(halo.spread(labels)), piece)
    lowest = graph.positions.copy()  # at each root
    while True:
        known = gather(lowest, piece)
        heard = halo.spread(known[halo.owned])
        news = np.flatnonzero(heard < known)
        if not graph.world.total(len(news)):
            return known[halo.owned]
        np.minimum.at(lowest, piece[news], heard[news])
        del known, heard


def _check_order(groups: Groups, sizes: I64, firsts: I64) -> None:
    require(groups.keys == groups.blocks.numbers(), "communities are not numbered 0..k-1")
    before = groups.blocks.numbers().clip(1) - 1
    size, first = (groups.blocks.fetch(each, before) for each in (sizes, firsts))
    ordered = (size > sizes) | ((size == sizes) & (first <= firsts))
    require(ordered, "communities are not in order of size", groups.blocks.start)


def _check_partition(
    graph: Graph, labels: np.ndarray, below: int | None = None, fixed: I64 | None = None
) -> tuple[int, int]:
    """Returns the number of communities, and the size of the largest.

    After a start their numbers are any from 0 up to `below`. Otherwise they go by size.
    """
    labels = labels.astype(np.int64, casting="safe")
    groups, world = Groups.of(graph.world, labels), graph.world
    sizes = groups.sum(1)
    if below is None:
        _check_order(groups, sizes, groups.min(graph.own_positions))
    else:
        require((groups.keys >= 0) & (groups.keys < below), "a community's number is out of range")
    pieces = _pieces(graph, labels)
    if fixed is not None:  # the pieces that hold a fixed label count as one
        require((fixed < 0) | (fixed == labels), "a fixed label is lost", graph.blocks.start)
        each = Groups.of(world, pieces)
        pieces = np.where(each.spread(each.sum(fixed >= 0)) > 0, -1 - labels, pieces)
    require(Groups.of(world, pieces).count == groups.count, "a community is not connected")
    return groups.count, int(world.max(sizes.max(initial=0)))


def _check_levels(stored: StoredGraph, final: np.ndarray, count: int) -> None:
    graph, facts = stored.graph, stored.file.attributes
    levels, chosen = stored.of_vertices("levels/community"), facts["level"]
    require(levels[:, chosen] == final, "the chosen level is not the result", stored.first_vertex)
    counts = [
        count if i == chosen else _check_partition(graph, c)[0] for i, c in enumerate(levels.T)
    ]
    if facts["format_version"] == 1:  # its levels need not nest
        return
    require(stored.file.rows("levels/communities") == counts, "a level's count is wrong")
    for number, (finer, coarser) in enumerate(itertools.pairwise(levels.T.astype(np.int64))):
        groups = Groups.of(graph.world, np.ascontiguousarray(finer))
        nests = np.array_equal(groups.min(coarser), -groups.min(-coarser))
        require(nests, f"level {number} does not nest in the next")


def communities(stored: StoredGraph) -> str:
    facts, final = stored.file.attributes, stored.of_vertices("vertices/community")
    fixed = stored.of_vertices("vertices/fixed") if "vertices/fixed" in stored.file else None
    count, largest = _check_partition(stored.graph, final, facts.get("first_unused"), fixed)
    same(facts["communities"], count, "the number of communities")
    same(facts["largest_community"], largest, "the largest size")
    require(count == facts.get("communities_option", count), "their number is not as asked")
    if "vertices/size" in stored.file and "max_size" in facts:
        groups = Groups.of(stored.graph.world, final.astype(np.int64))
        largest = int(groups.sum(stored.of_vertices("vertices/size")).max(initial=0))
    require(largest <= facts.get("max_size", largest), "a community is larger than was asked")
    if "levels/community" in stored.file:
        _check_levels(stored, final, count)
    return f"{count:,}, each connected{' or tied to fixed vertices' * (fixed is not None)}"


def tree(stored: StoredGraph) -> str:
    """The leaves, the chosen cut, the cut at the median resolution, and the components."""
    graph, file = stored.graph, stored.file
    leaf = stored.of_vertices("vertices/leaf").astype(np.int64, casting="safe")
    leaves = Groups.of(graph.world, leaf)
    blocks, count = leaves.blocks, len(file.datasets["tree/resolution"])
    require(leaves.count == count == len(file.datasets["tree/chosen"]), "leaves are missing")
    require(leaves.keys == blocks.numbers(), "the leaves are not numbered 0..k-1")
    resolution, chosen = (
        file.rows(f"tree/{name}", blocks.start, blocks.stop) for name in ("resolution", "chosen")
    )
    require(np.isfinite(resolution) & (resolution >= 0), "a resolution is wrong", blocks.start)
    middle = nth_largest(graph.world, resolution, count // 2) if count else 0
    cuts = {
        "a leaf": np.ones(blocks.length, bool),
        "a chosen community": chosen > 0,
        "a community of a cut": resolution <= middle,
        "a component": resolution == 0,
    }
    for name, borders in cuts.items():
        runs = Blocks.of_lengths(graph.world, borders.sum())
        labels = leaves.spread(runs.start + np.cumsum(borders))
        require(_count_pieces(graph, labels) == runs.total, f"{name} of the tree is not connected")
    return f"{count:,} leaves; they and three cuts above them are connected"


def _modularity(stored: StoredGraph, volumes: np.ndarray, keys: I64, inside: float) -> float:
    """From each rank's part of the volumes of the communities `keys`."""
    world = stored.graph.world
    route, total = Route(world, keys % world.size), stored.total(volumes) or 1
    whole = np.bincount(Interner().add(route.send(keys)), route.send(volumes))
    return 2 * inside / total - stored.total(np.square(whole / total))


def measures(stored: StoredGraph) -> str:
    graph, facts, seen = stored.graph, stored.file.attributes, Interner()
    labels = stored.of_vertices("vertices/community").astype(np.int64, casting="safe")
    code = seen.add(graph.halo.spread(labels))
    weighted, has_lp = facts["weighted"], facts["method"] != "leiden"
    largest = (
        graph.world.max(stored.of_edges("edges/weight").max(initial=0)) or 1 if weighted else 1
    )
    volumes, inside, variance = np.zeros(len(seen)), [0.0], [0.0]
    for batch in stored.edges.batches():
        a, b = code[batch.sources], gather(code, batch.targets)
        weight = (
            stored.of_edges("edges/weight", batch.edges) / largest if weighted else np.ones(len(a))
        )
        np.add.at(volumes, a, weight)
        np.add.at(volumes, b, weight)
        inside.append((weight * (a == b)).sum())
        if has_lp:
            variance.append(
                np.square((a == b) - stored.of_edges("edges/support", batch.edges)).sum()
            )
    modularity, tolerance = _modularity(stored, volumes, seen.keys, stored.total(inside)), TOLERANCE
    if weighted and facts["format_version"] == 1:
        # That version cut each weight off at this share of the largest.
        unit = 2.0 ** (graph.arcs.bit_length() - 62)
        tolerance += 4 * unit * graph.arcs / (stored.total(volumes) or 1)
    same(facts["modularity"], modularity, "the modularity", tolerance=tolerance)
    if not has_lp:
        return f"modularity {modularity:.6f}; --method leiden has no bounds or support to check"
    same(facts["support_variance"], total := stored.total(variance), "the support variance")
    return f"modularity {modularity:.6f}, support variance {total:.6f}"


def overlap(stored: StoredGraph) -> str:
    """That the further memberships are well-formed. The test that found them is not repeated."""
    graph, file, world = stored.graph, stored.file, stored.graph.world
    count = file.attributes["further_memberships"]
    lengths = [len(file.datasets[f"overlap/{name}"]) for name in ("vertex", "community")]
    require(lengths == [count, count], "their number is wrong")
    share = Blocks.even(world, count)
    vertex, number = (
        file.rows(f"overlap/{name}", share.start, share.stop + 1)
        for name in ("vertex", "community")
    )
    ascends = (np.diff(vertex) > 0) | ((np.diff(vertex) == 0) & (np.diff(number) > 0))
    require(ascends, "memberships are out of order, or repeated", share.start)
    require((vertex >= 0) & (vertex < graph.vertices), "a member is no vertex", share.start)
    labels = stored.of_vertices("vertices/community").astype(np.int64, casting="safe")
    require(graph.blocks.fetch(labels, vertex) != number, "one is the vertex's own", share.start)
    known = Groups.of(world, labels).count
    require(Groups.of(world, np.append(labels, number)).count == known, "one is in no community")
    return f"{count:,} further memberships, each in another community"
