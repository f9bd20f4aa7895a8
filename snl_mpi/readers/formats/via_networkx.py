"""The XML formats, which networkx parses."""

import io
import re
from xml.parsers import expat

from snl_mpi.base.errors import analysis_library
from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.graph_objects import add_networkx
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample, marked_encoding


def root_element(sample: Sample) -> str | None:
    """`graphml` or `gexf`, if the file is XML and one of those elements opens in it."""
    start = sample.opening()
    found = start.lstrip().startswith("<") and re.search(r"<(graphml|gexf)[\s>]", start)
    return found[1] if found else None


def _refuse_entities(source: Source, data: bytes) -> None:
    parser = expat.ParserCreate()

    def refuse(name: str, *_: object) -> None:
        raise source.error(
            parser.CurrentLineNumber, f"declares the XML entity {name!r}; entities are not expanded"
        )

    parser.EntityDeclHandler = refuse
    parser.Parse(data, True)


def read_xml(sink: Sink, source: Source, title: str) -> None:
    """For rank 0 alone. `title` is GraphML or GEXF."""
    networkx = analysis_library("networkx", f"reading {title}")
    data = source.whole(limits.LIBRARY_FILE_BYTES, title)
    with blamed_on(source, title):
        if encoding := marked_encoding(data):
            # An editor that saves as UTF-16 leaves the declared encoding as it was.
            data = re.sub(r"^<\?xml[^>]*>", "", data.decode(encoding)).encode()
        _refuse_entities(source, data)
        graph = getattr(networkx, f"read_{title.lower()}")(io.BytesIO(data))
    has_weights = any("weight" in data for *_, data in graph.edges(data=True))
    sink.describe(source, f"{title}, vertices known by their ids", has_weights=has_weights)
    add_networkx(sink, source.name, graph)
