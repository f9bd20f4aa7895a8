"""Which columns of a table hold an edge's ends and its weight."""

import itertools
from dataclasses import dataclass

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.guess import doubts, words
from snl_mpi.readers.guess.evidence import Column, Kind, Preview
from snl_mpi.readers.text.comments import MARKS

Pair = tuple[int, int]
_ENOUGH_ROWS = 4  # with fewer, any column may be unique or ascend by chance
_LINKED = 0.2  # an overlap that a column of small counts does not reach by chance
_ARROWS = frozenset(["->", "-->", "--", "-", "<->", "<-", "=>", "→", "↔", "—"])


@dataclass(frozen=True)
class Columns:
    """Counted from 0."""

    source: int
    target: int
    weight: int | None
    layer: int | None = None
    doubts: tuple[str, ...] = ()
    guessed: bool = False  # whether neither a flag nor the header names the ends

    @property
    def used(self) -> list[int]:
        return [i for i in (self.source, self.target, self.weight, self.layer) if i is not None]


def _index(name: str, header: list[str], column: int | str, flag: str) -> int:
    if isinstance(column, int):
        if column < 1:
            raise InputError(f"{flag}: columns count from 1, so there is no column {column}")
        return column - 1
    bare = [cell.lstrip(MARKS).strip().lower() for cell in header]
    for candidates in (header, bare):
        for wanted in (column, column.lower()):
            if wanted in candidates:
                return candidates.index(wanted)
    has = f"its header has {', '.join(map(repr, header))}" if header else "it has no header"
    raise InputError(f"{name}: {flag} asks for the column {column!r}, but {has}")


def _flag_for(pair: Pair) -> str:
    return f"--columns {pair[0] + 1},{pair[1] + 1}"


