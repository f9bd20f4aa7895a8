"""Matrix Market: a banner, a line with the sizes, then one entry of the matrix a line."""

import re
from dataclasses import replace

from snl_mpi.readers.formats.counted_edges import counted_entries
from snl_mpi.readers.formats.matrix_entries import add_entries
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.tokenizer import Fields

_BANNER = re.compile(r"\s*%%?\s*MatrixMarket\b", re.I)
_SIZES = re.compile(r"\s*(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*$", re.ASCII)


def matches(sample: Sample) -> bool:
    """By its banner. Without one, by its extension and the size line of a square matrix."""
    if _BANNER.match(next((line for line in sample.lines if line.strip()), "")):
        return True
    size = _SIZES.match(sample.opening().partition("\n")[0])
    return sample.source.suffix == ".mtx" and bool(size and size[1] == size[2] != "1")


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Every rank checks the header, then parses its own share of the entries."""
    source = sample.source
    lines = [(n, line) for n, line in enumerate(sample.lines, 1) if line.strip()]
    if lines and _BANNER.match(lines[0][1]) and "coordinate" not in lines[0][1].lower():
        raise source.error(lines[0][0], "only the coordinate form is read, not a dense array")
    body = next((i for i, (_, line) in enumerate(lines) if line.lstrip()[0] != "%"), len(lines))
    size = _SIZES.match(lines[body][1]) if body < len(lines) else None
    # Network Repository puts the size line of some files into the last comment.
    hidden = _SIZES.match(lines[body - 1][1].lstrip("% ")) if body else None
    if (
        hidden
        and hidden[1] == hidden[2]
        and not (size and (size[1] == size[2] or size[3] == hidden[3]))
    ):
        size, body = hidden, body - 1
    if size is None:
        number, line = lines[min(body, len(lines) - 1)] if lines else (1, "")
        raise source.error(
            number,
            f"{excerpt(line)} is no size line (rows, columns, entries). --format edgelist reads "
            "the entries without one.",
        )
    rows, columns, count = map(int, size.groups())
    sides = sink.options.bipartite
    if re.search("symmetric|hermitian", lines[0][1], re.I) and _BANNER.match(lines[0][1]):
        sink.is_undirected(source.name)
    if rows != columns and not sides:
        raise source.error(
            lines[body][0],
            f"the matrix is rectangular ({rows} x {columns}), so it is no adjacency matrix. "
            "--bipartite reads its rows and columns as two sides.",
        )
    width = next((len(line.split()) for _, line in lines[body + 1 :] if "%" not in line), 0)
    sink.describe(
        source, f"Matrix Market, {rows:,} x {columns:,}", sample.encoding, has_weights=width > 2
    )
    fields = Fields(widths=range(width, width + 1)) if width else Fields()
    if width == 3:
        fields = replace(fields, weight=2)
    layout = lines[body][0], fields, rows, (count,), columns * sides
    add_entries(sink, source, lambda: counted_entries(sink, sample, *layout))
