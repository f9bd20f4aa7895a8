"""Adjacency matrices, sparse or dense.

scipy is imported late: it takes a quarter of a second, and most inputs are no matrix.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.sink import Sink

_TOTALS = ("all", "sum", "total", "grand total")  # the margins of pandas, R and spreadsheets
_SAMPLE_ROWS = 256
_ROUNDING = 1e-6  # by which the two halves of a computed matrix may differ


def looks_like_adjacency(block: np.ndarray) -> bool:
    """Whether a square of numbers is a matrix by its look, and not as many edges as columns."""
    block, size = np.nan_to_num(block.astype(np.float64)), len(block)
    with np.errstate(all="ignore"):
        symmetric = np.allclose(block, block.T, _ROUNDING, 0)
    diagonal = set(block.diagonal().tolist())
    binary = bool(np.isin(block, (0, 1)).all())
    return (
        binary or (symmetric and (size > 3 or len(diagonal) == 1)) or (size > 3 and diagonal == {0})
    )


def from_dense(name: str, values: Any) -> Any:
    """A sparse matrix. NaN is no edge, as in a pivot table."""
    from scipy import sparse

    try:
        values = np.ma.filled(np.ma.asarray(values).astype(np.float64), 0)
    except (TypeError, ValueError):
        raise InputError(f"{name}: an adjacency matrix must hold numbers") from None
    return sparse.coo_array(np.where(np.isnan(values), 0, values))


def from_entries(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> Any:
    from scipy import sparse

    return sparse.coo_array((values, (rows, columns)), shape)


def _is_symmetric(matrix: Any) -> bool:
    other = matrix.T.tocsr()
    same_entries = all(
        np.array_equal(getattr(matrix, part), getattr(other, part))
        for part in ("indptr", "indices")
    )
    return same_entries and (
        matrix.dtype == bool or np.allclose(matrix.data, other.data, _ROUNDING, 0)
    )


def _over_all_names(
    sink: Sink, name: str, entries: Any, rows: Sequence[Any], columns: Sequence[Any]
) -> tuple[Any, Sequence[Any]]:
    """A square matrix and its vertices. A pivot table has only the rows and columns that occur."""
    place = {str(row): i for i, row in enumerate(rows)}
    in_place = [place.get(str(column), i) == i for i, column in enumerate(columns)]
    two_sides = sink.options.ids == "two-mode" or sink.options.bipartite
    if len(rows) == len(columns) and all(in_place) and not two_sides:
        if not all(str(column) in place for column in columns):  # R changes names such as `a b`
            sink.warn(
                f"{name}: the matrix's rows and columns have different names. They are taken for "
                "the same vertices in the same order, under the names of the rows. --ids two-mode "
                "keeps them apart."
            )
        return entries, rows
    nodes = [*rows, *(column for column in columns if str(column) not in place)]
    place = {str(node): i for i, node in enumerate(nodes)}
    moved = np.array([place[str(column)] for column in columns], np.int64)[entries.col]
    return from_entries(entries.data, entries.row, moved, (len(nodes), len(nodes))), nodes


def _as_two_sides(
    name: str, entries: Any, rows: Sequence[Any] | None, columns: Sequence[Any] | None
) -> tuple[Any, Sequence[Any] | None, Sequence[Any] | None]:
    """Columns without names are numbered on from the rows, as networkx does."""
    count, others = entries.shape
    may_be_adjacency = count == others and entries.nnz and not entries.diagonal().any()
    if may_be_adjacency and _is_symmetric(entries.tocsr()):
        raise InputError(
            f"{name} is symmetric, but with --bipartite its rows are one side and its columns "
            "the other. Give just that block of it, or --ids two-mode if it is that already."
        )
    if rows or columns:
        return entries, rows or range(count), columns or range(count, count + others)
    size = count + others
    return from_entries(entries.data, entries.row, entries.col + count, (size, size)), None, None


def _summed(matrix: Any) -> Any:
    """Repeated entries add up, as in scipy's arithmetic, but in a type that cannot overflow."""
    if getattr(matrix, "has_canonical_format", True):
        return matrix.tocoo()
    return matrix.astype(np.promote_types(matrix.dtype, np.float64)).tocsr().tocoo()


def _joins_two_sides(rows: np.ndarray, columns: np.ndarray, size: int) -> bool:
    """Whether no vertex has entries both in its row and in its column."""
    return not (np.bincount(rows, minlength=size) * np.bincount(columns, minlength=size)).any()


