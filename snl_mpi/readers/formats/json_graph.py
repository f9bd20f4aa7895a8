"""JSON and JSON lines: node-link data, Cytoscape's elements, records, pairs and adjacency."""

import json
import re
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.formats.whole_rows import whole_text
from snl_mpi.readers.guess import words
from snl_mpi.readers.objects import frames
from snl_mpi.readers.objects.arrays import add_stored
from snl_mpi.readers.objects.graphs import DeclaredGraph
from snl_mpi.readers.objects.whole_tables import IN_WORDS, add_whole_table, shape_of
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample, split_lines

_OPENING = re.compile(
    r'\s*(\{\s*"[^"]*"\s*:|\[\s*(\[\s*["\d\[-]|\{)|\[[^][\n]*,[^][\n]*\]\s*(\n|$))'
)
_EDGE_KEYS, _NODE_KEYS = ("edges", "links", "relationships"), ("nodes", "vertices")
_SHAPES = "node-link data, a list of edges or of pairs, or an object of each vertex's neighbours"


def matches(sample: Sample) -> bool:
    return bool(_OPENING.match(sample.opening()))


def _loaded(source: Source, text: str) -> Any:
    """A value on each line is a list."""
    try:
        whole = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise source.error(
                error.lineno, f"not valid JSON: {error.msg}. See --format."
            ) from None
    else:
        values = whole.values() if isinstance(whole, dict) else whole
        is_one_edge = isinstance(whole, dict | list) and whole and not any(map(_is_nested, values))
        return [whole] if is_one_edge else whole
    values = []
    for number, line in enumerate(split_lines(text), 1):
        try:
            values += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise source.error(number, f"not valid JSON: {error.msg}. See --format.") from None
    return values


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _id(value: Any) -> str:
    """networkx writes a tuple as a list, and D3 may put the whole node for an end."""
    if isinstance(value, dict):
        value = value["id"]
    if value is None:
        raise ValueError("an id is null")
    return str(tuple(value) if isinstance(value, list) else value)


def _unwrapped(record: Any) -> Any:
    """Cytoscape and graphology keep an element's attributes one level down."""
    for key in ("data", "attributes", "metadata", "properties") if isinstance(record, dict) else ():
        if isinstance(record.get(key), dict):
            record = record[key] | {k: v for k, v in record.items() if k != key}
    return record


def _add_node_link(
    sink: Sink, name: str, nodes: Any, links: list[Any], *, directed: bool | None = None
) -> None:
    graph, links = DeclaredGraph(name), list(map(_unwrapped, links))
    nodes = [{"id": key} for key in nodes] if isinstance(nodes, dict) else map(_unwrapped, nodes)
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    key = next((k for k in ("id", "key", "name") if all(k in node for node in nodes)), None)
    ids = [_id(node[key]) if key else str(i) for i, node in enumerate(nodes)]
    if links and isinstance(links[0], list):
        links = [dict(zip(("source", "target", "weight"), link, strict=False)) for link in links]
    header = list(links[0]) if links else ["source", "target"]
    found = words.source_and_target(header) or next(iter(words.twins_in(header)), None)
    if not (keys := sink.options.columns or (found and [header[i] for i in found])):
        raise InputError(
            f"{name}: its edges have no source and target; name the keys with --columns"
        )
    ends = [link[each] for link in links for each in keys]
    known, numbers = set(ids), all(type(end) is int and 0 <= end < len(ids) for end in ends)
    # In D3 and in old networkx, an end is a place in the list of nodes.
    by_place = numbers and (key != "id" or not known.issuperset(map(str, ends)))
    ends = [ids[end] if by_place else _id(end) for end in ends]
    for each, node in zip(ids, nodes, strict=True):
        graph.add_vertex(each, node)
    graph.directed = directed
    graph.edges = list(zip(ends[0::2], ends[1::2], links, strict=True))
    graph.add_to(sink)


def _add_neighbours(sink: Sink, name: str, lists: dict[str, Any]) -> None:
    """Each vertex's neighbours as a list, or as an object with their weights or attributes."""
    graph, arcs = DeclaredGraph(name), dict[tuple[str, str], Any]()
    for vertex, others in lists.items():
        for other in others:
            data = (
                others[other]
                if isinstance(others, dict)
                else other
                if isinstance(other, dict)
                else {}
            )
            arcs[vertex, _id(other)] = data if isinstance(data, dict) else {"weight": data}
    for vertex in (*lists, *(other for _, other in arcs)):
        graph.vertices[vertex] = {}
    symmetric = all((w, v) in arcs for v, w in arcs)  # then each edge is listed at both ends
    symmetric &= not sink.options.directed
    graph.directed = False if symmetric else None
    graph.edges = [(v, w, data) for (v, w), data in arcs.items() if v <= w or not symmetric]
    graph.add_to(sink)


