"""Average-linkage agglomeration (Paris; Bonald et al. 2018) of a graph that one rank holds.

The pair with most links for what chance would give merges first. That ratio is the resolution below
which the objective wants the merge.

A nearest-neighbour chain would scan a hub's row once for each neighbour that it takes. So the
resolutions are put into narrow buckets, and within a bucket any order will do. A cluster is then
scanned at most once for each bucket. What happens in one connected component depends on no other,
so it does not matter which rank gets which.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, NONE, U32, Flags, int64, run_cuts
from snl_mpi.base.jit import inlined, interpretable_kernel, kernel
from snl_mpi.communities.objective import Objective, add_masses, by_chance, objective_at, take_up
from snl_mpi.graph.components import find_root
from snl_mpi.graph.null_model import NullModel
from snl_mpi.parallel.indexing import copy_into
from snl_mpi.parallel.joining import Arcs
from snl_mpi.parallel.threads import each_of

_FINE_BITS = 5  # a bucket has the resolutions that share their exponent and so many bits after it
_BUCKETS = 128 << _FINE_BITS  # for resolutions from 2^-64 to 2^64; any beyond share the outermost
_BATCH = 1 << 15  # arcs that go through the buckets together, and so stay in cache
NO_PARENT = -1


class _Rows(NamedTuple):
    """A batch of the graph's rows, which are rewritten as clusters merge."""

    offsets: I64  # of all rows
    first_arc: int  # of the batch, at which the other two arrays start
    neighbours: U32
    weights: I64


class Vertices(NamedTuple):
    """As in `Nodes`."""

    resolution: F64  # of the last merge inside it, or infinite
    size: I64
    volume: I64
    inner: I64
    expected: F64


class Nodes(NamedTuple):
    """Binary trees: first the graph's vertices, then the merges, each after its children."""

    parent: I64
    resolution: F64  # of a merge, and strictly below its children's
    size: I64  # in input vertices with edges
    volume: I64
    inner: I64  # the weight of the input's arcs inside it
    expected: F64  # the share of the total that chance would put there
    first: I64  # the lowest of its vertices


class _Clusters(NamedTuple):
    """By vertex. A cluster is named after one of its vertices, and its arcs fill their rows."""

    merged_into: U32  # for union-find
    node: I64
    masses: I64
    length: I64  # how much of the vertex's row is in use
    next_row: U32  # the rows of a cluster, as a linked list
    last_row: U32
    next_waiting: U32  # the clusters in a bucket, as a linked list
    grown_in: I64  # the bucket in which it last took another cluster


class _Null(NamedTuple):
    objective: Objective  # at resolution 1
    scale: F64
    total: int


class _Tally(NamedTuple):
    """Scratch space, to add up the arcs of a vertex or a cluster by where they lead."""

    links: I64  # zero between uses
    touched: U32  # the entries of `links` that are not


@inlined
def _bucket_of(resolution: float) -> int:
    leading_bits = int64(np.float64(resolution).view(np.int64)) >> (52 - _FINE_BITS)
    return min(max(leading_bits - ((1023 - 64) << _FINE_BITS), 1), _BUCKETS - 1)


@inlined
def _closeness(null: _Null, masses: I64, w: int, links: int) -> float:
    """The links over chance, for the cluster in hand and w. With one mass, its own is left out."""
    return links / (masses[w] if len(null.scale) == 1 else by_chance(null.objective, masses, w))


@inlined
def _expected(null: _Null, masses: I64, v: int) -> float:
    """As `NullModel.expected`."""
    width, share = len(null.scale), 0.0
    for j in range(width):
        partner = masses[width * v + null.objective.partner[j]]
        share += masses[width * v + j] / null.total * (partner / null.scale[j])
    return share


