"""Graphs that are in memory already: arrays, sparse matrices, networkx and igraph graphs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from snl_mpi.base.arrays import F64
from snl_mpi.base.errors import InputError
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.readers import limits
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.numbers import checked_weights


def _weights(sink: Sink, name: str, get: Callable[[], Any]) -> F64:
    if not sink.weighted:
        return NO_WEIGHTS
    return checked_weights(get(), lambda i, cause: InputError(f"{name}: edge {i + 1}: {cause}"))


def _add_named(sink: Sink, name: str, nodes: Sequence[Any], ends: Any, weights: F64) -> None:
    texts = [str(node) for node in nodes]
    if len(set(texts)) < len(texts):
        raise InputError(f"{name}: two vertices have the same name when written as text")
    try:
        sink.names.add(texts, np.asarray(ends, np.int64).ravel(), weights)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def add_columns(
    sink: Sink, name: str, sources: np.ndarray, targets: np.ndarray, weights: Any
) -> list[Any]:
    """Edges as two columns of integers or, on rank 0 alone, of names. Returns the names."""
    weights = _weights(sink, name, lambda: weights)
    columns = []
    for column in (sources, targets):
        if column.dtype.kind == "f":
            if not ((np.abs(column) < 2**53) & (column == np.rint(column))).all():
                raise InputError(f"{name}: ids given as floats must be whole numbers below 2^53")
            column = column.astype(np.int64)
        columns.append(column.astype(str) if column.dtype.kind == "S" else column)
    if all(column.dtype.kind in "iu" for column in columns) and sink.options.ids != "names":
        for column in columns:
            sink.negative_at = name if column.min(initial=0) < 0 else sink.negative_at
            sink.unsigned_at = name if int(column.max(initial=0)) >= 2**63 else sink.unsigned_at
        sink.edges.add(np.column_stack([c.astype(np.int64) for c in columns]).ravel(), weights)
        return []
    position: dict[Any, int] = {}
    pairs = zip(columns[0].tolist(), columns[1].tolist(), strict=True)
    ends = [position.setdefault(node, len(position)) for pair in pairs for node in pair]
    if any(node is None or node != node for node in position):
        raise InputError(f"{name}: an edge lacks one of its ids")
    _add_named(sink, name, list(position), ends, weights)
    return list(position)


def add_matrix(sink: Sink, name: str, matrix: Any) -> int:
    """A scipy sparse matrix, whose stored zeros are no edges. Returns the vertices to declare."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        shape = " x ".join(map(str, matrix.shape))
        raise InputError(
            f"{name}: the matrix is rectangular ({shape}), so it is no adjacency matrix"
        )
    limits.check_declared(name, matrix.shape[0], 0, sink.world.size)
    entries = matrix.tocoo()
    stored = entries.data != 0
    ends = np.column_stack([entries.row[stored], entries.col[stored]]).astype(np.int64)
    sink.edges.add(ends.ravel(), _weights(sink, name, lambda: entries.data[stored]))
    return int(matrix.shape[0])


def _weight_key(sink: Sink, name: str, attributes: set[str]) -> str:
    wanted = sink.options.weight
    for key in [wanted] if isinstance(wanted, str) else ["weight", "value"]:
        if key in attributes:
            return key
    has = ", ".join(sorted(map(repr, attributes))) or "none"
    raise InputError(f"{name}: no edge attribute {wanted!r} holds weights; the edges have {has}")


def add_networkx(sink: Sink, name: str, graph: Any) -> list[Any]:
    """Returns the nodes. An edge without the weight attribute weighs 1, as in networkx."""
    position = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))

    def weights() -> np.ndarray:
        key = _weight_key(sink, name, {key for *_, data in edges for key in data}) if edges else ""
        return np.array([data.get(key, 1) for *_, data in edges], object)

    ends = [(position[u], position[v]) for u, v, _ in edges]
    _add_named(sink, name, list(position), ends, _weights(sink, name, weights))
    return list(position)


def add_igraph(sink: Sink, name: str, graph: Any, nodes: Sequence[Any]) -> None:
    def weights() -> np.ndarray:
        return np.array(graph.es[_weight_key(sink, name, set(graph.es.attributes()))], object)

    _add_named(sink, name, nodes, graph.get_edgelist(), _weights(sink, name, weights))
