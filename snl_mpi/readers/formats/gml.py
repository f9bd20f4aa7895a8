"""GML: nested lists of keys and values, of which one is `graph [ ... ]`. igraph parses it."""

import html
import re
import tempfile
from pathlib import Path
from typing import Any

from snl_mpi.base.errors import analysis_library
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.formats.whole_rows import whole_text
from snl_mpi.readers.objects.graphs import add_igraph
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.decoding import Sample, split_lines

_OPENING = re.compile(r'\s*(\w+\s+("[^"]*"|[\d.]+)\s+){0,8}graph\s*\[', re.I)  # after Creator etc.
_HARMLESS = re.compile("Composite .* attribute|returned verbatim")  # about what is not read anyway


def matches(sample: Sample) -> bool:
    return bool(_OPENING.match(sample.opening()))


def _vertex_names(graph: Any) -> tuple[list[Any], str]:
    """Labels where they tell all vertices apart, or else the file's ids. Also says which."""
    for key in ("label", "name"):
        if key in graph.vs.attributes():
            labels = [
                int(v) if isinstance(v, float) and v.is_integer() else v for v in graph.vs[key]
            ]
            # igraph leaves numeric character references as they are.
            labels = [html.unescape(str(v)) if "&#" in str(v) else v for v in labels]
            if len({v for v in labels if v == v and v not in ("", None)}) == len(labels):
                return labels, "their labels"
    return [int(v) for v in graph.vs["id"]] if graph.vcount() else [], "their ids"


def _read_on_root(sink: Sink, sample: Sample) -> None:
    """igraph gets a copy in UTF-8 with LF line ends."""
    source, text = sample.source, whole_text(sink, sample, "GML")
    igraph = analysis_library("igraph", "reading GML")
    with tempfile.TemporaryDirectory() as folder, blamed_on(source, "GML") as caught:
        plain = Path(folder, "graph")
        plain.write_text("\n".join([*split_lines(text), ""]), "utf-8")
        graph = igraph.Graph.Read_GML(str(plain))
        nodes, named_by = _vertex_names(graph)
    for message in (str(each.message) for each in caught):
        if not _HARMLESS.search(message):
            sink.warn(f"{source.name}: igraph says: {message}")
    if len(re.findall(r"(?m)^graph\s*\[", text)) > 1:
        sink.warn(f"{source.name}: it has several graphs, and only the first is read.")
    has_values = "value" in graph.es.attributes()
    sink.describe(source, f"GML, vertices known by {named_by}", sample.encoding, has_values)
    add_igraph(sink, source.name, graph, nodes)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: _read_on_root(sink, sample))
