"""The header of a METIS file, and telling such a file from an edge list."""

import re

from snl_mpi.readers.text.decoding import Sample

_HEADER = re.compile(
    r"\s*(\d{1,30})\s+(\d{1,30})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*$", re.ASCII
)


def find_header(sample: Sample) -> tuple[int, re.Match[str] | None]:
    for number, line in enumerate(sample.lines, 1):
        if line.strip() and not line.lstrip().startswith("%"):
            return number, _HEADER.match(line)
    return 1, None


def line_shape(header: re.Match[str]) -> tuple[int, int]:
    """How many numbers describe the vertex itself, and how many each neighbour."""
    has_size, has_weights, edge_weights = (digit == "1" for digit in (header[3] or "").zfill(3))
    return has_size + has_weights * int(header[4] or 1), 1 + edge_weights


def looks_like_metis(sample: Sample) -> bool:
    """An edge list's first line could be a METIS header too, so the body must bear it out."""
    number, header = find_header(sample)
    if header is None:
        return False
    rows = [line.split() for line in sample.lines[number:] if not line.lstrip().startswith("%")]
    if not all(word.isdecimal() for row in rows for word in row):
        return False
    (lead, step), vertices, edges = line_shape(header), int(header[1]), int(header[2])
    widths = {len(row) for row in rows if row} | {len(header[0].split())}
    named_so = sample.source.suffix in (".graph", ".metis")
    if sample.complete:
        adds_up = sum(map(len, rows)) == vertices * lead + 2 * edges * step
        if len(widths) > 1:
            return adds_up or named_so or len(rows) == vertices
        if not adds_up or any(rows[vertices:]):
            return False
    elif len(widths) > 1:
        return named_so or len(widths) > 2 or len({len(row) for row in rows}) == 1
    # Lines of equal width: METIS only if the vertices in sight list each other.
    arcs = {(str(v), w) for v, row in enumerate(rows, 1) for w in row[lead::step]}
    near = [(v, w) for v, w in arcs if len(w) < 9 and int(w) <= len(rows)]
    return (bool(near) or named_so) and all(v != w and (w, v) in arcs for v, w in near)