class _Weighing:
    """The first two columns are the ends, unless the header or the cells speak against that."""

    def __init__(self, preview: Preview, first: int, weight: int | None, spaced: bool) -> None:
        self.preview, self.plain, self.spaced = preview, (first, first + 1), spaced
        self.columns = [preview.column(i) for i in range(min(preview.width, doubts.SHOWN_COLUMNS))]
        self.header = (preview.header + [""] * preview.width)[: len(self.columns)]
        self.a, self.b = self.columns[first : first + 2]
        self.candidates = [
            i
            for i in range(first, len(self.columns))
            if i != weight and not self._no_end(i) and not self.columns[i].is_constant
        ]
        self.twins = [pair for pair in words.twins_in(self.header) if self._alike(pair)]
        pairs = itertools.combinations(self.candidates, 2)
        self.rivals = [pair for pair in pairs if pair != self.plain and self._linked(pair)]

    def choose(self) -> tuple[Pair, str]:
        """The ends, and a doubt about them or none."""
        first, second = self.plain
        if words.are_twins(self.header[first], self.header[second]) and self._holds_ids(self.a):
            return self.plain, ""
        if self.b.values and self.b.values <= _ARROWS and len(self.columns) > second + 1:
            return (first, second + 1), ""
        if not (objection := self._objection()):
            return self.plain, self._doubt()
        choices = self.twins or self.rivals
        if not choices and len(self.candidates) == 2 and self.plain != tuple(self.candidates):
            choices = [(self.candidates[0], self.candidates[1])]
        if len(choices) != 1 or (not self.preview.header and self._could_be_otherwise(choices[0])):
            choices = choices[:3] + [self.plain] * all(map(self._holds_ids, (self.a, self.b)))
            choices = choices or list(itertools.pairwise(self.candidates[:2]))
            if not choices:
                raise self.preview.refuse(
                    f"no two columns hold vertices: {objection}. A table of features is no graph: "
                    "make a kNN graph of it first. If such cells are names, give --ids names with "
                    "--columns."
                )
            flags = " or ".join(map(_flag_for, choices))
            spaces = " Names with spaces need quotes or another delimiter." * self.spaced
            raise self.preview.refuse(
                f"it is not clear which columns hold an edge's ends: {objection}. Name them, as "
                f"with {flags}.{spaces}"
            )
        titles = " and ".join(map(self.preview.title, choices[0]))
        doubt = f"{objection}, so {titles} are taken as the ends. --columns settles it."
        return choices[0], "" if self.twins else doubt

    @staticmethod
    def _holds_ids(column: Column) -> bool:
        return column.kind in (Kind.INTEGER, Kind.TEXT)

    def _no_end(self, i: int) -> str:
        """Why the column describes edges and does not hold their ends, if so."""
        column, title = self.columns[i], self.preview.title(i)
        if not self._holds_ids(column):
            return f"{title} holds {column.kind.value}"
        if words.is_measure(self.header[i]):
            return f"{title} is not named like a vertex"
        if column.holds_unix_times and not all(c.holds_unix_times for c in (self.a, self.b)):
            return f"{title} holds times"
        return ""

    def _alike(self, pair: Pair) -> bool:
        a, b = (self.columns[i] for i in pair)
        return a.kind is b.kind and not any(map(self._no_end, pair))

    def _linked(self, pair: Pair) -> bool:
        """Whether the two columns draw on one set of things, and are not the same column twice."""
        a, b = (self.columns[i] for i in pair)
        if a.kind is not b.kind or a.cells == b.cells:
            return False
        return a.overlap(b) > _LINKED * (a.kind is Kind.INTEGER) or a.shares_range(b)

    def _objection(self) -> str:
        """What speaks against the first two columns."""
        a, b, titles = self.a, self.b, " and ".join(map(self.preview.title, self.plain))
        overlap = a.overlap(b)
        if overlap and Kind.INTEGER not in (a.kind, b.kind):
            return ""  # equal names do not come by chance, as equal numbers do
        if no_end := next(filter(None, map(self._no_end, self.plain)), ""):
            return no_end
        near = [pair for pair in self.rivals if set(pair) & set(self.plain)]
        integers = a.kind is b.kind is Kind.INTEGER
        if not overlap and (self.twins or (near and not integers)):
            return f"{titles} have no value in common"
        if a.is_unique and len(a.cells) >= _ENOUGH_ROWS:
            better = [(i, j) for i, j in self.rivals if self.plain[0] < i]
            better = [
                p for p in better if self.columns[p[0]].overlap(self.columns[p[1]]) >= overlap
            ]
            if self.twins or (better and a.ascends):
                self.rivals = better
                return f"{self.preview.title(self.plain[0])} is different in each row"
        return ""

    def _could_be_otherwise(self, pair: Pair) -> bool:
        """Without a header: a tree with weights looks the same, and so do names with spaces."""
        if self.columns[pair[0]].kind is Kind.TEXT:
            return self.spaced and len(self.columns) > 3
        return self.a.kind is self.b.kind is Kind.INTEGER and not self._no_end(self.plain[0])

    def _doubt(self) -> str:
        a, b, (first, second) = self.a, self.b, self.plain
        third = self.columns[second + 1] if len(self.columns) > second + 1 else Column([])
        if len(a.cells) < 2 * _ENOUGH_ROWS or second + 1 not in self.candidates:
            return ""
        if a.ascends and third.kind is b.kind and not b.is_constant and a.overlap(b) < _LINKED:
            cause, pair = f"{self.preview.title(first)} may only count the rows", second
        elif (
            b.kind is Kind.INTEGER
            and 4 * len(b.values) < len(third.values)
            and b.numbers != sorted(b.numbers)
            and a.shares_range(third)
            and not a.shares_range(b)
        ):
            cause, pair = f"{self.preview.title(second)} may be a type of edge", first
        elif not self.preview.header and third.kind is Kind.TEXT and third.overlap(b) > _LINKED:
            return (
                f"{self.preview.title(second + 1)} is ignored, but holds vertices too. "
                "--format adjlist reads each row as a vertex and its neighbours."
            )
        else:
            return ""
        return f"{cause}. If so, give {_flag_for((pair, second + 1))}."


