"""What the first rows of a table show about each of its columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from snl_mpi.base.errors import InputError
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.missing import MISSING
from snl_mpi.readers.text.numbers import is_number, looks_like_integer

_TIME = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?\b.*|\d\d?[/.]\d\d?[/.]\d{4}\b.*|\d\d?:\d\d(:\d\d.*)?")
_UNIX_SECONDS = (8e8, 2.2e9)  # from 1995 to 2039
_SHOWN_ROWS = 3


class Kind(Enum):
    INTEGER = "integers"
    FRACTION = "fractions"
    TIME = "times"
    TEXT = "text"


def kind_of(cell: str) -> Kind:
    if cell.isdecimal() or looks_like_integer(cell):
        return Kind.INTEGER
    if _TIME.fullmatch(cell):
        return Kind.TIME
    return Kind.FRACTION if re.search(r"\d", cell) and is_number(cell) else Kind.TEXT


class Column:
    """The cells that are not missing."""

    def __init__(self, cells: list[str]) -> None:
        self.cells = [cell for cell in cells if cell and cell not in MISSING]
        self.values = set(self.cells)

    @cached_property
    def kind(self) -> Kind:
        """That of most cells. Weights are often whole, so a few fractions are enough."""
        counts = Counter(map(kind_of, self.cells))
        most = counts.most_common(1)[0][0] if counts else Kind.TEXT
        fractions = most is Kind.INTEGER and 4 * counts[Kind.FRACTION] > len(self.cells)
        return Kind.FRACTION if fractions else most

    @cached_property
    def numbers(self) -> list[float]:
        return [float(cell) for cell in self.cells if kind_of(cell) is Kind.INTEGER]

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells)

    @property
    def is_constant(self) -> bool:
        return len(self.values) < 2

    @property
    def ascends(self) -> bool:
        """Strictly, as the numbers of rows do."""
        steps = itertools.pairwise(self.numbers)
        return self.kind is Kind.INTEGER and all(a < b for a, b in steps)

    @property
    def holds_unix_times(self) -> bool:
        """In seconds or milliseconds, and closer together than hashes would be."""
        if self.kind is not Kind.INTEGER:
            return False
        low, high, (first, last) = min(self.numbers), max(self.numbers), _UNIX_SECONDS
        return any(first * unit <= low and high <= last * unit for unit in (1, 1000))

    def overlap(self, other: "Column") -> float:
        """The share of all their values that both columns have."""
        return len(self.values & other.values) / max(len(self.values | other.values), 1)

    def shares_range(self, other: "Column") -> bool:
        """Whether both hold integers of much the same span. Ids of a large graph seldom recur."""
        if not self.kind is other.kind is Kind.INTEGER:
            return False
        lows, highs = zip(*((min(c.numbers), max(c.numbers)) for c in (self, other)), strict=True)
        return 2 * (min(highs) - max(lows)) > max(highs) - min(lows)


@dataclass(frozen=True)
class Preview:
    """The first rows of a table as text, whether it comes from a file or from memory."""

    name: str
    header: list[str]  # empty if it has none
    rows: list[list[str]]

    @cached_property
    def width(self) -> int:
        return max(len(self.header), *map(len, self.rows), 0)

    def column(self, index: int) -> Column:
        return Column([row[index] for row in self.rows if index < len(row)])

    def title(self, index: int) -> str:
        """A column, for a message."""
        known = index < len(self.header) and self.header[index]
        return f"column {index + 1}" + (f" ({excerpt(self.header[index])})" if known else "")

    def refuse(self, cause: str) -> InputError:
        """`cause` names the way out too."""
        rows = [self.header] * bool(self.header) + self.rows[:_SHOWN_ROWS]
        shown = "".join(f"\n    {excerpt(' | '.join(row))[1:-1]}" for row in rows)
        return InputError(f"{self.name}: {cause} It starts:{shown}")
