"""Frames whose rows are no edges: matrices and lists of neighbours. One rank reads them whole."""

from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats import TABLE_SHAPES
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.columns import list_columns
from snl_mpi.readers.guess.doubts import is_knn_table, looks_like_matrix
from snl_mpi.readers.guess.evidence import Preview
from snl_mpi.readers.objects.frames import Frame
from snl_mpi.readers.objects.matrices import add_matrix, from_dense, looks_like_adjacency
from snl_mpi.readers.objects.neighbours import add_knn_table, add_lists
from snl_mpi.readers.sink import Sink

IN_WORDS = {
    "matrix": "an adjacency matrix",
    "adjlist": "each vertex's neighbours",
    "knn": "a table of nearest neighbours",
}
_SQUARE_BY_CHANCE = 3  # a table of edges may have as many rows as columns, up to this many


def _names_column(frame: Frame) -> int | None:
    """That of a matrix's row names: the index, or the first, where read_csv leaves them."""
    if frame.levels == 1:
        return frame.width
    first = frame.column(0, frame.rows) if frame.width else np.zeros(0)
    are_numbers = all(isinstance(cell, int | float | None) for cell in first[:9].tolist())
    named_alike = frame.width > frame.rows and set(map(str, first.tolist())) <= set(
        frame.header[1:]
    )
    is_word = frame.width > 1 and not frame.header[0].isdecimal()
    ids_above = is_word and all(map(str.isdecimal, frame.header[1 : frame.width]))
    return 0 if not are_numbers or named_alike or ids_above else None


def _is_square_matrix(frame: Frame) -> bool:
    """Its rows are named as its columns are, or have no names and look like a matrix's."""
    if frame.rows < 2 or frame.levels > 1 or frame.width - frame.rows not in (0, 1):
        return False
    if (place := _names_column(frame)) is not None:
        labels = set(map(str, frame.column(place, frame.rows).tolist()))
        headings = frame.header[place == 0 : frame.width]
        return len(labels) == len(headings) == frame.rows and labels == set(headings)
    if not frame.width == frame.rows > _SQUARE_BY_CHANCE or words.source_and_target(frame.header):
        return False
    corner = [frame.column(i, 64) for i in range(min(frame.width, 64))]
    if any(column.dtype.kind not in "biuf" for column in corner):
        return False
    return looks_like_adjacency(np.ma.filled(np.ma.column_stack(corner), 0))


def shape_of(frame: Frame, options: ReadOptions, *, is_whole: bool = True) -> str:
    """One of TABLE_SHAPES. Without `is_whole`, the frame has only the first rows."""
    if options.format in TABLE_SHAPES:
        return str(options.format)
    if options.columns or options.layer is not None:
        return "edgelist"
    if options.bipartite and not words.source_and_target(frame.header):
        rows = [row[: frame.width] for row in frame.preview("").rows]
        if looks_like_matrix(Preview("", frame.header[: frame.width], rows)):
            return "matrix"
    if is_whole and _is_square_matrix(frame):
        return "matrix"
    may_be_knn = frame.width > 3 and not frame.levels and options.weight is None
    may_be_knn &= not words.source_and_target(frame.header)
    return "knn" if may_be_knn and is_knn_table(frame.preview("")) else "edgelist"


def add_whole_table(sink: Sink, name: str, frame: Frame, shape: str, weights: Any = None) -> None:
    """On one rank."""

    def whole(number: int) -> np.ndarray:
        if number >= len(frame.header):
            raise InputError(f"{name}: has no column {number + 1}")
        return frame.column(number, frame.rows)

    if not frame.width:
        return
    if shape == "knn":
        indices = np.ma.column_stack([whole(i) for i in range(frame.width)])
        add_knn_table(sink, name, indices, weights)
    elif shape == "adjlist":
        in_index = [frame.width] * (frame.levels == 1 and frame.width == 1)
        picked = list_columns(Preview(name, frame.header, []), sink.options)
        heads, *others = map(whole, picked or [*in_index, *range(frame.width)])
        add_lists(sink, name, heads, others)
    else:
        if weights is not None:
            raise InputError('a matrix has its own weights: give weight="weight", and no array')
        place = _names_column(frame)
        numbers = [i for i in range(frame.width) if i != place]
        matrix = from_dense(name, np.ma.column_stack([whole(i) for i in numbers or [0]]))
        headings = [(frame.headings or frame.header)[i] for i in numbers]
        rows = None if place is None else whole(place).tolist()
        if sink.options.bipartite and rows is None and frame.header[:2] == ["0", "1"]:
            headings = []  # as of an array
        elif rows is None and all(str(each).isdecimal() for each in headings):
            rows = list(range(frame.rows))  # an index that counts the rows names them too
            rows = rows if set(map(str, rows)) & set(map(str, headings)) else None
        add_matrix(sink, name, matrix, rows, headings)
