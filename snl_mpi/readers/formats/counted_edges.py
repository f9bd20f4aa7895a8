"""The body of Matrix Market and DIMACS files: as many lines of edges as the header declares."""

from dataclasses import replace

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.tokenizer import Fields, read_entries


def read_counted_edges(
    sink: Sink,
    sample: Sample,
    header_line: int,
    fields: Fields,
    vertices: int,
    counts: tuple[int, ...],
) -> None:
    """Collective. Read the lines after `header_line`, whose ids run from 1 to `vertices`.

    `counts` has the declared number of entries, then any other that the format allows.
    """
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
