"""The rows of one edge list. The tokenizer's kernel takes the plain ones, and Python the rest."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32, Bytes
from snl_mpi.base.errors import InputError
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.parallel.world import World
from snl_mpi.readers import limits
from snl_mpi.readers.guess.layout import Layout
from snl_mpi.readers.names import NamedEdges, beyond_ascii, replaced
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text import tokenizer
from snl_mpi.readers.text.cells import split_cells
from snl_mpi.readers.text.chunks import excerpt, line_chunks
from snl_mpi.readers.text.comments import Role, is_marked, role_of
from snl_mpi.readers.text.decoding import Sample, encoding_error, looks_western, western_note
from snl_mpi.readers.text.missing import is_missing
from snl_mpi.readers.text.name_table import NameTable
from snl_mpi.readers.text.numbers import NEGATIVE, UNSIGNED, looks_like_integer, written_weights
from snl_mpi.readers.text.quoted_breaks import OpenQuote
from snl_mpi.readers.text.tokenizer import OddLine, Tokens, tokenize_parts

_STRAY = "Remove the line if it is a stray one; otherwise"


class Shard(NamedTuple):
    sample: Sample
    layout: Layout


class NamedRow(NamedTuple):
    line: int
    ends: tuple[str, str]
    weight: str
    layer: str
    is_header: bool = False

    def add_to(self, sink: Sink, shard: Shard) -> None:
        weights = values_in(
            sink, shard, np.array([self.weight]), np.array([self.layer]), [self.line]
        )
        try:
            sink.names.add(self.ends, np.arange(2), weights)
        except ValueError as error:
            raise shard.sample.source.error(self.line, str(error)) from None


@dataclass
class Tally:
    """Of one shard's rows."""

    edges: int = 0
    comments: int = 0
    headers: int = 0  # as in files that were joined by cat
    held: list[NamedRow] = field(default_factory=list)  # edges or not: the other rows will tell
    notes: list[tuple[int, str]] = field(default_factory=list)  # by line

    def include(self, other: "Tally") -> None:
        self.edges += other.edges
        self.comments += other.comments
        self.headers += other.headers
        self.held += other.held
        self.notes += other.notes


def values_in(
    sink: Sink, shard: Shard, weights: np.ndarray, layers: np.ndarray, lines: I64 | list[int]
) -> F64:
    """What the sink takes for the weights and layers that are written on these lines."""

    def refuse(entry: int, cause: str) -> InputError:
        return shard.sample.source.error(lines[entry], cause)

    values, mark = NO_WEIGHTS, shard.layout.decimal_mark
    if sink.weighted:
        values = written_weights(weights, mark, refuse, signed=sink.options.signed)
    return sink.with_layers(values, layers, refuse)


def _end_cells(line: str, cells: list[str], layout: Layout) -> list[str] | None:
    """The two ends, with "" for a missing one. None if the line stops before their columns."""
    fields = layout.fields
    columns = line.count(fields.delimiter) + 1 if fields.delimiter else len(cells)
    if columns <= max(fields.source, fields.target):
        return None
    ends = (cells[i] if i < len(cells) else "" for i in (fields.source, fields.target))
    return ["" if is_missing(end, line, layout.missing) else end for end in ends]


def written_values(line: str, cells: list[str], layout: Layout) -> tuple[str, str]:
    """A row's weight and its layer."""
    columns = layout.fields.weight, layout.fields.layer
    weight, layer = (cells[i] if i is not None and i < len(cells) else "" for i in columns)
    if layout.weight_key is not None:
        key = re.escape(layout.weight_key)
        found = re.search(rf"""['"]{key}['"]: *(?:np\.\w+\()?([^,)}}]*)""", line)
        weight = found[1] if found else ""
    return weight, layer


def _check_quotes(shard: Shard, tokens: Tokens) -> None:
    if shard.layout.fields.delimiter and not shard.sample.masks_breaks:
        for odd in tokens.odd:
            if odd.fault == tokenizer.QUOTE and not is_marked(odd.text):
                raise OpenQuote(f"{shard.sample.source.name}: line {odd.line}: an open quote")


