"""Reading anyone's labels for the vertices of a result."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from snl_mpi.base.arrays import I64, as_python
from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.readers import limits
from snl_mpi.readers.source import Source, find_source
from snl_mpi.readers.text.cells import guess_delimiter, split_cells
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import read_text, split_lines, take_sample
from snl_mpi.readers.text.numbers import is_number
from snl_mpi.store.stored_file import HDF5_MAGIC, opened

UNLABELLED = -1
_LABEL_HEADINGS = ("community", "label", "cluster", "class", "group", "modularity_class")


def _from_hdf5(path: Path, ids: np.ndarray) -> I64:
    with opened(path, "result", "graph") as file:
        name = "vertices/community" if file.kind == "result" else "vertices/truth"
        if name not in file:
            raise InputError(f"{path}: this graph file holds no true labels")
        if not np.array_equal(file.whole("vertices/id"), ids):
            raise InputError(f"{path}: its vertices are not those of the result")
        return file.whole(name)


class _Vertices:
    """Finds a vertex by its id as written."""

    def __init__(self, ids: np.ndarray) -> None:
        self._numeric = ids.dtype.kind != "S"
        self._position = {str(key): i for i, key in enumerate(as_python(ids))}

    def find(self, cell: str) -> int | None:
        if cell not in self._position:
            if self._numeric and not cell.isdigit() and is_number(cell) and "," not in cell:
                cell = str(int(float(cell))) if float(cell).is_integer() else cell
            cell = cell.removeprefix("'")  # our export's guard against formulas
        return self._position.get(cell)


def _pairs(
    source: Source, lines: list[tuple[int, str]], vertices: _Vertices
) -> Iterator[tuple[int, str, str]]:
    """Line, id and label. The id is empty in a file of one label a line."""
    delimiter = guess_delimiter(lines[:1000])
    columns, width = (0, 1), 0
    for number, line in lines:
        try:
            cells = split_cells(
                line, delimiter or ("\t" if source.suffix == ".cmty" and "\t" in line else None)
            )
        except ValueError as error:
            raise source.error(number, str(error)) from None
        if source.suffix == ".cmty" or source.name.endswith((".cmty.txt", ".cmty.txt.gz")):
            yield from ((number, cell, str(number)) for cell in cells)
        elif cells and not width and (heading := _heading(cells, vertices)):
            columns, width = heading, len(cells)
        elif cells:
            width = width or len(cells)
            if len(cells) != width:
                raise source.error(number, f"{excerpt(line)} has {len(cells)} columns, not {width}")
            yield (
                (number, "", cells[0])
                if width == 1
                else (number, cells[columns[0]], cells[columns[1]])
            )


def _heading(cells: list[str], vertices: _Vertices) -> tuple[int, int] | None:
    """The id and label columns, if this first row is a header."""
    words = [cell.lower() for cell in cells]
    first = int(len(cells) > 2 and not cells[0])  # pandas' index
    named = [words.index(word) for word in _LABEL_HEADINGS if word in words]
    if len(cells) == 1:
        return (0, 0) if named else None
    if vertices.find(cells[0]) is None and not is_number(cells[0]):
        return first, named[0] if named else first + 1
    return None


def _from_text(source: Source, ids: np.ndarray, reporter: Reporter) -> I64:
    encoding = take_sample(source, None).encoding
    text = read_text(source, encoding, limits.NAMES_FILE_BYTES, "a file of labels", reporter)
    vertices = _Vertices(ids)
    lines = [
        (number, line)
        for number, line in enumerate(split_lines(text), 1)
        if line.strip() and (line[0] not in "#%" or (ids.dtype.kind == "S" and line[1:2].isalnum()))
    ]
    labels, codes = [UNLABELLED] * len(ids), dict[str, int]()
    in_order = strangers = 0
    for number, name, label in _pairs(source, lines, vertices):
        vertex = vertices.find(name) if name else in_order
        in_order += not name
        if vertex is None or vertex >= len(ids):
            strangers += 1
            continue
        code = codes.setdefault(label, len(codes))
        if labels[vertex] not in (UNLABELLED, code):
            raise source.error(
                number, f"{excerpt(name)} gets a second label; overlaps are not scored"
            )
        labels[vertex] = code
    if in_order and in_order != len(ids):
        raise InputError(
            f"{source.name}: {counted(in_order, 'label')} for {len(ids):,} vertices. One label a "
            "line follows the ascending ids; otherwise write `id label` on each line."
        )
    if strangers:
        reporter.note(
            f"{source.name}: ignored {counted(strangers, 'id')} that the graph does not have"
        )
    return np.array(labels, np.int64)


def read_labels(name: str, ids: np.ndarray, reporter: Reporter, *, complete: bool = True) -> I64:
    """A label for each of the ids. Unless `complete`, some may be UNLABELLED."""
    with TemporaryDirectory() as scratch:
        source = find_source(name, Path(scratch, "labels"))
        is_hdf5 = source.head(len(HDF5_MAGIC)) == HDF5_MAGIC
        labels = _from_hdf5(source.path, ids) if is_hdf5 else _from_text(source, ids, reporter)
    missing = np.flatnonzero(labels == UNLABELLED)
    if len(missing) and (complete or len(missing) == len(ids)):
        raise InputError(
            f"{source.name}: no label for {counted(len(missing), 'vertex', 'vertices')}, "
            f"such as {as_python(ids[missing[:1]])[0]!r}"
        )
    return labels