@inlined
def _nearest(
    rows: _Rows, clusters: _Clusters, null: _Null, v: int, tally: _Tally
) -> tuple[int, int, float]:
    """The cluster that is closest to v, or NONE, the links to it, and their resolution.

    Rewrites v's rows with one arc for each neighbouring cluster. Ties go to the lowest.
    """
    (links, touched), (offsets, first_arc, neighbours, weights) = tally, rows
    count, row = np.uint64(0), np.uint64(v)  # unsigned, so indexing skips Numba's negative test
    while row != NONE:
        start = offsets[row] - first_arc
        for k in range(np.uint64(start), np.uint64(start + clusters.length[row])):
            # One step ends most searches, and taking it always spares a mispredicted branch.
            w = np.uint64(find_root(clusters.merged_into, clusters.merged_into[neighbours[k]]))
            touched[count] = w
            count += np.uint64((links[w] == 0) & (w != np.uint64(v)))
            links[w] += weights[k]
        row = np.uint64(clusters.next_row[row])
    links[v] = 0

    best, best_links, highest = NONE, 0, 0.0
    row, end, stop = np.uint64(v), offsets[v], offsets[v + 1]
    take_up(null.objective, clusters.masses, v)
    for i in range(count):
        while end == stop:
            clusters.length[row] = end - offsets[row]
            row = np.uint64(clusters.next_row[row])
            end, stop = offsets[row], offsets[row + np.uint64(1)]
        other = touched[i]
        weight, links[other] = links[other], 0
        neighbours[np.uint64(end - first_arc)], weights[np.uint64(end - first_arc)] = other, weight
        end += 1
        value = _closeness(null, clusters.masses, other, weight)
        if value >= highest and (value > highest or other < best):
            best, best_links, highest = int64(other), weight, value
    clusters.length[row], clusters.next_row[row] = end - offsets[row], NONE
    clusters.last_row[v] = row
    own = null.scale[0] / clusters.masses[v] if len(null.scale) == 1 else 1.0
    return best, best_links, highest * own


@inlined
def _add_merge(nodes: Nodes, new: int, a: int, b: int, links: int, resolution: float) -> None:
    nodes.parent[a] = nodes.parent[b] = new
    ceiling = np.nextafter(min(nodes.resolution[a], nodes.resolution[b]), 0.0)
    nodes.resolution[new] = min(resolution, ceiling)
    nodes.size[new] = nodes.size[a] + nodes.size[b]
    nodes.volume[new] = nodes.volume[a] + nodes.volume[b]
    nodes.inner[new] = nodes.inner[a] + nodes.inner[b] + 2 * links
    nodes.first[new] = min(nodes.first[a], nodes.first[b])


@interpretable_kernel
def _agglomerate(
    rows: _Rows, null: _Null, clusters: _Clusters, waiting: U32, tally: _Tally, nodes: Nodes,
    count: int,
) -> int:  # fmt: skip
    """Writes merges into `nodes`, which has `count` so far. Returns the new count.

    `waiting` has the first cluster of each bucket. A cluster waits in one that is at least that of
    its best merge, which stays true because no merge makes a pair closer than the closest was.
    """
    for bucket in range(_BUCKETS - 1, 0, -1):
        while waiting[bucket] != NONE:
            v = int64(waiting[bucket])
            waiting[bucket], due = clusters.next_waiting[v], bucket - 1
            if clusters.grown_in[v] != bucket:
                w, links, resolution = _nearest(rows, clusters, null, v, tally)
                if w == NONE:
                    continue
                due = _bucket_of(resolution)
                if due >= bucket:
                    _add_merge(nodes, count, clusters.node[v], clusters.node[w], links, resolution)
                    clusters.merged_into[v], clusters.grown_in[w] = w, bucket
                    add_masses(null.objective, clusters.masses, w, clusters.masses, v, 1)
                    clusters.node[w] = count
                    nodes.expected[count] = _expected(null, clusters.masses, w)
                    clusters.next_row[clusters.last_row[w]] = v
                    clusters.last_row[w] = clusters.last_row[v]
                    count += 1
                    continue
            clusters.next_waiting[v], waiting[due] = waiting[due], v
    return count


@interpretable_kernel
def _move_merges(nodes: Nodes, first: int, last: int, start: int, stop: int, gap: int) -> None:
    """Moves the merges from `start` to `stop`, of the vertices `first` to `last`, down by `gap`."""
    for v in range(first, last):
        nodes.parent[v] -= gap * (nodes.parent[v] != NO_PARENT)
    for node in range(start, stop):
        to = node - gap
        nodes.parent[to] = nodes.parent[node] - gap * (nodes.parent[node] != NO_PARENT)
        nodes.resolution[to], nodes.size[to] = nodes.resolution[node], nodes.size[node]
        nodes.volume[to], nodes.inner[to] = nodes.volume[node], nodes.inner[node]
        nodes.expected[to], nodes.first[to] = nodes.expected[node], nodes.first[node]