class _IntegerRows:
    def __init__(self, sink: Sink, shard: Shard, tally: Tally) -> None:
        self.sink, self.source, self.layout = sink, shard.sample.source, shard.layout
        self.shard, self.tally = shard, tally

    def add(self, text: Bytes, first_line: int) -> None:
        for _, tokens in tokenize_parts(text, first_line, self.layout.fields):
            self._add_tokens(tokens)

    def _add_tokens(self, tokens: Tokens) -> None:
        sink, source = self.sink, self.source
        _check_quotes(self.shard, tokens)
        for odd in tokens.odd:
            self._add_odd(odd)
        if (line := tokens.first_line_of[NEGATIVE]) and not sink.negative_at:
            sink.negative_at = f"{source.name}: line {line}"
        if (line := tokens.first_line_of[UNSIGNED]) and not sink.unsigned_at:
            sink.unsigned_at = f"{source.name}: line {line}"
        if self.layout.two_mode:
            clashing = np.flatnonzero((tokens.ends[0::2] < 0) | (tokens.ends[1::2] < 1))
            if len(clashing):
                cause = "ids of a two-mode file must count from 1; --ids two-mode takes any"
                raise source.error(tokens.lines[clashing[0]], cause)
            tokens.ends[1::2] *= -1
        values = values_in(sink, self.shard, tokens.weights, tokens.layers, tokens.lines)
        sink.edges.add(tokens.ends, values)
        self.tally.edges += len(tokens.lines)
        self.tally.comments += tokens.comments

    def finish(self, world: World) -> None:
        """Nothing is left to do."""

    def _add_odd(self, odd: OddLine) -> None:
        """The header again, a row with a missing end, or a fault."""
        layout = self.layout
        cells = [] if odd.fault == tokenizer.QUOTE else self._cells(odd)
        if layout.header and cells == layout.header[1]:
            self.tally.headers += 1
            return
        ends = _end_cells(odd.text, cells, layout) if cells else None
        if ends and not all(ends) and all(map(looks_like_integer, filter(None, ends))):
            signs = (1, -1 if layout.two_mode else 1)
            ids = np.array([s * int(Decimal(e)) for s, e in zip(signs, ends, strict=True) if e])
            if ids.dtype != object:
                self.sink.edges.add_vertices(self.sink.add_ids(self.source.name, ids))
                self.sink.lacks_ends(1, self.source.name, "line", odd.line)
                return
        flag = "--columns picks the ids"
        flag = "--ids names reads ids as text" if odd.fault < tokenizer.MISSING else flag
        cause = f"{excerpt(odd.text)} {tokenizer.CAUSES[odd.fault]}. {_STRAY} {flag}."
        raise self.source.error(odd.line, cause)

    def _cells(self, odd: OddLine) -> list[str]:
        try:
            return split_cells(odd.text, self.layout.fields.delimiter)
        except ValueError:
            return []


