"""Edge lists: integer ids on all ranks, names on rank 0."""

import re

import numpy as np

from snl_mpi.base.reporting import counted
from snl_mpi.readers.formats.edge_list_of_names import read_names
from snl_mpi.readers.guess.layout import Layout
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.cells import DELIMITER_NAMES
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.tokenizer import read_entries

_DECLARED = re.compile(r"# Nodes: \d+ Edges: (\d{1,18})|% (\d{1,18}) \d+ \d+\s*$")  # SNAP, KONECT


def matches(sample: Sample) -> bool:
    """Any text may be one, so this format stands last in the table."""
    return True


def read(sink: Sink, sample: Sample, layout: Layout) -> None:
    """Collective. `layout` tells the delimiter, the columns and the lines before the first edge."""
    _describe(sink, sample, layout)
    if layout.named:
        count = sink.world.on_root(lambda: read_names(sink, sample, layout))
    else:
        count = sink.world.total(_read_integers(sink, sample, layout))
    for match in filter(None, map(_DECLARED.match, sample.lines[:10])):
        if count < (declared := int(match[1] or match[2])):
            sink.reporter.note(
                f"{sample.source.name}: a comment announces {declared:,} edges, but there are "
                f"only {count:,}. The file may be cut short."
            )


def _describe(sink: Sink, sample: Sample, layout: Layout) -> None:
    fields, name = layout.fields, sample.source.name
    parts = [
        f"edge list of {'names' if layout.named else 'integer ids'}",
        f"parted by {DELIMITER_NAMES.get(fields.delimiter, repr(fields.delimiter))}",
        f"ids in columns {fields.source + 1} and {fields.target + 1}",
    ]
    if fields.weight is not None:
        parts.append(f"weights in column {fields.weight + 1}")
    if layout.titles:
        lines = ", ".join(map(str, layout.titles))
        parts.append(f"{counted(len(layout.titles), 'title line')} skipped (line {lines})")
    if layout.header:
        parts.append(f"header on line {layout.header[0]} ({excerpt(', '.join(layout.header[1]))})")
    sink.describe(sample.source, ", ".join(parts), sample.encoding)
    if layout.extra_columns:
        sink.reporter.note(
            f"{name}: other columns are ignored; --weight COLUMN reads one as weights"
        )
    if layout.two_mode:
        sink.reporter.note(f"{name}: two-mode file; the second column's ids get a minus sign")


def _read_integers(sink: Sink, sample: Sample, layout: Layout) -> int:
    source, count = sample.source, 0
    advice = "Remove the line if it is a stray one; otherwise {flag}."
    for entries in read_entries(sink.world, sample, layout.skip, layout.fields, advice):
        if entries.first_negative and not sink.negative_at:
            sink.negative_at = f"{source.name}: line {entries.first_negative}"
        if entries.first_unsigned and not sink.unsigned_at:
            sink.unsigned_at = f"{source.name}: line {entries.first_unsigned}"
        if layout.two_mode:
            clashing = np.flatnonzero((entries.ends[0::2] < 0) | (entries.ends[1::2] < 1))
            if len(clashing):
                cause = "ids of a two-mode file must count from 1; --ids names takes any"
                raise source.error(entries.lines[clashing[0]], cause)
            entries.ends[1::2] *= -1
        sink.edges.add(entries.ends, entries.weights)
        count += len(entries.lines)
    return count
