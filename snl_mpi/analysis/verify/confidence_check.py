"""The check of the confidence of vertices and edges, as docs/method.md defines them."""

import bisect

import numpy as np

from snl_mpi.analysis.verify.findings import SINGLE_TOLERANCE, same
from snl_mpi.analysis.verify.stored_graph import StoredGraph
from snl_mpi.base.arrays import F64, I64, U32, int64
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.ranking import ranked


def _knee(stored: StoredGraph) -> float | None:
    """Collective. None if all weights are equal."""
    world, weights = stored.graph.world, stored.of_edges("edges/weight")
    if world.max(weights.max(initial=0)) <= -world.max(-weights.min(initial=np.inf)):
        return None
    vertices, positive = world.sum(
        np.count_nonzero(stored.graph.degrees()), np.count_nonzero(weights)
    )
    place = stored.graph.edges - min(vertices, positive // 2)  # from the lightest, counting from 1
    weights.sort()

    def at_most(bits: int) -> int:
        """Floats from 0 up sort like their bits."""
        return world.total(np.searchsorted(weights, np.int64(bits).view(np.float64), "right"))

    return float(
        np.int64(bisect.bisect_left(range(0x7FF << 52), place, key=at_most)).view(np.float64)
    )


def _tempered_weights(stored: StoredGraph) -> U32:
    """Collective. Of the arcs, or none if all are 1."""
    if not stored.file.attributes["weighted"] or (knee := _knee(stored)) is None:
        return np.zeros(0, np.uint32)

    def of_edges(part: slice) -> I64:
        with np.errstate(over="ignore"):
            ratio = stored.file.rows("edges/weight", part.start, part.stop) / knee
        tempered = np.where(ratio <= 1, ratio, 2 - 1 / ratio.clip(1))
        return np.floor(tempered * 2**16 + 0.5).clip(1).astype(np.int64)

    return stored.arc_values(of_edges)


@kernel
def _shares(
    offsets: I64, neighbours: U32, first_owned: int, weights: U32, code: U32, links: I64,
    own: F64, rival: F64, rival_code: U32,
) -> None:  # fmt: skip
    """Writes each row's share of weight in its `own` community, and in the best `rival`.

    `code` numbers the local vertices' communities in their order. `links` comes and goes zero.
    """
    for row in range(len(own)):
        total, home = 0, code[first_owned + row]
        for k in span(offsets, row):
            prefetch(code, upcoming(neighbours, k))
            weight = int64(weights[k]) if len(weights) else 1
            links[code[neighbours[k]]] += weight
            total += weight
        own[row], links[home] = links[home] / total if total else 1.0, 0
        most, best = 0, home
        for k in span(offsets, row):
            other = code[neighbours[k]]
            if links[other] > most or (links[other] == most > 0 and other < best):
                most, best = links[other], other
            links[other] = 0
        rival[row], rival_code[row] = most / max(total, 1), best


def confidence(stored: StoredGraph) -> str:
    """Collective."""
    graph, halo = stored.graph, stored.graph.halo
    labels = halo.spread(stored.of_vertices("vertices/community").astype(np.int64, casting="safe"))
    numbers, code = ranked(labels)
    (own, rival), rival_code = np.empty((2, graph.rows)), np.empty(graph.rows, np.uint32)
    links = np.zeros(len(numbers), np.int64)
    _shares(*graph.csr, _tempered_weights(stored), code, links, own, rival, rival_code)
    expected, first = own / (own + rival), stored.first_vertex
    same(
        stored.of_vertices("vertices/confidence"),
        expected,
        "a vertex's confidence",
        first,
        SINGLE_TOLERANCE,
    )
    affiliations = [
        (labels, halo.spread(((1 + own) / 2).astype(np.float32))),
        (halo.spread(numbers[rival_code]), halo.spread((rival / 2).astype(np.float32))),
    ]
    del code, own, rival, expected
    for batch in stored.edges.batches():
        near = [(label[batch.sources], share[batch.sources]) for label, share in affiliations]
        far = [
            (gather(label, batch.targets), gather(share, batch.targets))
            for label, share in affiliations
        ]
        product = sum((a == b) * p * q for a, p in near for b, q in far)
        found, first = (
            stored.of_edges("edges/confidence", batch.edges),
            stored.first_edge + batch.edges.start,
        )
        same(found, product, "an edge's confidence", first, SINGLE_TOLERANCE)
    return "every vertex and edge"