class _NamedRows:
    def __init__(self, sink: Sink, shard: Shard, tally: Tally) -> None:
        self.sink, self.tally, (self.sample, self.layout) = sink, tally, shard
        self.shard = shard
        self.table, self.batches = NameTable(), list[tuple[U32, F64]]()
        self.lone: list[U32] = []  # the codes in rows that lack their other end, by column
        self.lone_targets: list[U32] = []
        header, fields = self.layout.header, self.layout.fields
        headings = header[1][fields.source : fields.source + 1] if header else []
        self.special_words = [*self.layout.missing, *headings]
        # Weights among networkx's attributes are not in a column, so no line is a plain one.
        self.fields = replace(fields, widths=range(0)) if self.layout.weight_key else fields

    def add(self, text: Bytes, first_line: int) -> None:
        for part, tokens in tokenize_parts(text, first_line, self.fields, self.special_words):
            self._add_tokens(part, tokens)

    def _add_tokens(self, text: Bytes, tokens: Tokens) -> None:
        _check_quotes(self.shard, tokens)
        rows = [row for odd in tokens.odd if (row := self._row(odd))]
        self._add_plain(text, tokens)
        edges = [row for row in rows if all(row.ends)]
        lines = [row.line for row in edges]
        written = np.array([(row.weight, row.layer) for row in edges], object).reshape(-1, 2)
        codes = self._codes([(end, row.line) for row in edges for end in row.ends])
        values = values_in(self.sink, self.shard, written[:, 0], written[:, 1], lines)
        self.batches.append((codes, values))
        self.tally.edges += len(tokens.lines) + len(edges)
        if lacking := [row for row in rows if not all(row.ends)]:
            self.sink.lacks_ends(len(lacking), self.sample.source.name, "line", lacking[0].line)
            for side, lone in enumerate((self.lone, self.lone_targets)):
                lone.append(self._codes([(r.ends[side], r.line) for r in lacking if r.ends[side]]))

    def finish(self, world: World) -> None:
        """Collective over the ranks that read this shard."""
        part = NamedEdges(self._in_utf8(world, self.table.names()), self.batches)
        self.sink.names.parts.append(self._kinds_apart(part) if self.layout.two_mode else part)

    def _add_plain(self, text: Bytes, tokens: Tokens) -> None:
        codes = self.table.add(text, tokens.spans, tokens.ends, np.repeat(tokens.lines, 2))
        weights = values_in(self.sink, self.shard, tokens.weights, tokens.layers, tokens.lines)
        self.batches.append((codes, weights))

    def _codes(self, names: list[tuple[str, int]]) -> U32:
        return self.table.add_listed(
            [name.encode(errors="surrogateescape") for name, _ in names],
            np.array([line for _, line in names], np.int64),
        )

    def _row(self, odd: OddLine) -> NamedRow | None:
        """None for a line that is no row, or that is held back."""
        layout, fields, line = self.layout, self.layout.fields, odd.text
        role = role_of(line, fields.delimiter, layout.row_widths)
        if role is Role.COMMENT:
            self.tally.comments += 1
            return None
        try:
            cells = split_cells(line, fields.delimiter)
            ends = self._checked_ends(line, cells) if cells else None
        except ValueError as error:
            raise self.sample.source.error(odd.line, str(error)) from None
        if ends is None:
            return None
        is_header = layout.header is not None and cells == layout.header[1]
        weight, layer = written_values(line, cells, layout)
        row = NamedRow(odd.line, (ends[0], ends[1]), weight, layer, is_header)
        if (is_header or role is Role.EITHER) and all(ends):
            self.tally.held.append(row)
        elif role is Role.EITHER or (is_marked(line) and not ends[1]):
            self.tally.comments += 1
        else:
            return row
        return None

    def _checked_ends(self, line: str, cells: list[str]) -> list[str]:
        """Raises ValueError with a cause."""
        ends, widths = _end_cells(line, cells, self.layout), self.layout.fields.widths
        if ends is None:
            raise ValueError(
                f"{excerpt(line)} lacks one of the two ids. {_STRAY} see --delimiter and --columns."
            )
        if len(cells) not in widths and (len(cells) > widths[-1] or all(ends)):
            raise ValueError(
                f"{excerpt(line)} has {len(cells)} columns, not {widths[-1]}. Quote a name that "
                "holds the delimiter, or settle it with --delimiter or --columns."
            )
        sizes = (len(end.encode(errors="surrogateescape")) for end in ends)
        if max(sizes) > limits.NAME_BYTES or "\0" in ends[0] + ends[1]:
            raise ValueError(f"a name has a NUL byte or more than {limits.NAME_BYTES} bytes")
        return ends

    def _in_utf8(self, world: World, names: np.ndarray) -> np.ndarray:
        """Only the names need decoding. Text that is not UTF-8 may be Windows-1252."""
        source, places = self.sample.source, beyond_ascii(names)
        raw, invalid = names[places].tolist(), []
        texts = [name.decode(errors="surrogateescape") for name in raw]
        if re.search("[\udc80-\udcff]", "".join(texts)):
            invalid = [i for i, text in enumerate(texts) if re.search("[\udc80-\udcff]", text)]
        own = [(self.table.first_lines[places[invalid]].min(), raw[:10_000])] if invalid else []
        if faults := [fault for theirs in world.allgather(own) for fault in theirs]:
            line = min(line for line, _ in faults)
            seen = b" ".join(sorted({name for _, sample in faults for name in sample}))
            if self.sample.encoding or not looks_western(seen):
                raise encoding_error(source, line, self.sample.encoding)
            texts = [name.decode("cp1252", "replace") for name in raw]
            self.tally.notes.append((line, western_note(source, line)))
        if self.layout.fields.delimiter:  # padding that is no ASCII, such as a no-break space
            texts = [text.strip() or text for text in texts]
        try:
            return replaced(names, places, texts) if texts else names
        except ValueError as error:
            raise source.error(self.table.first_lines[places[0]], str(error)) from None

    def _kinds_apart(self, part: NamedEdges) -> NamedEdges:
        """The names of the second column get a minus sign."""
        count, used = len(part.names), np.zeros(2 * len(part.names), bool)
        for codes, _ in part.batches:
            codes[1::2] += count
        for codes in (
            *(c for c, _ in part.batches),
            *self.lone,
            *(c + count for c in self.lone_targets),
        ):
            used[codes] = True
        names = np.concatenate([part.names, np.strings.add(b"-", part.names)])[used]
        place = (np.cumsum(used) - 1).astype(np.uint32)
        return NamedEdges(names, [(place[codes], weights) for codes, weights in part.batches])


def read_rows(sink: Sink, world: World, shard: Shard) -> Tally:
    """Collective over `world`: the ranks that read this shard. Returns this rank's tally."""
    sample, layout = shard
    tally = Tally(comments=layout.comments_above * world.is_root)
    rows = (_NamedRows if layout.named else _IntegerRows)(sink, shard, tally)
    for first_line, text in line_chunks(world, sample, layout.skip, limits.LINE_BYTES):
        rows.add(text, first_line)
    rows.finish(world)
    return tally
