"""Graphs whose edges have attributes: those of networkx and igraph, and those of XML and JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import counted
from snl_mpi.readers.sink import Sink


def _weight_key(sink: Sink, name: str, attributes: set[Any]) -> str:
    wanted = sink.options.weight
    usual = sorted(map(str, attributes), key=lambda key: (key.lower() != "weight", key))
    usual = [key for key in usual if key.lower() in ("weight", "value")]
    for key in (
        [wanted, *(k for k in usual if k.lower() == wanted)] if isinstance(wanted, str) else usual
    ):
        if key in attributes:
            return key
    has = ", ".join(sorted(map(repr, attributes))) or "none"
    raise InputError(f"{name}: no edge attribute {wanted!r} holds weights; the edges have {has}")


def _tell_what_is_lost(sink: Sink, name: str, ends: I64, weights: F64, directed: bool) -> None:
    """Directions lose nothing if every arc has its reverse, of the same weight."""
    ends = ends.reshape(-1, 2)
    arcs, reversed_arcs = (a << 32 | b for a, b in (ends.T, ends.T[::-1]))
    keys = np.sort(arcs if directed else np.minimum(arcs, reversed_arcs))
    sink.has_parallel_edges |= bool((keys[1:] == keys[:-1]).any())
    if directed:
        values = weights if len(weights) else np.zeros(len(arcs))
        forth, back = (np.lexsort((values, each)) for each in (arcs, reversed_arcs))
        if (arcs[forth] != reversed_arcs[back]).any() or (values[forth] != values[back]).any():
            sink.directed = name


def add_attributed(
    sink: Sink, name: str, nodes: Sequence[Any], ends: Sequence[tuple[int, int]],
    attributes: Sequence[Mapping[Any, Any]], weights: Any = None, *, directed: bool = False,
) -> None:  # fmt: skip
    """On one rank. An edge without the weight attribute weighs 1, as in networkx.

    `weights`, if given, has an entry for each edge and takes the attribute's place.
    """
    keys = {key for data in attributes for key in data}
    if weights is not None and weights.shape != (len(ends),):
        raise InputError(
            f"{name} has {len(ends):,} edges, but the weights' shape is {weights.shape}"
        )
    if sink.weighted and weights is None:
        key = _weight_key(sink, name, keys) if len(ends) else ""
        weights = np.fromiter((data.get(key, 1) for data in attributes), object, len(attributes))
    for key in keys if not sink.weighted else ():
        if str(key).lower() == "weight" and len({str(data.get(key)) for data in attributes}) > 1:
            sink.ignore_weights(name, key)
    places, weights = np.array(ends, np.int64), sink.weights_from(name, weights)
    _tell_what_is_lost(sink, name, places, weights, directed)
    sink.add_nodes(name, nodes, places, weights)


def add_networkx(sink: Sink, name: str, graph: Any, weights: Any = None) -> None:
    place = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = [(place[u], place[v]) for u, v, _ in edges]
    attributes = [data for *_, data in edges]
    add_attributed(sink, name, list(place), ends, attributes, weights, directed=graph.is_directed())


def add_igraph(
    sink: Sink, name: str, graph: Any, nodes: Sequence[Any], weights: Any = None
) -> None:
    keys = set(graph.es.attributes())
    if sink.weighted and weights is None:
        values = graph.es[_weight_key(sink, name, keys)] if graph.ecount() else []
        weights = np.fromiter((1 if each is None else each for each in values), object)
    elif "weight" in keys and len(set(map(str, graph.es["weight"]))) > 1:
        sink.ignore_weights(name, "weight")
    add_attributed(
        sink, name, nodes, graph.get_edgelist(), [], weights, directed=graph.is_directed()
    )


class DeclaredGraph:
    """Vertices and edges as a file lists them, in any order. Ends go by their vertex's id."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.vertices: dict[str, Mapping[str, Any]] = {}
        self.edges: list[tuple[str, str, Mapping[str, Any]]] = []
        self.directed = False
        self._repeats = 0

    def add_vertex(self, key: str, attributes: Mapping[str, Any]) -> None:
        self._repeats += key in self.vertices
        self.vertices[key] = attributes

    def names(self, attribute: str) -> list[str] | None:
        """That attribute of each vertex, if it tells them all apart."""
        values = [data.get(attribute) for data in self.vertices.values()]
        texts = [str(value) for value in values if value not in (None, "")]
        return texts if len(set(texts)) == len(values) else None

    def check_count(self, declared: str | None, found: int, unit: str) -> None:
        if declared and declared.isdecimal() and int(declared) != found:
            raise InputError(
                f"{self.name}: declares {int(declared):,} {unit}, but has {found:,}. The file is "
                "damaged, or that number needs correcting."
            )

    def add_to(self, sink: Sink, names: list[str] | None = None) -> None:
        """`names` take the place of the ids."""
        place = {key: i for i, key in enumerate(self.vertices)}
        ends = [
            (place.setdefault(source, len(place)), place.setdefault(target, len(place)))
            for source, target, _ in self.edges
        ]
        undeclared = list(place)[len(self.vertices) :]
        if undeclared and self.vertices:
            sink.warn(
                f"{self.name}: edges end at {counted(len(undeclared), 'vertex', 'vertices')} that "
                f"the file does not list, such as {undeclared[0]!r}. They are added."
            )
        if self._repeats:
            sink.warn(f"{self.name}: {counted(self._repeats, 'id')} listed twice, as one vertex.")
        nodes = [*(names or self.vertices), *undeclared]
        attributes = [data for *_, data in self.edges]
        add_attributed(sink, self.name, nodes, ends, attributes, directed=self.directed)
