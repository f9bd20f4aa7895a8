"""What GraphML and GEXF share. Elements go by their local names, so any version will do."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample, marked_encoding


def root_element(sample: Sample) -> str | None:
    """`graphml` or `gexf`, if the file is XML and one of those elements opens in it."""
    start = sample.opening()
    found = start.lstrip().startswith("<") and re.search(r"<(?:\w+:)?(graphml|gexf)[\s>]", start)
    return found[1] if found else None


def parse_xml(source: Source, title: str) -> Element:
    """For rank 0 alone. Entities are refused, as they could expand without bound."""
    data, tree = source.whole(limits.LIBRARY_FILE_BYTES, title), TreeBuilder()
    parser = expat.ParserCreate()

    def refuse(name: str, *_: object) -> None:
        raise source.error(
            parser.CurrentLineNumber, f"declares the XML entity {name!r}; entities are not expanded"
        )

    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda tag, values: tree.start(tag.rpartition(":")[2], values)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    with blamed_on(source, title):
        if encoding := marked_encoding(data):
            # An editor that saves as UTF-16 leaves the declared encoding as it was.
            data = re.sub(r"^<\?xml[^>]*>", "", data.decode(encoding)).encode()
        parser.Parse(data, True)
        return tree.close()


def required(source: Source, element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None:
        raise InputError(f"{source.name}: a <{element.tag}> has no {attribute}")
    return value


def only_graph(sink: Sink, source: Source, root: Element) -> Element:
    graphs = root.findall("graph")
    if not graphs:
        raise InputError(f"{source.name}: it has no <graph>")
    if len(graphs) > 1:
        sink.warn(f"{source.name}: it has {len(graphs)} graphs, and only the first is read.")
    return graphs[0]
