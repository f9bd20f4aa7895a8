"""Matrix Market and DIMACS: a header that declares the sizes, then one edge a line."""

import re
from dataclasses import replace

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.tokenizer import Fields, read_entries

BANNER = re.compile(r"\s*%%?\s*MatrixMarket\b", re.I)
PROBLEM_LINE = re.compile(r"\s*p\s+[A-Za-z]\S*\s+(\d{1,30})\s+(\d{1,30})\s*$", re.ASCII)
_SIZES = re.compile(r"\s*(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*$", re.ASCII)


def _read_body(
    sink: Sink,
    sample: Sample,
    header_line: int,
    fields: Fields,
    vertices: int,
    counts: tuple[int, ...],
) -> None:
    """`counts` has the declared number of entries, then any other that the format allows."""
    source = sample.source
    limits.check_declared(
        f"{source.name}: line {header_line}", vertices, counts[0], sink.world.size
    )
    if sink.weighted:
        column = sink.options.weight
        if isinstance(column, int) and column < 3:
            raise InputError(f"{source.name}: --weight {column} is a column of ids")
        fields = replace(fields, weight=column - 1 if isinstance(column, int) else 2)
    found = 0
    for entries in read_entries(sink.world, sample, header_line, fields):
        outside = np.flatnonzero((entries.ends < 1) | (entries.ends > vertices))
        if len(outside):
            raise source.error(
                entries.lines[outside[0] // 2],
                f"vertex {entries.ends[outside[0]]} is outside the declared 1 to {vertices}",
            )
        sink.edges.add(entries.ends, entries.weights)
        found += len(entries.lines)
    found = sink.world.total(found)
    if found not in counts:
        verdict = "The file is cut short" if found < counts[0] else "It has lines too many"
        raise source.error(
            header_line,
            f"declares {counts[0]:,} entries, but {found:,} follow. {verdict}, or that number "
            "needs correcting.",
        )
    sink.edges.declare(vertices, first_id=1)


def read_matrix_market(sink: Sink, sample: Sample) -> None:
    """Collective."""
    source = sample.source
    lines = [(n, line) for n, line in enumerate(sample.lines, 1) if line.strip()]
    if lines and BANNER.match(lines[0][1]) and "coordinate" not in lines[0][1].lower():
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
    if rows != columns:
        raise source.error(
            lines[body][0],
            f"the matrix is rectangular ({rows} x {columns}), so it is no adjacency matrix",
        )
    width = next((len(line.split()) for _, line in lines[body + 1 :] if "%" not in line), 0)
    sink.describe(
        source, f"Matrix Market, {rows:,} x {rows:,}", sample.encoding, has_weights=width > 2
    )
    _read_body(sink, sample, lines[body][0], Fields(width=width), rows, (count,))


def problem_line(sample: Sample) -> tuple[int, re.Match[str] | None]:
    """DIMACS's `p` line, which must be the first that is no comment."""
    for number, line in enumerate(sample.lines, 1):
        if line.strip() and not line.lstrip().startswith(("c", "#", "%")):
            return number, PROBLEM_LINE.match(line)
    return 1, None


def read_dimacs(sink: Sink, sample: Sample) -> None:
    """Collective. PACE's files are the same without a letter before each edge."""
    number, problem = problem_line(sample)
    if problem is None:
        raise sample.source.error(number, "expected a problem line, such as `p edge 34 78`")
    kind, vertices, edges = problem[0].split()[1], int(problem[1]), int(problem[2])
    if kind in ("cnf", "wcnf", "hs"):
        raise sample.source.error(number, f"`p {kind}` declares clauses or sets, not a graph")
    sink.describe(
        sample.source, f"DIMACS or PACE (p {kind})", sample.encoding, has_weights=kind == "sp"
    )
    fields = Fields(comments="#%cnsvdx", prefixes="ea")  # the other letters describe vertices
    _read_body(sink, sample, number, fields, vertices, (edges, 2 * edges))
