"""GEXF, Gephi's format. A dynamic graph is read as all the edges that it ever has."""

from snl_mpi.readers.formats.xml_graph import only_graph, parse_xml, required, root_element
from snl_mpi.readers.objects.graphs import DeclaredGraph
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample


def matches(sample: Sample) -> bool:
    return root_element(sample) == "gexf"


def _read_on_root(sink: Sink, source: Source) -> None:
    top, graph = only_graph(sink, source, parse_xml(source, "GEXF")), DeclaredGraph(source.name)
    declared = top.findall("attributes[@class='edge']/attribute")
    titles = {each.get("id"): each.get("title") or each.get("id", "") for each in declared}
    defaults = {titles[a.get("id")]: d.text or "" for a in declared for d in a.findall("default")}
    for node in top.iter("node"):
        graph.add_vertex(required(source, node, "id"), {})
    for edge in top.iter("edge"):
        attributes = dict(defaults)
        for value in edge.iter("attvalue"):
            key = value.get("for") or value.get("id", "")
            if sink.weighted and (value.get("start") or value.get("timestamp")):
                sink.warn(f"{source.name}: where a value changes with time, its last one counts.")
            attributes[titles.get(key, key)] = value.get("value", "")
        if "weight" in edge.attrib:
            attributes["weight"] = edge.attrib["weight"]
        ends = required(source, edge, "source"), required(source, edge, "target")
        graph.edges.append((*ends, attributes))
    for tag, unit in (("node", "vertices"), ("edge", "edges")):
        for group in top.iter(f"{tag}s"):
            graph.check_count(group.get("count"), len(group.findall(tag)), unit)
    graph.directed = any(
        edge.get("type", top.get("defaultedgetype")) == "directed" for edge in top.iter("edge")
    )
    sink.describe(source, "GEXF, vertices known by their ids")
    graph.add_to(sink)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: _read_on_root(sink, sample.source))
