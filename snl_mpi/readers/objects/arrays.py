"""Arrays of two dimensions: a row for each edge, a column for each, or an adjacency matrix."""

from enum import Enum
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.readers import limits
from snl_mpi.readers.guess.columns import pick_columns
from snl_mpi.readers.guess.doubts import SHOWN_COLUMNS, is_knn_table, looks_like_matrix
from snl_mpi.readers.guess.evidence import Preview
from snl_mpi.readers.objects import frames
from snl_mpi.readers.objects.columns import add_columns, check_lengths
from snl_mpi.readers.objects.matrices import add_matrix, from_dense, looks_like_adjacency
from snl_mpi.readers.objects.neighbours import add_knn_table, add_lists
from snl_mpi.readers.sink import Sink

_BATCH = 1 << 20


class Orientation(Enum):
    ROWS = "an array with a row for each edge"
    COLUMNS = "an edge index, with a column for each edge"
    MATRIX = "an adjacency matrix"
    KNN = "a table of nearest neighbours"
    LISTS = "each vertex's neighbours"


_ASKED_FOR = {
    "matrix": Orientation.MATRIX, "knn": Orientation.KNN, "adjlist": Orientation.LISTS
}  # fmt: skip


def _is_numeric(array: Any) -> bool:
    if array.dtype == object:
        return all(isinstance(v, int | float | np.number) for v in array[:9, :9].ravel())
    return array.dtype.kind in "biuf"


def _preview(name: str, array: Any) -> Preview:
    """Whole floats are shown as the integers that they stand for."""
    corner = array[: frames.PREVIEW_ROWS, :SHOWN_COLUMNS].tolist()
    return Preview(name, [], [list(map(frames.cell_text, row)) for row in corner])


def orientation_of(sink: Sink, name: str, array: Any) -> Orientation:
    """By its shape. Where a small one could be read in two ways, a warning says which is taken."""
    shape, options = tuple(array.shape), sink.options
    if len(shape) == 2 and options.format in _ASKED_FOR:
        return _ASKED_FOR[options.format]
    if len(shape) != 2 or (shape[1] < 2 and shape != (2, 1) and shape[0]):
        raise InputError(
            f"{name} has the shape {shape}. Edges are (m, 2), or (2, m), and a matrix is (n, n)."
        )
    (rows, columns), where = shape, f"{name}, of shape {shape},"
    if options.bipartite and not options.columns and rows > 2 and columns > 3:
        is_matrix = rows < columns or looks_like_matrix(_preview(name, array))
        if is_matrix and options.format != "edgelist" and not isinstance(options.weight, int):
            return Orientation.MATRIX
    if isinstance(options.layer, int):
        return Orientation.ROWS
    if rows == 2 and columns not in (2, 3) and not options.columns:
        return Orientation.COLUMNS
    if (
        options.columns
        or options.format == "edgelist"
        or (isinstance(options.weight, int) and columns <= 3)
    ):
        return Orientation.ROWS
    if columns > 3 and options.weight is None and is_knn_table(_preview(name, array)):
        return Orientation.KNN
    if rows == columns > 2 and _is_numeric(array):
        plain = looks_like_adjacency(np.asarray(array[:64, :64]))
        if plain and rows == 3:
            sink.warn(f"{where} is read as a matrix. If it is 3 edges, give columns=(1, 2).")
        elif not plain and rows < 6:
            how = "a matrix. If its rows are edges, give columns=(1, 2)."
            how = how if rows > 3 else "3 edges. If it is a matrix, make it a scipy.sparse one."
            sink.warn(f"{where} is read as {how}")
        if plain or rows > 3:
            return Orientation.MATRIX
    if rows == 2 and (columns == 3 or array[0, 1] != array[1, 0]):
        sink.warn(f"{where} is read as 2 edges, a row each. If it is an edge index, transpose it.")
    elif 2 < rows < columns and _is_numeric(array):
        raise InputError(
            f"{where} is neither square, as an adjacency matrix is, nor plainly a list of edges. "
            "If it has a column for each edge, transpose it. If it is a matrix between two kinds "
            "of thing, give --bipartite (bipartite=True). If it has a row for "
            "each edge, name the ends with columns=(1, 2)."
        )
    return Orientation.ROWS


def add_edges(
    sink: Sink, name: str, array: Any, by_rows: bool, weights: Any = None, *,
    share: Blocks | None = None, as_names: bool = False,
) -> None:  # fmt: skip
    """On any rank: all edges, or its `share`, a batch at a time.

    The array may be on disk. `weights`, if given, has an entry
    for each edge.
    """
    options = sink.column_options(own_weights=weights is not None)
    is_table = by_rows and not options.columns and (array.shape[1] > 2 or not _is_numeric(array))
    preview = _preview(name, array) if is_table else Preview(name, [], [])
    columns = pick_columns(preview, options, first_two=True)
    sink.reads_table(name, columns.doubts, guessed=columns.guessed)
    count, width = array.shape if by_rows else array.shape[::-1]
    if count and (last := max(columns.used)) >= width:
        raise InputError(f"{name} has no column {last + 1}")
    check_lengths(sink, name, count, weights)
    limits.check_declared(name, 0, count, sink.world.size)
    start, stop = (share.start, share.stop) if share else (0, count)
    for first in range(start, stop, _BATCH):
        part = slice(first, min(first + _BATCH, stop))
        batch = array[part] if by_rows else array[:, part].T
        own = weights[part].reshape(-1) if weights is not None else batch[:, columns.weight or 0]
        sources, targets = batch[:, columns.source], batch[:, columns.target]
        layers = None if columns.layer is None else batch[:, columns.layer]
        add_columns(
            sink, name, sources, targets, own, layers=layers, first_row=first + 1, as_names=as_names
        )


def add_whole_array(
    sink: Sink, name: str, array: Any, orientation: Orientation, weights: Any = None
) -> None:
    """On one rank. An array whose rows are vertices."""
    entries = array.shape[0] * array.shape[1]
    limits.check_size(name, "a dense matrix", entries, limits.MATRIX_ENTRIES, "entries")
    if orientation is Orientation.KNN:
        add_knn_table(sink, name, array[:], weights)
    elif orientation is Orientation.LISTS:
        heads, *others = array[:].T
        add_lists(sink, name, heads, others)
    elif weights is not None:
        raise InputError('a matrix has its own weights: give weight="weight", and no array')
    else:
        add_matrix(sink, name, from_dense(name, array[:]))


def add_stored(
    sink: Sink, name: str, array: Any, weights: Any, *, everywhere: bool, by_rows: bool = False
) -> str:
    """An array of a file that all ranks have open, or else one. Returns how it is read."""
    orientation = Orientation.ROWS if by_rows else orientation_of(sink, name, array)
    if orientation in (Orientation.ROWS, Orientation.COLUMNS):
        by_rows = orientation is Orientation.ROWS
        share = Blocks.even(sink.world, array.shape[0 if by_rows else 1]) if everywhere else None
        add_edges(sink, name, array, by_rows, weights, share=share)
    elif sink.world.is_root or not everywhere:
        add_whole_array(sink, name, array, orientation, weights)
    return f"{orientation.value}, of shape {tuple(array.shape)}"
