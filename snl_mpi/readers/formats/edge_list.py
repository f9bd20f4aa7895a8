"""Edge lists: the shards of one graph, and what only all of them together can settle."""

import re

import numpy as np

from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import counted
from snl_mpi.parallel.world import World
from snl_mpi.readers.formats.edge_list_first_row import settle_first_row
from snl_mpi.readers.formats.edge_list_rows import Shard, Tally, read_rows
from snl_mpi.readers.guess.table import Table
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.cells import DELIMITER_NAMES
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.comments import MARKS

# SNAP's, and that of KONECT and Network Repository.
_DECLARED = re.compile(r"# Nodes: \d+ Edges: (\d{1,18})|[%#] (\d{1,18}) \d+ \d+\s*$", re.ASCII)


def matches(table: Table, options: ReadOptions) -> bool:
    """Any text may be one, so this format stands last in the table."""
    return True


def _describe(sink: Sink, shard: Shard) -> None:
    sample, layout = shard
    fields, name = layout.fields, sample.source.name
    parts = [
        f"edge list of {'names' if layout.named else 'integer ids'}",
        f"parted by {DELIMITER_NAMES.get(fields.delimiter, repr(fields.delimiter))}",
        f"ids in columns {fields.source + 1} and {fields.target + 1}",
    ]
    if fields.weight is not None:
        parts.append(f"weights in column {fields.weight + 1}")
    if fields.layer is not None:
        parts.append(f"layers in column {fields.layer + 1}")
    if layout.titles:
        lines = ", ".join(map(str, layout.titles))
        parts.append(f"{counted(len(layout.titles), 'title line')} skipped (line {lines})")
    if layout.header:
        parts.append(f"header on line {layout.header[0]} ({excerpt(', '.join(layout.header[1]))})")
    sink.reads_table(name, layout.doubts, guessed=layout.guessed)
    if not sink.describe(sample.source, ", ".join(parts), sample.encoding):
        return
    if layout.unused_weights:
        sink.ignore_weights(name, layout.unused_weights)
    elif layout.extra_columns:
        sink.reporter.note(
            f"{name}: other columns are ignored; --weight COLUMN reads one as weights"
        )
    if layout.two_mode:
        advice = "; --bipartite compares with a two-mode graph" * (not sink.options.bipartite)
        told = "two-mode file; the second column's ids get a minus sign"
        sink.reporter.note(f"{name}: {told}{advice}")


def _read_bodies(sink: Sink, shards: list[Shard]) -> list[Tally]:
    """Collective. All ranks share a plain file. Packed ones cannot be split, and are dealt out."""
    world = sink.world
    packed = [i for i, (sample, _) in enumerate(shards) if sample.source.packing]
    dealt = [i for i in packed if shards[i].sample.source.shared] if len(packed) > 1 else []
    own = {i: read_rows(sink, world, each) for i, each in enumerate(shards) if i not in dealt}
    for i in dealt[world.rank :: world.size]:
        own[i] = read_rows(sink, World(), shards[i])
    tallies = [Tally() for _ in shards]
    for theirs in world.allgather(own):
        for i, tally in theirs.items():
            tallies[i].include(tally)
    return tallies


def _settle_held_rows(sink: Sink, shards: list[Shard], tallies: list[Tally]) -> None:
    """Collective. What looks like a comment or a header is an edge if it starts at a vertex."""
    known = sink.names.known(end for each in tallies for row in each.held for end in row.ends)
    for (sample, layout), tally in zip(shards, tallies, strict=True):
        for row in sorted(tally.held):
            bare_mark = layout.fields.delimiter and row.ends[0] in tuple(MARKS)
            if row.ends[0] in known or (bare_mark and row.ends[1] in known):
                tally.edges += 1
                if sink.world.is_root:
                    row.add_to(sink, Shard(sample, layout))
            elif layout.header and row.is_header:
                tally.headers += 1
            else:
                tally.comments += 1
                if row.ends[1] in known:
                    sink.warn(
                        f"{sample.source.name}: line {row.line} is skipped as a comment, though "
                        f"{excerpt(row.ends[1])} is a vertex. If it is an edge, turn it round."
                    )


def _check_declared_counts(sink: Sink, shards: list[Shard], tallies: list[Tally]) -> None:
    """The first shard's comment may count the edges of all."""
    found = sum(tally.edges for tally in tallies)
    for sample, _ in shards:
        for match in filter(None, map(_DECLARED.match, sample.lines)):
            if found < (declared := int(match[1] or match[2])):
                sink.warn(
                    f"{sample.source.name}: a comment announces {declared:,} edges, but there are "
                    f"only {found:,}. The file may be cut short."
                )


def read(sink: Sink, shards: list[Shard]) -> None:
    """Collective. A shard's layout tells the delimiter, the columns and the lines to skip."""
    for shard in shards:
        if not shard.layout.empty:
            _describe(sink, shard)
    tallies = _read_bodies(sink, shards)
    if shards[0].layout.named:
        _settle_held_rows(sink, shards, tallies)
    first_rows = [(s, t) for s, t in zip(shards, tallies, strict=True) if s.layout.doubtful]
    for shard, tally in first_rows:
        tally.edges += settle_first_row(sink, shard, tally.edges)
    _check_declared_counts(sink, shards, tallies)
    for tally in tallies:
        for note in sorted(tally.notes)[:1]:
            sink.reporter.note(note[1])
    comments, headers = np.sum([(each.comments, each.headers) for each in tallies], axis=0)
    skipped = [counted(comments, "comment line")] * bool(comments)
    skipped += [counted(headers, "repeated header")] * bool(headers)
    if skipped:
        sink.reporter.note(f"skipped {' and '.join(skipped)}")
