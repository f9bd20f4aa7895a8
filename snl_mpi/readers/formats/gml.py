"""GML: nested lists of keys and values, of which one is `graph [ ... ]`."""

import re

from snl_mpi.readers.formats.via_igraph import parse_with_igraph, whole_text
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.decoding import Sample

_OPENING = re.compile(r'\s*(\w+\s+("[^"]*"|[\d.]+)\s+){0,8}graph\s*\[', re.I)  # after Creator etc.


def matches(sample: Sample) -> bool:
    return bool(_OPENING.match(sample.opening()))


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(
        lambda: parse_with_igraph(sink, sample, "GML", whole_text(sink, sample, "GML"))
    )
