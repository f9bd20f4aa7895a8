"""From the Python API's `graph` argument to a distributed graph."""

import hashlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.graph.network import Network
from snl_mpi.parallel.world import World
from snl_mpi.readers.graph_objects import add_columns, add_igraph, add_matrix, add_networkx
from snl_mpi.readers.guess.columns import pick_columns
from snl_mpi.readers.sink import Sink


def _kind(graph: Any) -> str:
    """Without importing the libraries: a user who has no networkx passes no networkx graph."""
    packages = {base.__module__.partition(".")[0] for base in type(graph).__mro__}
    for package, mark in (("networkx", "adj"), ("igraph", "get_edgelist"), ("scipy", "tocoo")):
        if package in packages and hasattr(graph, mark):
            return package
    return "edges"


def _add_library_graph(sink: Sink, graph: Any, kind: str) -> list[Any]:
    if kind == "networkx":
        return add_networkx(sink, "the networkx graph", graph)
    nodes = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    add_igraph(sink, "the igraph graph", graph, nodes)
    return list(nodes)


def _columns(edges: Any, options: ReadOptions) -> list[np.ndarray]:
    """The sources, the targets and maybe the weights of an array, list or data frame."""
    header = [str(name) for name in getattr(edges, "columns", [])]
    if header:
        columns = [np.asarray(edges[name]) for name in edges.columns]
    else:
        # As objects, a list's integers are neither rounded to floats nor turned into text.
        table = (
            edges
            if isinstance(edges, np.ndarray)
            else np.array(() if edges is None else edges, object)
        )
        if table.shape[:1] == (0,):
            return [np.zeros(0, np.int64)] * 3
        if table.ndim != 2 or table.shape[1] < 2 or table.shape[0] == 2 < table.shape[1] - 1:
            raise InputError(
                "graph must be a path, a scipy sparse matrix, a networkx or igraph graph, or an "
                f"array with a row for each edge; got {type(edges).__name__} of shape {table.shape}"
            )
        if table.shape[0] == table.shape[1] > 3 and not options.columns:
            raise InputError("a square array is no edge array: pass scipy.sparse.csr_array(matrix)")
        columns = list(np.asarray(table).T)
    picked = [i for i in pick_columns("the edge array", header, options) if i is not None]
    if max(picked) >= len(columns):
        raise InputError(f"the edge array has no column {max(picked) + 1}")
    return [columns[i] for i in picked]


def _add_edge_array(sink: Sink, edges: Any) -> list[Any]:
    """Collective. Returns the nodes on rank 0, if they are names."""
    world, name = sink.world, "the edge array"
    columns = _columns(edges, sink.options)
    numeric = all(c.dtype.kind in "iuf" for c in columns[:2]) and sink.options.ids != "names"
    content = b"".join(
        repr(c.tolist()).encode() if c.dtype == object else c.tobytes() for c in columns
    )
    pieces = world.allgather((hashlib.blake2b(content).digest(), numeric))
    if len(set(pieces)) == 1 and not world.is_root:  # every rank was given the whole array
        columns = [column[:0] for column in columns]
    if all(each for _, each in pieces):
        return add_columns(sink, name, columns[0], columns[1], columns[-1])
    joined = [
        np.concatenate([part.astype(object) for part in parts])
        for parts in zip(*world.allgather([*columns[:2], columns[-1]]), strict=True)
    ]
    return add_columns(sink, name, *joined) if world.is_root else []


def network_from_memory(
    world: World, graph: Any, options: ReadOptions, reporter: Reporter
) -> tuple[Network, dict[str, Hashable] | None]:
    """Collective. Also gives the user's node for each id, where ids alone would not do."""
    sink, nodes = Sink(world, options, reporter), []
    kind = world.on_root(lambda: _kind(graph))
    if kind == "scipy":
        sink.edges.declare(world.on_root(lambda: add_matrix(sink, "the matrix", graph)))
    elif kind == "edges":
        nodes = _add_edge_array(sink, graph)
    elif world.is_root:
        nodes = _add_library_graph(sink, graph, kind)
    originals = world.on_root(lambda: {str(node): node for node in nodes})
    return sink.finish().connect(), originals or None
