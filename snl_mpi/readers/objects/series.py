"""Weights in a pandas Series, whose index may say which edge each belongs to."""

from typing import Any

from snl_mpi.base.errors import InputError
from snl_mpi.readers.sink import Sink


def _by_label(sink: Sink, weights: Any, rows: Any) -> Any:
    """As pandas would put them into the frame."""
    if weights.index.equals(rows):
        return weights
    if weights.index.is_unique and rows.nlevels == weights.index.nlevels:
        places = weights.index.get_indexer(rows)
        if (places >= 0).all():
            return weights.iloc[places]
    if len(weights) == len(rows):
        sink.warn(
            "the weights' index does not match the table's, so they are taken by position. Give "
            "weight=series.to_numpy() if that is meant."
        )
    return weights


def _by_ends(weights: Any, graph: Any) -> Any:
    """For a networkx graph, from an index of pairs."""
    by_edge = dict(zip(weights.index, weights.to_numpy().ravel().tolist(), strict=True))
    found = []
    for u, v in graph.edges():
        ways = [(u, v)] if graph.is_directed() or u == v else [(u, v), (v, u)]
        if len(known := {by_edge[way] for way in ways if way in by_edge}) != 1:
            raise InputError(f"the weights' index has not one weight for the edge {(u, v)!r}")
        found.append(known.pop())
    return found


def aligned(sink: Sink, weights: Any, graph: Any) -> Any:
    """In the order of the graph's edges. Any other kind of array is in that order already."""
    if not hasattr(type(weights), "iloc"):
        return weights
    if hasattr(type(graph), "iloc"):
        return _by_label(sink, weights, graph.index)
    if len(weights) and isinstance(first := weights.index[0], tuple) and len(first) == 2:
        if hasattr(graph, "adj") and weights.index.is_unique and not graph.is_multigraph():
            return _by_ends(weights, graph)
        sink.warn(
            "the weights' index holds pairs, but they are taken by position. Give "
            "weight=series.to_numpy() if that is meant."
        )
    return weights
