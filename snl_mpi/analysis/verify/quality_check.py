"""The check of the objective's value, by its textbook formula."""

import numpy as np

from snl_mpi.analysis.verify.findings import require, same
from snl_mpi.analysis.verify.stored_graph import StoredGraph
from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.interner import Interner
from snl_mpi.graph.detail import Kinds
from snl_mpi.parallel.route import Route


def _by_community(stored: StoredGraph, labels: I64, values: F64) -> F64:
    """Collective. The sums for those communities that this rank is dealt."""
    route = Route(stored.graph.world, labels % stored.graph.world.size)
    places = Interner().add(np.ascontiguousarray(route.send(labels)))
    return np.bincount(places, route.send(np.ascontiguousarray(values))).astype(np.float64)


def _edge_sums(stored: StoredGraph, labels: I64, name: str, unit: float) -> tuple[float, F64]:
    """Collective. The weight inside communities, and each owned vertex's."""
    halo, inside = stored.graph.halo, [0.0]
    local, net = halo.spread(labels), np.zeros(halo.length)
    for batch in stored.edges.batches():
        weights = np.ones(len(batch.arcs))
        if name in stored.file:
            weights = stored.of_edges(name, batch.edges) / unit
        inside.append((weights * (local[batch.sources] == local[batch.targets])).sum())
        for end in (batch.sources, batch.targets):
            np.add.at(net, end, weights)
    return stored.total(inside), halo.collect(net, np.add)


def _modularity_null(stored: StoredGraph, labels: I64, masses: F64) -> float:
    """`masses` is by vertex, layer, sign and end."""
    expected = 0.0
    for layer, sign in np.ndindex(masses.shape[1:3]):
        a, b = (_by_community(stored, labels, masses[:, layer, sign, end]) for end in (0, -1))
        if weight := stored.total(masses[:, layer, sign]) / 2:
            scale = weight if masses.shape[3] == 2 else 4 * weight
            expected += (-1) ** sign * stored.total(a * b) / scale
    return expected


def _cpm_null(stored: StoredGraph, labels: I64, masses: F64, kinds: Kinds) -> float:
    """The pairs of vertices inside communities that could have an edge."""
    has_sizes = "vertices/size" in stored.file
    sizes = stored.of_vertices("vertices/size") if has_sizes else np.ones(len(labels))
    if kinds.bipartite:
        sides = (masses[..., end].any(axis=(1, 2)) for end in (0, 1))
        first, second = (_by_community(stored, labels, sizes * side) for side in sides)
        return masses.shape[1] * stored.total(first * second)
    n = _by_community(stored, labels, sizes)
    return masses.shape[1] * stored.total(n * (n - 1)) / (1 if kinds.directed else 2)


def quality(stored: StoredGraph) -> str:
    """Collective."""
    facts, world = stored.file.attributes, stored.graph.world
    labels = stored.of_vertices("vertices/community").astype(np.int64, casting="safe")
    kinds = Kinds.of_file(facts)
    name = "edges/net_weight" if kinds else "edges/weight"
    unit = 1.0
    if name in stored.file:
        unit = world.max(np.abs(stored.of_edges(name)).max(initial=0)) or 1.0
    inside, net = _edge_sums(stored, labels, name, unit)
    masses = net.reshape(-1, 1, 1, 1)
    if kinds:
        masses = stored.of_vertices("vertices/masses").reshape(-1, *kinds.shape) / unit
        loops, by_sign = stored.of_vertices("vertices/loops") / unit, masses.sum(axis=(1, 3))
        off = by_sign[:, 0] - by_sign[:, 1:].sum(axis=1) - net - 2 * loops
        fits = (np.abs(off) <= 1e-9 * by_sign.sum(axis=1)) & (masses >= 0).all(axis=(1, 2, 3))
        require(fits, "a vertex's masses are not those of its edges", stored.first_vertex)
        inside += stored.total(loops)
    if facts["objective"] == "cpm":
        expected = _cpm_null(stored, labels, masses, kinds) / unit
    else:
        expected = _modularity_null(stored, labels, masses)
    resolution = 1.0 if facts.get("resolution_option", "auto") == "auto" else facts["resolution"]
    total = stored.total(masses) / 2
    value = (inside - resolution * expected) / total if total else 0.0
    same(facts["quality"], value, "the quality")
    return f"{' '.join([*kinds.words(), facts['objective']])} {value:.6f} at {resolution:g}"
