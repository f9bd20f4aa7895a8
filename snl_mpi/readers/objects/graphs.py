"""Graphs whose edges have attributes: those of networkx and igraph, and those of XML and JSON."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import counted
from snl_mpi.readers.objects.columns import check_lengths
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
    arcs, reversed_arcs = (a << 32 | b for a, b in (ends.T, ends.T[::-1]))
    keys = np.sort(arcs if directed else np.minimum(arcs, reversed_arcs))
    sink.has_parallel_edges |= bool((keys[1:] == keys[:-1]).any())
    if directed:
        values = weights if len(weights) else np.zeros(len(arcs))
        forth, back = (np.lexsort((values, each)) for each in (arcs, reversed_arcs))
        if (arcs[forth] != reversed_arcs[back]).any() or (values[forth] != values[back]).any():
            sink.directed = name


def _from_first_side(name: str, ends: I64, sides: Sequence[Any]) -> I64:
    """The edges of an undirected graph, each turned to start on the first side.

    Where the vertices do not say their sides, a connected graph has but one way to have two.
    """
    from scipy.sparse import coo_array, csgraph

    if len(values := sorted(set(map(str, sides)))) == 2 and None not in sides:
        second = np.array([str(side) == values[1] for side in sides])
    else:
        matrix = coo_array((np.ones(len(ends)), ends.T), (len(sides),) * 2).tocsr()
        steps = csgraph.shortest_path(matrix, directed=False, unweighted=True, indices=ends[0, 0])
        if np.isinf(steps[ends]).any():
            raise InputError(
                f"{name} is not connected, so its sides cannot be told. Give each vertex the "
                "attribute bipartite, as 0 or 1."
            )
        second = np.nan_to_num(steps, posinf=0) % 2 == 1
    return np.where(second[ends[:, :1]], ends[:, ::-1], ends)


class Listed(NamedTuple):
    """A graph as a library or a file lists it."""

    nodes: Sequence[Any]
    ends: Sequence[tuple[int, int]]  # places among the nodes
    keys: set[Any]  # of the edges' attributes
    values: Callable[[Any], Iterable[Any]]  # each edge's under a key, or None where it has none
    directed: bool | None  # None if it does not say
    sides: Callable[[], Sequence[Any]]  # each node's, or None where it has none


def _layers(sink: Sink, name: str, graph: Listed) -> np.ndarray | None:
    if sink.given_layers is not None or (key := sink.options.layer) is None:
        return sink.given_layers
    if graph.ends and key not in graph.keys:
        has = ", ".join(sorted(map(repr, graph.keys))) or "none"
        raise InputError(f"{name}: no edge attribute {key!r} holds layers; the edges have {has}")
    return np.fromiter(graph.values(key) if graph.ends else (), object)


def add_listed(sink: Sink, name: str, graph: Listed, weights: Any = None) -> None:
    """On one rank. An edge without the weight attribute weighs 1, as in networkx.

    `weights`, if given, has an entry for each edge and takes the attribute's place.
    """
    check_lengths(sink, name, len(graph.ends), weights)
    if sink.weighted and weights is None:
        values = graph.values(_weight_key(sink, name, graph.keys)) if graph.ends else ()
        weights = np.fromiter((1 if each is None else each for each in values), object)
    for key in graph.keys if not sink.weighted else ():
        if str(key).lower() == "weight" and len(set(map(str, graph.values(key)))) > 1:
            sink.ignore_weights(name, key)
    ends = np.array(graph.ends, np.int64).reshape(-1, 2)
    weights = sink.weights_from(name, None if weights is None else weights.reshape(-1))
    _tell_what_is_lost(sink, name, ends, weights, bool(graph.directed))
    if sink.options.bipartite and len(ends):
        sides = graph.sides()
        if graph.directed is False or None not in sides:
            ends = _from_first_side(name, ends, sides)
    elif graph.directed is False and len(ends):
        sink.is_undirected(name)

    def refuse(entry: int, cause: str) -> InputError:
        return InputError(f"{name}: edge {entry + 1}: {cause}")

    weights = sink.with_layers(weights, _layers(sink, name, graph), refuse)
    sink.add_nodes(name, graph.nodes, ends, weights)


def add_networkx(sink: Sink, name: str, graph: Any, weights: Any = None) -> None:
    place = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    listed = Listed(
        nodes=list(place),
        ends=[(place[u], place[v]) for u, v, _ in edges],
        keys={key for *_, data in edges for key in data},
        values=lambda key: (data.get(key) for *_, data in edges),
        directed=graph.is_directed(),
        sides=lambda: [side for _, side in graph.nodes(data="bipartite")],
    )
    add_listed(sink, name, listed, weights)


def add_igraph(sink: Sink, name: str, graph: Any, weights: Any = None) -> None:
    has = graph.vs.attributes()
    listed = Listed(
        nodes=graph.vs["name"] if "name" in has else range(graph.vcount()),
        ends=graph.get_edgelist(),
        keys=set(graph.es.attributes()),
        values=graph.es.__getitem__,
        directed=graph.is_directed(),
        sides=lambda: graph.vs["type"] if "type" in has else [None] * graph.vcount(),
    )
    add_listed(sink, name, listed, weights)


class DeclaredGraph:
    """Vertices and edges as a file lists them, in any order. Ends go by their vertex's id."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.vertices: dict[str, Mapping[str, Any]] = {}
        self.edges: list[tuple[str, str, Mapping[str, Any]]] = []
        self.directed: bool | None = None  # None if the file does not say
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
        vertices = [self.vertices.get(key, {}) for key in place]
        listed = Listed(
            nodes=[*(names or self.vertices), *undeclared],
            ends=ends,
            keys={key for *_, data in self.edges for key in data},
            values=lambda key: (data.get(key) for *_, data in self.edges),
            directed=self.directed,
            sides=lambda: [data.get("bipartite", data.get("type")) for data in vertices],
        )
        add_listed(sink, self.name, listed)