def _holds_distances(name: str, entries: Any) -> bool:
    """By its name, or as a kNN matrix: there, neighbours that are mutual are the nearer ones."""
    if "distance" in name.rpartition("/")[2].lower():
        return True
    matrix = entries.tocsr()
    counts = np.diff(matrix.indptr)
    if not counts.min() == counts.max() <= _SAMPLE_ROWS or matrix.dtype.kind != "f":
        return False
    values = matrix.data.reshape(len(counts), -1)
    rows = np.arange(0, len(counts), -(-len(counts) // _SAMPLE_ROWS))
    others = matrix.indices.reshape(values.shape)[rows]
    mutual = (matrix.indices.reshape(values.shape)[others] == rows[:, None, None]).any(axis=2)
    apart, centred = others != rows[:, None], values[rows] - values[rows].mean(axis=1)[:, None]
    if not (mutual & apart).any() or mutual.all():
        return False
    return centred[mutual & apart].mean() < centred[~mutual].mean()


def _tell_of_values(sink: Sink, name: str, entries: Any) -> None:
    if sink.options.unweighted:
        return
    if not _holds_distances(name, entries):
        sink.ignore_weights(name, "weight")
    elif sink.weighted:
        sink.warn(
            f"{name} seems to hold distances, so as weights they tie the farthest points most. "
            "Turn them into similarities, or give --unweighted (unweighted=True)."
        )
    else:
        sink.warn(
            f"{name} seems to hold distances, which are ignored, as they are no weights. A "
            "distance of 0 is no edge. --unweighted (unweighted=True) turns this off."
        )


def add_matrix(
    sink: Sink, name: str, matrix: Any, nodes: Sequence[Any] | None = None,
    column_names: Sequence[Any] | None = None,
) -> None:  # fmt: skip
    """On one rank. Stored zeros are no edges. A symmetric matrix has each edge once.

    `nodes` name the rows, and the columns too unless `column_names` does.
    """
    if len(matrix.shape) != 2:
        raise InputError(f"{name}: an adjacency matrix has two dimensions")
    limits.check_declared(name, max(matrix.shape), 0, sink.world.size)
    entries = _summed(matrix)
    for last in (names[-1] for names in (nodes, column_names) if names):
        if column_names and str(last).lower() in _TOTALS:
            sink.warn(f"{name}: {last!r} is read as a vertex. If it holds totals, remove it.")
    if sink.options.ids == "two-mode":
        column_names = [f"-{each}" for each in column_names or nodes or range(matrix.shape[1])]
        nodes = nodes or range(matrix.shape[0])
    elif sink.options.bipartite and not (nodes and column_names):
        entries, nodes, column_names = _as_two_sides(name, entries, nodes, column_names)
    if nodes and column_names:
        entries, nodes = _over_all_names(sink, name, entries, nodes, column_names)
    nodes, size = nodes or column_names, entries.shape[0]
    if size != entries.shape[1]:
        raise InputError(
            f"{name}: the matrix is rectangular ({size} x {entries.shape[1]}), so it is no "
            "adjacency matrix. If its rows and columns are different things, give "
            "--bipartite (bipartite=True)."
        )
    stored = entries.data != 0
    rows, columns, values = entries.row[stored], entries.col[stored], entries.data[stored]
    weights = sink.weights_from(name, values)
    upper, between = rows <= columns, values[rows != columns]
    is_triangle = upper.all() or (rows >= columns).all()
    summed = from_entries(weights if sink.weighted else stored[stored], rows, columns, (size, size))
    if not (is_triangle or sink.keeps_direction) and _is_symmetric(summed.tocsr()):
        rows, columns, weights = (
            rows[upper],
            columns[upper],
            weights[upper] if sink.weighted else weights,
        )
    elif not is_triangle and not _joins_two_sides(rows, columns, size):
        sink.directed = name
    if len(between) and (between != between[0]).any():
        _tell_of_values(sink, name, entries)
        if len(between) == size * (size - 1) and size > 3 and not sink.weighted:
            sink.warn(
                f"{name} has an entry for every pair, as correlations or distances do, so without "
                "weights it is one clique. Set the weak entries to 0."
            )
    ends = np.column_stack([rows, columns]).astype(np.int64).ravel()
    if nodes is None:
        sink.edges.add_vertices(np.arange(size))
        sink.edges.add(ends, weights)
    else:
        sink.add_nodes(name, nodes, ends, weights)


def add_cell_matrix(sink: Sink, name: str, matrix: Any, cells: list[Any]) -> None:
    """On rank 0. AnnData lets cells share a name, and then they go by their rows."""
    is_unique = len(set(cells)) == len(cells)
    sink.repeated_names = [] if is_unique else list(map(str, cells))
    add_matrix(sink, name, matrix, cells if is_unique else None)
