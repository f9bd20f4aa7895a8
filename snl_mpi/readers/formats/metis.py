"""METIS: a header, then one line of neighbours for each vertex."""

import re

import numpy as np

from snl_mpi.base.arrays import I64, Bytes, offsets_of
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import ReadOptions
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.readers import limits
from snl_mpi.readers.formats.metis_header import find_header, line_shape, looks_like_metis
from snl_mpi.readers.guess.table import Table
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.chunks import line_at, line_chunks
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.numbers import NEGATIVE, parse_id
from snl_mpi.readers.text.tokenizer import at_line_end, next_field, next_line

_PERCENT = ord("%")


@kernel
def _tokenize(text: Bytes, values: I64, widths: I64, lines: I64) -> tuple[int, int]:
    """Writes the integers to `values`, and each line's count and number to `widths` and `lines`.

    Comments are passed over. Returns the lines written, and the line of a fault or -1.
    """
    count = rows = line = i = 0
    while i < len(text):
        first, comment = count, False
        while not at_line_end(text, i) and not comment:
            start, stop, i = next_field(text, i, -1)
            comment = stop > start and count == first and text[start] == _PERCENT
            if stop != start and not comment:
                values[count], kind = parse_id(text, start, max(start, stop))
                if kind > NEGATIVE:
                    return rows, line
                count += 1
        if not comment:
            widths[rows], lines[rows] = count - first, line
            rows += 1
        line, i = line + 1, next_line(text, i)
    return rows, -1


def _add_rows(
    sink: Sink,
    sample: Sample,
    header: re.Match[str],
    values: I64,
    widths: I64,
    lines: I64,
    first: int,
) -> int:
    """Rows from vertex `first` on. Returns their arcs."""
    (lead, step), vertices = line_shape(header), int(header[1])
    numbers = first + np.arange(len(widths))

    def refuse_any(wrong: np.ndarray, where: I64, cause: str) -> None:
        if wrong.any():
            raise sample.source.error(where[wrong.argmax()], cause)

    real = numbers <= vertices
    refuse_any(~real & (widths > 0), lines, f"more lines than the {vertices:,} vertices declared")
    degrees, left_over = np.divmod((widths - lead) * real, step)
    refuse_any((degrees < 0) | (left_over > 0), lines, "does not fit the header's format code")
    places = np.repeat(offsets_of(widths)[:-1] + lead - step * offsets_of(degrees)[:-1], degrees)
    places += step * np.arange(len(places))
    targets, lines = values[places], np.repeat(lines, degrees)
    refuse_any(
        (targets < 1) | (targets > vertices), lines, f"a neighbour is outside 1 to {vertices}"
    )
    weights = NO_WEIGHTS
    if sink.weighted:
        weights = sink.checked(
            values[places + 1], lambda i, why: sample.source.error(lines[i], why)
        )
    sink.add_both_directions(np.repeat(numbers, degrees), targets, weights)
    return len(targets)


def matches(table: Table, options: ReadOptions) -> bool:
    return not options.delimiter and options.header is None and looks_like_metis(table.sample)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Each rank parses its share of the lines, and counts tell it whose they are."""
    source, world = sample.source, sink.world
    number, header = find_header(sample)
    if header is None:
        raise source.error(
            number, "expected a METIS header: vertices, edges, and maybe a format code"
        )
    vertices, edges, has_weights = int(header[1]), int(header[2]), line_shape(header)[1] == 2
    limits.check_declared(f"{source.name}: line {number}", vertices, edges, world.size)
    if sink.weighted and not has_weights:
        raise InputError(
            f"{source.name}: --weight is given, but the header declares no edge weights"
        )
    sink.is_undirected(source.name)
    sink.describe(source, "METIS", sample.encoding, has_weights=has_weights)
    rows_done = arcs = 0
    for first_line, text in line_chunks(world, sample, number, limits.METIS_LINE_BYTES):
        values, widths, lines = (np.empty(len(text) + 1, np.int64) for _ in range(3))
        rows, fault = _tokenize(text, values, widths, lines)
        if fault >= 0:
            raise source.error(first_line + fault, f"{line_at(text, fault)} is not all integers")
        shares = Blocks.of_lengths(world, rows)
        first = rows_done + shares.start + 1
        arcs += _add_rows(
            sink, sample, header, values, widths[:rows], lines[:rows] + first_line, first
        )
        rows_done += shares.total
    arcs = world.total(arcs)
    # Editors trim the blank lines of isolated vertices at the end, so only the edges must add up.
    if arcs != 2 * edges:
        raise source.error(
            number,
            f"declares {vertices:,} vertices and {edges:,} edges, but {rows_done:,} lines with "
            f"{arcs:,} neighbours follow, not {2 * edges:,}. The file is cut short, or it is no "
            "METIS file: see --format.",
        )
    sink.check_symmetry(source.name)
    sink.edges.declare(vertices, first_id=1)
