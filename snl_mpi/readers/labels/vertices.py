"""Finding a result's vertices by their ids, as other programs write those."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.readers.text.numbers import looks_like_integer

_GUARDED = re.compile(r"'+[=+\-@\t\r]")  # our export's apostrophe before a formula


def _unguarded(cell: str) -> str:
    return cell[1:] if _GUARDED.match(cell) else cell


class Vertices:
    def __init__(self, ids: np.ndarray) -> None:
        self.count, self.numeric = len(ids), ids.dtype.kind != "S"
        self._position = {str(key): i for i, key in enumerate(as_python(ids))}
        for name in [name for name in self._position if not name.isascii()]:
            self._position.setdefault(unicodedata.normalize("NFC", name), self._position[name])

    def find(self, cell: str) -> int | None:
        if cell in self._position:
            return self._position[cell]
        cell = cell.strip()
        if self.numeric and looks_like_integer(cell) and not cell.isdigit():
            cell = str(int(float(cell))) if abs(float(cell)) < 2**53 else cell
        return self._position.get(cell, self._position.get(unicodedata.normalize("NFC", cell)))

    def find_all(self, cells: list[str]) -> list[int | None]:
        """With or without the guards taken off: whichever finds more of the vertices."""
        readings: list[Callable[[str], str]] = [str]
        readings += [_unguarded] * any(map(_GUARDED.match, cells))
        found = ([self.find(reading(cell)) for cell in cells] for reading in readings)
        return max(found, key=lambda each: len(set(each) - {None}))
