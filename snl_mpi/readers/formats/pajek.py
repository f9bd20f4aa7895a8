"""Pajek: a `*Vertices` section, then sections of edges or arcs."""

import re

from snl_mpi.readers import limits
from snl_mpi.readers.formats.via_igraph import parse_with_igraph, whole_text
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.decoding import Sample


def matches(sample: Sample) -> bool:
    return bool(re.match(r"\s*\*(vertices|network)\b", sample.opening(), re.I))


def _read_on_root(sink: Sink, sample: Sample) -> None:
    text = whole_text(sink, sample, "Pajek")
    for declared in re.finditer(r"(?i)\*vertices\s+(\d{1,30})", text):
        limits.check_declared(sample.source.name, int(declared[1]), 0, 1)  # igraph would allocate
    parse_with_igraph(sink, sample, "Pajek", text)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: _read_on_root(sink, sample))
