"""GML and Pajek, which igraph parses."""

import html
import tempfile
from pathlib import Path
from typing import Any

from snl_mpi.base.errors import analysis_library
from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.graph_objects import add_igraph
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.decoding import Sample, read_text, split_lines


def _vertex_names(graph: Any, title: str) -> tuple[list[Any], str]:
    """Labels where they tell all vertices apart, or else the file's numbers. Also says which."""
    for key in ("label", "name"):
        if key in graph.vs.attributes():
            labels = [
                int(v) if isinstance(v, float) and v.is_integer() else v for v in graph.vs[key]
            ]
            if title == "GML":  # igraph leaves numeric character references as they are
                labels = [html.unescape(str(v)) if "&#" in str(v) else v for v in labels]
            if len({v for v in labels if v == v and v not in ("", None)}) == len(labels):
                return labels, "their labels"
    if title == "GML" and graph.vcount():
        return [int(v) for v in graph.vs["id"]], "their ids"
    return list(range(1, graph.vcount() + 1)), "their numbers"


def whole_text(sink: Sink, sample: Sample, title: str) -> str:
    """For rank 0 alone."""
    limit = limits.LIBRARY_FILE_BYTES
    return read_text(sample.source, sample.encoding, limit, title, sink.reporter)


def parse_with_igraph(sink: Sink, sample: Sample, title: str, text: str) -> None:
    """For rank 0 alone. `title` is GML or Pajek. igraph gets a copy in UTF-8 with LF line ends."""
    source = sample.source
    igraph = analysis_library("igraph", f"reading {title}")
    with tempfile.TemporaryDirectory() as folder, blamed_on(source, title):
        plain = Path(folder, "graph")
        plain.write_text("\n".join([*split_lines(text), ""]), "utf-8")
        graph = getattr(igraph.Graph, f"Read_{title}")(str(plain))
        nodes, named_by = _vertex_names(graph, title)
    has_weights = bool({"weight", "value"} & set(graph.es.attributes()))
    sink.describe(source, f"{title}, vertices known by {named_by}", sample.encoding, has_weights)
    add_igraph(sink, source.name, graph, nodes)