def _doubt_about_ends(preview: Preview, source: int, target: int, options: ReadOptions) -> str:
    """Whichever way the two columns were chosen: are they the ends of edges in one graph?"""
    a, b = preview.column(source), preview.column(target)
    titles = f"{preview.title(source)} and {preview.title(target)}"
    header = preview.header + [""] * preview.width
    described = words.describes_vertices(header[source], header[target])
    unlike = a.kind is not b.kind and not a.overlap(b) and len(a.cells) >= _ENOUGH_ROWS
    if a.is_unique and (described or unlike):
        return f"{titles} look like a table of vertices, and not of edges."
    if unlike and {a.kind, b.kind} & {Kind.FRACTION, Kind.TIME}:
        return f"{titles} hold {a.kind.value} and {b.kind.value}, which are odd ends for an edge."
    numbered = a.kind is b.kind is Kind.INTEGER and options.ids != "two-mode"
    if options.bipartite:  # its two sides are unlike, and a number on both is refused
        return ""
    if numbered and words.name_unlike_things(header[source], header[target]):
        return (
            f"{titles} seem to number different kinds of thing, but equal numbers are taken as one "
            "vertex. --ids two-mode keeps the two kinds apart, and --bipartite suits such a graph."
        )
    return ""


def pick_columns(
    preview: Preview, options: ReadOptions, *, spaced: bool = False, first_two: bool = False
) -> Columns:
    """By the flags, or else by the header and the cells.

    `spaced` says that spaces part these, and `first_two` that no other columns can be the ends.
    """
    name, header = preview.name, preview.header
    weight = None if options.weight is None else _index(name, header, options.weight, "--weight")
    layer = None if options.layer is None else _index(name, header, options.layer, "--layer")
    first, found = int(words.is_row_index(header)), []
    first += layer == first  # as in the usual files of multiplex graphs
    named, guessed = words.source_and_target(header), False
    checked = bool(preview.rows) and not options.columns and options.format != "edgelist"
    if options.columns:
        source, target = (_index(name, header, each, "--columns") for each in options.columns)
    elif named and preview.column(named[0]).kind is not Kind.TIME:
        source, target = named
    else:
        if checked and layer is None:
            doubts.refuse_other_tables(preview, first, weight)
        source, target = first, first + 1 + (layer == first + 1)
        if preview.rows and preview.width > first + 2 and not first_two and layer is None:
            (source, target), doubt = _Weighing(preview, first, weight, spaced).choose()
            found.append(doubt)
        if preview.width > target and not first_two:
            found.append(_doubt_about_ends(preview, source, target, options))
        guessed = checked and layer is None and not words.name_two_ends(header, source, target)
        if guessed and not any(found):
            found.append(doubts.doubt_about_columns(preview, source, target, first))
    if len(set(used := [i for i in (source, target, weight, layer) if i is not None])) < len(used):
        raise InputError(f"{name}: the source, target, weight and layer need a column each")
    if checked:
        found.append(doubts.doubt_about_cells(preview, source, target))
    told = tuple(f"{name}: {doubt}" for doubt in found if doubt)
    return Columns(source, target, weight, layer, told, guessed)


def list_columns(preview: Preview, options: ReadOptions) -> Pair | None:
    """In lists of neighbours, the columns of the vertex and of its list, if anything names them."""
    if options.columns:
        head, lists = (
            _index(preview.name, preview.header, c, "--columns") for c in options.columns
        )
        return head, lists
    return words.source_and_target(preview.header)


def weight_column(header: list[str], columns: Columns) -> str | None:
    """The heading of a column that is called weight, and is not in use."""
    spare = (h for i, h in enumerate(header) if i not in (columns.source, columns.target))
    return next(filter(words.is_weight, spare), None) if columns.weight is None else None
