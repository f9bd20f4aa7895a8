"""Tables with named columns: pandas, Arrow and polars, records, and Parquet's batches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.columns import Columns, pick_columns, weight_column
from snl_mpi.readers.guess.doubts import SHOWN_COLUMNS, flag
from snl_mpi.readers.guess.evidence import Kind, Preview
from snl_mpi.readers.objects.columns import add_columns, check_lengths
from snl_mpi.readers.sink import Sink

PREVIEW_ROWS = 1000


@dataclass(frozen=True)
class Frame:
    header: list[str]
    rows: int
    column: Callable[[int, int], np.ndarray]  # a column's first rows; masked where one is missing
    levels: int = 0  # so many of the last columns are pandas' index
    headings: Sequence[Any] = ()  # the caller's own objects, where the header is their text

    @property
    def width(self) -> int:
        """Without the index."""
        return len(self.header) - self.levels

    def preview(self, name: str) -> Preview:
        """Of the first columns, and of the index."""
        shown = [*range(min(self.width, SHOWN_COLUMNS)), *range(self.width, len(self.header))]
        cells = {i: list(map(cell_text, self.column(i, PREVIEW_ROWS).tolist())) for i in shown}
        blank = [""] * min(self.rows, PREVIEW_ROWS)
        columns = (cells.get(i, blank) for i in range(max(shown, default=-1) + 1))
        return Preview(name, self.header, list(map(list, zip(*columns, strict=True))))


def _masked(valid: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Libraries turn integers with gaps into floats, which lose digits. This does not."""
    if not missing.any():
        return valid
    values = np.zeros(len(missing), valid.dtype)
    values[~missing] = valid
    return np.ma.masked_array(values, missing)


def of_pandas(frame: Any) -> Frame:
    """The index follows the columns, as in Parquet, unless it only counts the rows."""
    index, width = frame.index, frame.shape[1]
    counts = index.names == [None] and index.equals(frame.iloc[:, :0].reset_index(drop=True).index)
    levels = [] if counts else index.names

    def column(number: int, rows: int) -> np.ndarray:
        if number < width:
            series = frame.iloc[:rows, number]
        else:
            series = index[:rows].get_level_values(number - width)
        if arrow_type := getattr(series.dtype, "pyarrow_dtype", None):
            return _from_arrow(series.array.__arrow_array__(arrow_type))
        missing = np.asarray(series.isna())
        return _masked(np.asarray(series[~missing] if missing.any() else series), missing)

    header = [*map(str, frame.columns)]
    header += [f"__index_level_{i}__" if n is None else str(n) for i, n in enumerate(levels)]
    return Frame(header, len(frame), column, len(levels), list(frame.columns))


def _from_arrow(values: Any) -> np.ndarray:
    arrow = analysis_library("pyarrow", "reading Arrow data")
    # Few of Arrow's functions take views, which is how polars writes text.
    plain = {"string_view": arrow.large_string(), "binary_view": arrow.large_binary()}
    if hasattr(values.type, "index_type"):  # categories
        kind = plain.get(str(values.type.value_type), values.type.value_type)
        values = values.cast(arrow.dictionary(values.type.index_type, kind)).cast(kind)
    elif str(values.type) in plain:
        values = values.cast(plain[str(values.type)])
    missing = values.is_null().to_numpy(zero_copy_only=False)
    valid = values.drop_null() if missing.any() else values
    return _masked(valid.to_numpy(zero_copy_only=False), missing)


def of_arrow(table: Any) -> Frame:
    """A table or a batch."""
    header = list(table.schema.names)
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    levels = len(index) if index and header[-len(index) :] == index else 0

    def column(number: int, rows: int) -> np.ndarray:
        return _from_arrow(table.column(number).slice(0, rows))

    return Frame(header, table.num_rows, column, levels)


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


def cell_text(value: Any) -> str:
    """As a file of text would have it."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def _ends_in_index(preview: Preview, width: int) -> tuple[tuple[int, int] | None, str]:
    """After groupby or set_index the ends are the index. Returns them if so, and a doubt."""
    header, (a, b) = preview.header, map(preview.column, (0, 1))
    levels, are_names = len(header) - width, a.kind is b.kind is Kind.TEXT and a.overlap(b)
    if not levels or (width > 1 and (are_names or words.name_two_ends(header[:width], 0, 1))):
        return None, ""
    pair = (width, width + 1) if levels > 1 else (width, 0)
    first, second = map(preview.column, pair)
    if levels == 1 and header[width].startswith("__index") and first.kind is Kind.INTEGER:
        return None, ""  # the numbers of rows that were sorted or picked
    titles = " and ".join(map(preview.title, pair))
    if words.are_twins(*(header[i] for i in pair)) and not header[pair[1]].startswith("__index"):
        return pair, ""
    linked = first.kind is second.kind and first.overlap(second) > (levels == 1) * a.overlap(b)
    if width < 2 or (linked and (first.kind is Kind.TEXT or first.shares_range(second))):
        return pair, f"{titles} are taken as the ends, with the index. --columns settles it."
    if a.kind is Kind.TEXT or (levels == 1 and first.kind is not Kind.TEXT):
        return None, ""
    return None, (
        "its index is ignored, and its first two columns are read as edges. --columns names the "
        f"ends, in the index too, and {flag('format', 'matrix')} reads a cross-tabulation."
    )


def choose_columns(sink: Sink, name: str, frame: Frame, *, own_weights: bool = False) -> Columns:
    """Warns of any doubt. With `own_weights`, the caller has them and no column is picked."""
    header, options = frame.header, sink.column_options(own_weights=own_weights)
    preview, doubt = Preview(name, header, []) if options.columns else frame.preview(name), ""
    if frame.levels and not (options.columns or words.source_and_target(header)):
        ends, doubt = _ends_in_index(preview, frame.width)
        if ends:
            options = replace(options, columns=(ends[0] + 1, ends[1] + 1))
        else:
            rows = [row[: min(frame.width, SHOWN_COLUMNS)] for row in preview.rows]
            preview = Preview(name, header[: frame.width], rows)
    numbered = header[: frame.width] == list(map(str, range(frame.width)))  # as of an array
    columns = pick_columns(preview, options, first_two=numbered)
    if (last := max(columns.used)) >= len(header):
        raise InputError(f"{name}: has no column {last + 1}; see --columns")
    doubts = columns.doubts or (f"{name}: {doubt}",) * bool(doubt)
    sink.reads_table(name, doubts, guessed=columns.guessed)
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
    check_lengths(sink, name, frame.rows, weights)
    weights = None if weights is None else weights.reshape(-1)
    layers = None if columns.layer is None else frame.column(columns.layer, frame.rows)
    sources, targets = (frame.column(i, frame.rows) for i in (columns.source, columns.target))
    add_columns(
        sink, name, sources, targets, weights, layers=layers, first_row=first_row, as_names=as_names
    )
