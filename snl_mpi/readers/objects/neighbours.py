"""Tables with a row for each vertex, which lists its neighbours."""

from collections.abc import Set
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers.objects.columns import add_columns, missing_in
from snl_mpi.readers.objects.matrices import add_matrix, from_entries
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.lists import listed, marks_of

NO_NEIGHBOUR = -1  # as faiss pads its answers


def add_knn_table(sink: Sink, name: str, indices: np.ndarray, weights: Any = None) -> None:
    """On one rank. Row i has the neighbours of vertex i, counted from 0, or from 1 as in R.

    A search finds the point itself too, which is no edge. `weights` has the shape of `indices`.
    """
    if sink.weighted and (weights is None or tuple(weights.shape) != indices.shape):
        raise InputError(f"{name}: the weights of a table of neighbours are an array of its shape")
    try:
        numbers = np.ma.filled(np.ma.asarray(indices).astype(np.float64), NO_NEIGHBOUR)
    except (TypeError, ValueError):
        raise InputError(f"{name}: a table of neighbours must hold the numbers of rows") from None
    size, found = len(numbers), (numbers != NO_NEIGHBOUR) & ~np.isnan(numbers)
    rows, others = found.nonzero()[0], numbers[found]
    base = int(others.max(initial=0) == size and others.min(initial=1) > 0)
    if len(strays := others[(others < base) | (others >= size + base) | (others % 1 != 0)]):
        raise InputError(
            f"{name}: {strays[0]:.15g} is not the number of one of its {size:,} rows. --format "
            "adjlist reads rows that start with their vertex, and --columns reads rows of edges."
        )
    columns = others.astype(np.int64) - base
    values = sink.weights_from(name, np.asarray(weights)[found]) if sink.weighted else rows >= 0
    apart = rows != columns
    matrix = from_entries(values[apart], rows[apart], columns[apart], (size, size))
    add_matrix(sink, name, matrix, range(1, size + 1) if base else None)


def _items_of(column: np.ndarray, mark: str, as_integers: bool) -> list[list[Any]]:
    """A cell is one vertex, a list of them, or such a list as text."""
    cells = np.ma.getdata(column).tolist()

    def items(cell: Any) -> list[Any]:
        if isinstance(cell, str):
            return [int(v) if as_integers and v.isdecimal() else v for v in listed(cell, mark)]
        if isinstance(cell, list | tuple | Set | np.ndarray):
            return cell.tolist() if isinstance(cell, np.ndarray) else list(cell)
        return [int(cell) if isinstance(cell, float) and cell.is_integer() else cell]

    return [[] if gap else items(cell) for cell, gap in zip(cells, missing_in(column), strict=True)]


def add_lists(sink: Sink, name: str, heads: np.ndarray, columns: list[np.ndarray]) -> None:
    """On one rank. Each head has an edge to every vertex in its row of the columns."""
    if sink.weighted:
        raise InputError(f"{name}: --weight is given, but lists of neighbours have no weights")
    numbered, pairs = heads.dtype.kind in "iuf", []
    cells = [np.ma.getdata(each).tolist() for each in (heads, *columns)]
    texts = [[cell for cell in each if isinstance(cell, str)] for each in cells]
    marks = marks_of(texts[0], [text for each in texts[1:] for text in each])
    lists = [_items_of(each, marks[i > 0], numbered) for i, each in enumerate((heads, *columns))]
    for own, *row in zip(*lists, strict=True):
        others = [other for cell in row for other in cell]
        pairs += [(head, other) for head in own or [None] for other in others or [None]]
    sources, targets = (np.fromiter((pair[i] for pair in pairs), object) for i in (0, 1))
    add_columns(sink, name, sources, targets, None, may_stand_alone=True)
