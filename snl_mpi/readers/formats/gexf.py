"""GEXF, Gephi's format."""

from snl_mpi.readers.formats.via_networkx import read_xml, root_element
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.decoding import Sample


def matches(sample: Sample) -> bool:
    return root_element(sample) == "gexf"


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: read_xml(sink, sample.source, "GEXF"))
