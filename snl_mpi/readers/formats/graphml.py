"""GraphML, as networkx, igraph, yEd, Cytoscape and Gephi write it."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element

from snl_mpi.base.errors import InputError
from snl_mpi.readers.formats.xml_graph import only_graph, parse_xml, required, root_element
from snl_mpi.readers.objects.graphs import DeclaredGraph
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample


def matches(sample: Sample) -> bool:
    return root_element(sample) == "graphml"


def _attribute_reader(root: Element, tag: str) -> Callable[[Element], dict[str, str]]:
    """Gives an element's data by name, with each key's default where it has none."""
    keys = [key for key in root.findall("key") if key.get("for", "all") in (tag, "all")]
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {names[k.get("id")]: d.text or "" for k in keys for d in k.findall("default")}

    def attributes(element: Element) -> dict[str, str]:
        data = ((each.get("key", ""), each.text) for each in element.findall("data"))
        return defaults | {names.get(key, key): text for key, text in data if text}

    return attributes


def _read_on_root(sink: Sink, source: Source) -> None:
    root, graph = parse_xml(source, "GraphML"), DeclaredGraph(source.name)
    top = only_graph(sink, source, root)
    if top.find(".//hyperedge") is not None:
        raise InputError(f"{source.name}: it has hyperedges, which are not read")
    graph.directed = top.get("edgedefault") == "directed"
    of_node, of_edge = _attribute_reader(root, "node"), _attribute_reader(root, "edge")
    for node in top.iter("node"):  # those of nested graphs too
        graph.add_vertex(required(source, node, "id"), of_node(node))
    for edge in top.iter("edge"):
        ends = required(source, edge, "source"), required(source, edge, "target")
        graph.edges.append((*ends, of_edge(edge)))
    graph.check_count(top.get("parse.nodes"), len(top.findall("node")), "vertices")
    graph.check_count(top.get("parse.edges"), len(top.findall("edge")), "edges")
    made_up = all(re.fullmatch(r"n\d+", key) for key in graph.vertices)  # as igraph's ids are
    names = graph.names("name") if made_up else None
    sink.describe(source, f"GraphML, vertices known by their {'names' if names else 'ids'}")
    graph.add_to(sink, names)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: _read_on_root(sink, sample.source))
