"""Tables with named columns: pandas, Arrow and polars, records, and Parquet's batches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers.guess.columns import Columns, pick_columns, weight_column
from snl_mpi.readers.guess.evidence import Preview
from snl_mpi.readers.objects.columns import add_columns
from snl_mpi.readers.objects.matrices import add_matrix, from_dense
from snl_mpi.readers.sink import Sink

PREVIEW_ROWS = 1000
_PREVIEW_COLUMNS = 40


@dataclass(frozen=True)
class Frame:
    header: list[str]
    rows: int
    column: Callable[[int, int], np.ndarray]  # a column's first rows; masked where one is missing


def _masked(valid: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Libraries turn integers with gaps into floats, which lose digits. This does not."""
    if not missing.any():
        return valid
    values = np.zeros(len(missing), valid.dtype)
    values[~missing] = valid
    return np.ma.masked_array(values, missing)


def of_pandas(frame: Any) -> Frame:
    def column(index: int, rows: int) -> np.ndarray:
        series = frame.iloc[:rows, index]
        missing = np.asarray(series.isna())
        return _masked(np.asarray(series[~missing] if missing.any() else series), missing)

    return Frame([str(name) for name in frame.columns], len(frame), column)


def of_arrow(table: Any) -> Frame:
    """A table or a batch."""

    def column(index: int, rows: int) -> np.ndarray:
        values = table.column(index).slice(0, rows)
        if hasattr(values.type, "index_type"):  # categories
            values = values.cast(values.type.value_type)
        missing = values.is_null().to_numpy(zero_copy_only=False)
        return _masked(
            (values.drop_null() if missing.any() else values).to_numpy(zero_copy_only=False),
            missing,
        )

    return Frame(list(table.schema.names), table.num_rows, column)


def of_polars(frame: Any) -> Frame:
    def column(index: int, rows: int) -> np.ndarray:
        series = frame.to_series(index).head(rows)
        return _masked(series.drop_nulls().to_numpy(), series.is_null().to_numpy())

    return Frame(list(frame.columns), frame.height, column)


def of_columns(columns: dict[str, Any]) -> Frame:
    """Each is an array or a list, and all have one length."""

    def column(index: int, rows: int) -> np.ndarray:
        values = list(columns.values())[index][:rows]
        return (
            values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))
        )

    return Frame(list(columns), min(map(len, columns.values()), default=0), column)


def _as_text(column: np.ndarray) -> list[str]:
    return ["" if value is None else str(value) for value in column.tolist()]


def choose_columns(sink: Sink, name: str, frame: Frame, *, own_weights: bool = False) -> Columns:
    """Warns of any doubt. With `own_weights`, the caller has them and no column is picked."""
    header, options = frame.header, sink.options
    numbered = header == [str(i) for i in range(len(header))]  # as of an array: they say nothing
    shown = [] if numbered or options.columns else header[:_PREVIEW_COLUMNS]
    cells = [_as_text(frame.column(i, PREVIEW_ROWS)) for i in range(len(shown))]
    preview = Preview(name, header, list(map(list, zip(*cells, strict=True))))
    columns = pick_columns(preview, options.without_weight() if own_weights else options)
    if (last := max(columns.source, columns.target, columns.weight or 0)) >= len(header):
        raise InputError(f"{name}: has no column {last + 1}; see --columns")
    for doubt in columns.doubts:
        sink.warn(doubt)
    if heading := weight_column(header, columns):
        sink.ignore_weights(name, heading)
    return columns


def add_frame(
    sink: Sink, name: str, frame: Frame, columns: Columns, weights: Any = None, *,
    first_row: int = 1, as_names: bool = False,
) -> None:  # fmt: skip
    """On any rank."""
    if weights is None and columns.weight is not None:
        weights = frame.column(columns.weight, frame.rows)
    if weights is not None and weights.shape != (frame.rows,):
        raise InputError(
            f"{name} has {frame.rows:,} rows, but the weights' shape is {weights.shape}"
        )
    sources, targets = (frame.column(i, frame.rows) for i in (columns.source, columns.target))
    add_columns(sink, name, sources, targets, weights, first_row=first_row, as_names=as_names)


def matrix_labels(frame: Frame, index: list[Any] | None = None) -> list[Any] | None:
    """The vertices, if the frame is a square matrix whose rows are named as its columns are."""
    extra = len(frame.header) - frame.rows
    if frame.rows < 2 or extra not in (0, 1):
        return None
    if extra:  # the names are in a column, as read_csv and Parquet leave them
        place = -1 if frame.header[-1].startswith("__index_level") else 0
        index = frame.column(place % len(frame.header), frame.rows).tolist()
    labels = set(map(str, index or []))
    return index if len(labels) == frame.rows and labels <= set(frame.header) else None


def add_matrix_frame(sink: Sink, name: str, frame: Frame, labels: list[Any]) -> None:
    """On one rank."""
    place = {heading: i for i, heading in enumerate(frame.header)}
    columns = [frame.column(place[str(label)], frame.rows) for label in labels]
    add_matrix(sink, name, from_dense(name, np.ma.column_stack(columns)), labels)
