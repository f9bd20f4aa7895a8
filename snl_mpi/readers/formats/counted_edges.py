"""The body of Matrix Market and DIMACS files: as many lines of edges as the header declares."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F64
from snl_mpi.base.errors import InputError
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.readers import limits
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.chunks import excerpt, line_chunks
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.tokenizer import CAUSES, Fields, Tokens, tokenize


def _checked(source: Source, tokens: Tokens, vertices: int, columns: int) -> Tokens:
    for line, text, fault in tokens.odd[:1]:
        raise source.error(line, f"{excerpt(text)} {CAUSES[fault]}.")
    highest = vertices, columns or vertices
    above = tokens.ends.reshape(-1, 2) > highest if columns else tokens.ends > vertices
    outside = np.flatnonzero((tokens.ends < 1) | above.ravel())
    if len(outside):
        raise source.error(
            tokens.lines[outside[0] // 2],
            f"vertex {tokens.ends[outside[0]]} is outside the declared 1 to "
            f"{highest[outside[0] % 2]}",
        )
    return tokens


def weights_of(sink: Sink, source: Source, tokens: Tokens) -> F64:
    """None unless they are asked for."""
    if not sink.weighted:
        return NO_WEIGHTS
    return sink.checked(tokens.weights, lambda i, why: source.error(tokens.lines[i], why))


def counted_entries(
    sink: Sink,
    sample: Sample,
    header_line: int,
    fields: Fields,
    vertices: int,
    counts: tuple[int, ...],
    columns: int = 0,
) -> Iterator[Tokens]:
    """Collective. This rank's share of the lines after `header_line`, with ids 1 to `vertices`.

    `counts` has the declared number of entries, then any other that the format allows. A matrix
    that joins two sides has `columns`, which become the vertices after its `vertices` rows.
    """
    source = sample.source
    limits.check_declared(
        f"{source.name}: line {header_line}", vertices + columns, counts[0], sink.world.size
    )
    if sink.weighted:
        column = sink.options.weight
        if isinstance(column, int) and column < 3:
            raise InputError(f"{source.name}: --weight {column} is a column of ids")
        fields = replace(fields, weight=column - 1 if isinstance(column, int) else 2)
    found = 0
    for first_line, text in line_chunks(sink.world, sample, header_line, limits.LINE_BYTES):
        tokens = _checked(source, tokenize(text, first_line, fields), vertices, columns)
        if columns:
            tokens.ends[1::2] += vertices
        yield tokens
        found += len(tokens.lines)
    found = sink.world.total(found)
    if found not in counts:
        verdict = "The file is cut short" if found < counts[0] else "It has lines too many"
        raise source.error(
            header_line,
            f"declares {counts[0]:,} entries, but {found:,} follow. {verdict}, or that number "
            "needs correcting.",
        )
    sink.edges.declare(vertices + columns, first_id=1)
