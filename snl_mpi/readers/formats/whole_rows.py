"""What the text formats that rank 0 reads whole have in common."""

from collections.abc import Callable, Iterator

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.readers import limits
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.cells import Row
from snl_mpi.readers.text.decoding import Sample, read_text, split_lines
from snl_mpi.readers.text.missing import is_missing, missing_among
from snl_mpi.readers.text.quoted_breaks import masked_text


def whole_text(sink: Sink, sample: Sample, what: str, limit: int = 0) -> str:
    limit = limit or limits.LIBRARY_FILE_BYTES
    return read_text(sample.source, sample.encoding, limit, what, sink.reporter)


def whole_lines(sink: Sink, sample: Sample, what: str) -> list[str]:
    text = whole_text(sink, sample, what, limits.TABLE_FILE_BYTES)
    return split_lines(masked_text(text) if sample.masks_breaks else text)


def split_rows(
    sample: Sample, lines: list[str], skip: int, split: Callable[[str], list[str]]
) -> Iterator[Row]:
    """`split` gives no cells for a line to pass over, and raises ValueError with a cause."""
    for number in range(skip + 1, len(lines) + 1):
        try:
            cells = split(lines[number - 1])
        except ValueError as error:
            raise sample.source.error(number, str(error)) from None
        if cells:
            yield number, cells


def add_neighbour_lists(sink: Sink, sample: Sample, lines: list[str], rows: Iterator[Row]) -> None:
    """Each row is a vertex and its neighbours."""
    name = sample.source.name
    if sink.weighted:
        raise InputError(f"{name}: --weight is given, but lists of neighbours have no weights")
    listed = list(rows)
    words = missing_among([cell for _, cells in listed[:1000] for cell in cells])
    words = frozenset() if sink.options.ids == "names" else words
    places: dict[str, int] = {}
    ends: list[int] = []
    for number, cells in listed:
        known = [cell for cell in cells if not is_missing(cell, lines[number - 1], words)]
        vertices = [places.setdefault(cell, len(places)) for cell in known]
        if len(known) < len(cells):
            sink.lacks_ends(1, name, "line", number)
        if known[:1] == cells[:1]:
            ends += (end for neighbour in vertices[1:] for end in (vertices[0], neighbour))
    try:
        sink.names.add(places, np.array(ends, np.int64), NO_WEIGHTS)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