def agglomerate(
    arcs: Arcs, starts: I64, model: NullModel, masses: I64, vertices: Vertices
) -> Nodes:
    """A tree for each connected component. No arc leaves a run of vertices between two `starts`.

    Uses up the `arcs`.
    """
    count = len(vertices.volume)
    own = np.arange(count, dtype=np.uint32)
    given = *vertices, own.astype(np.int64)
    nodes = Nodes(np.full(2 * count, NO_PARENT), *(np.empty(2 * count, g.dtype) for g in given))
    for out, values in zip(nodes[1:], given, strict=True):
        copy_into(out[:count], values)
    clusters = _Clusters(
        merged_into=own.copy(),
        node=own.astype(np.int64),
        masses=masses.flatten(),
        length=np.diff(arcs.offsets),
        next_row=np.full(count, NONE, np.uint32),
        last_row=own.copy(),
        next_waiting=own + np.uint32(1),
        grown_in=np.zeros(count, np.int64),
    )
    links, touched = np.zeros(count, np.int64), np.empty(count, np.uint32)
    cuts = run_cuts(arcs.offsets[starts] + starts, _BATCH)
    batches = [(int(starts[a]), int(starts[b])) for a, b in cuts if starts[a] < starts[b]]

    def merge(batch: tuple[int, int]) -> int:
        """A batch has fewer merges than vertices, and puts them `count` places after those."""
        (first, last), waiting = batch, np.full(_BUCKETS, NONE, np.uint32)
        waiting[-1], clusters.next_waiting[last - 1] = first, NONE
        null = _Null(objective_at(model, 1.0), model.scale, model.total)
        tally, own = _Tally(links, touched[first:last]), slice(*arcs.offsets[[first, last]])
        weights = np.empty(own.stop - own.start, np.int64)  # as their sums may be large
        weights[:] = arcs.weights[own] if len(arcs.weights) else 1
        rows = _Rows(arcs.offsets, int(own.start), arcs.targets[own], weights)
        return _agglomerate(rows, null, clusters, waiting, tally, nodes, count + first)

    dearest_first = sorted(batches, key=lambda b: arcs.offsets[b[0]] - arcs.offsets[b[1]])
    stops, end = dict(zip(dearest_first, each_of(merge, dearest_first), strict=True)), count
    for first, last in batches:
        start, stop = count + first, stops[first, last]
        _move_merges(nodes, first, last, start, stop, start - end)
        end += stop - start
    # Only `parent` has been written beyond the end, so only there would a view hold on to pages.
    return Nodes(nodes.parent[:end].copy(), *(each[:end] for each in nodes[1:]))


@interpretable_kernel
def _hand_down(parent: I64, marked: Flags, highest: I64) -> None:
    """Writes `highest`: for each node, the highest `marked` one above it, or else itself."""
    for node in range(len(parent) - 1, -1, -1):
        above = parent[node]
        inherits = above != NO_PARENT and marked[highest[above]]
        highest[node] = highest[above] if inherits else node


def highest_marked(nodes: Nodes, marked: Flags) -> I64:
    """For each node, the highest marked one that holds it, or else itself: its part in that cut."""
    highest = np.empty(len(marked), np.int64)
    _hand_down(nodes.parent, marked, highest)
    return highest


@kernel
def _number_trees(parent: I64, trees: int, tree_of: I64) -> None:
    """Writes `tree_of`: for each node, the place of its root among so many roots."""
    for node in range(len(parent) - 1, -1, -1):
        trees -= parent[node] == NO_PARENT
        tree_of[node] = trees if parent[node] == NO_PARENT else tree_of[parent[node]]


def trees_of(nodes: Nodes, trees: int) -> I64:
    _number_trees(nodes.parent, trees, tree_of := np.empty(len(nodes.parent), np.int64))
    return tree_of


@kernel
def _add_up(parent: I64, sums: I64) -> None:
    """Adds each node's entry of `sums` to all above it."""
    for node in range(len(parent)):
        if parent[node] != NO_PARENT:
            sums[parent[node]] += sums[node]


def sums_below(nodes: Nodes, values: np.ndarray) -> I64:
    """The sum over each node and all below it. The first nodes have `values`, the rest 0."""
    sums = np.zeros(len(nodes.parent), np.int64)
    sums[: len(values)] = values
    _add_up(nodes.parent, sums)
    return sums