def _add_table(sink: Sink, name: str, columns: dict[str, list[Any]]) -> str:
    if len({len(each) for each in columns.values()}) > 1:
        raise ValueError("its columns differ in length")
    frame = frames.of_columns(columns)
    if (shape := shape_of(frame, sink.options)) != "edgelist":
        add_whole_table(sink, name, frame, shape)
        return IN_WORDS[shape]
    picked = frames.choose_columns(sink, name, frame)
    frames.add_frame(sink, name, frame, picked)
    return f"edges from {frame.header[picked.source]!r} to {frame.header[picked.target]!r}"


def _add_list(sink: Sink, name: str, items: list[Any]) -> str:
    if all(isinstance(item, list) for item in items) and len(set(map(len, items))) == 1:
        cells = (cell for item in items for cell in item)
        array = np.fromiter(cells, object).reshape(len(items), -1)
        return add_stored(sink, name, array, None, everywhere=False, by_rows=array.shape[1] == 2)
    if not items or not all(isinstance(item, dict) for item in items):
        raise ValueError(f"it is not {_SHAPES}")
    records = list(map(_unwrapped, items))
    if all("data" in item for item in items):  # Cytoscape's, with vertices and edges in one list
        nodes, links = ([r for r in records if ("source" in r) == edge] for edge in (False, True))
        if nodes:
            _add_node_link(sink, name, nodes, links)
            return "Cytoscape's elements"
    kinds = [str(item.get("type")) for item in items]
    if "relationship" in kinds and set(kinds) <= {"node", "relationship"}:
        nodes = [record for record, kind in zip(records, kinds, strict=True) if kind == "node"]
        links = [
            record | {"source": record["start"], "target": record["end"]}
            for record, kind in zip(records, kinds, strict=True)
            if kind != "node"
        ]
        _add_node_link(sink, name, nodes, links)
        return "Neo4j's nodes and relationships"
    keys = dict.fromkeys(key for record in records[: frames.PREVIEW_ROWS] for key in record)
    return _add_table(sink, name, {key: [record.get(key) for record in records] for key in keys})


def _add_value(sink: Sink, name: str, value: Any) -> str:
    """Returns its shape in words."""
    if isinstance(value, list):
        return _add_list(sink, name, value)
    for key in ("elements", "graph"):
        inner = value.get(key)
        if inner and (
            key == "elements" or any(isinstance(inner, dict) and k in inner for k in _EDGE_KEYS)
        ):
            return _add_value(sink, name, inner)
    nodes = next((value[key] for key in _NODE_KEYS if key in value), None)
    links = next((value[key] for key in _EDGE_KEYS if isinstance(value.get(key), list)), None)
    if links is not None and all(map(_is_nested, links)):
        _add_node_link(sink, name, nodes or [], links, directed=value.get("directed"))
        return "node-link data"
    if nodes is not None and "adjacency" in value:  # networkx's adjacency_data
        _add_neighbours(sink, name, dict(zip(map(_id, nodes), value["adjacency"], strict=True)))
        return "adjacency data"
    if {"columns", "data"} <= value.keys():  # pandas, split
        return _add_table(
            sink,
            name,
            dict(zip(value["columns"], map(list, zip(*value["data"], strict=True)), strict=True)),
        )
    if not all(map(_is_nested, value.values())) or nodes is not None:
        raise ValueError(f"it is not {_SHAPES}")
    header = list(value)
    one_length = len(set(map(len, value.values()))) == 1
    twins = len(header) < 4 and len(header[0]) > 1 and words.twins_in(header)
    if sink.options.columns or (one_length and (words.source_and_target(header) or twins)):
        columns = {k: list(v.values()) if isinstance(v, dict) else v for k, v in value.items()}
        return _add_table(sink, name, columns)
    if not any(str(other) in value for others in value.values() for other in others):
        sink.warn(
            f"{name}: each key is read as a vertex with its neighbours, but none is a key too."
        )
    _add_neighbours(sink, name, value)
    return "each vertex's neighbours"


def _read_on_root(sink: Sink, sample: Sample) -> str:
    text = whole_text(sink, sample, "JSON")
    with blamed_on(sample.source, "as a graph in JSON"):
        try:
            return _add_value(sink, sample.source.name, _loaded(sample.source, text))
        except KeyError as error:
            raise ValueError(f"an entry has no {error}") from None


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    shape = sink.world.on_root(lambda: _read_on_root(sink, sample))
    sink.describe(sample.source, f"JSON, {shape}", sample.encoding)
