"""From a file to a label for each vertex of a result."""

import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, as_python
from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.evidence import Preview
from snl_mpi.readers.guess.table import usual_width
from snl_mpi.readers.labels.columns import (
    LabelColumns,
    is_header,
    pick_label_columns,
    pick_size_columns,
)
from snl_mpi.readers.labels.tables import LabelTable, read_table
from snl_mpi.readers.labels.vertices import Vertices
from snl_mpi.readers.source import Source, find_source
from snl_mpi.readers.text.cells import Row
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.numbers import looks_like_integer
from snl_mpi.store.result_file import further_in
from snl_mpi.store.stored_file import HDF5_MAGIC, is_ours, opened

UNLABELLED = -1
_PREVIEW_ROWS = 5000
_TITLE_ROWS = 10
Entry = tuple[int, str, int | None, str]  # a line, a vertex as written and as found, its label
Picker = Callable[[Preview, Vertices], LabelColumns]


class Labelling(NamedTuple):
    labels: I64  # the first of each vertex, or UNLABELLED
    further: I64  # a row for each other membership: the vertex and the label
    highest: int  # in the file


def _from_hdf5(path: Path, ids: np.ndarray) -> Labelling:
    with opened(path, "result", "graph") as file:
        name = "vertices/community" if file.kind == "result" else "vertices/truth"
        if name not in file:
            raise InputError(f"{path}: this graph file holds no true labels")
        theirs, labels, further = file.whole("vertices/id"), file.whole(name), further_in(file)
    if len(further):
        further[:, 0] = _by_id(ids, np.arange(len(ids)), theirs[further[:, 0]])
    further = further[further[:, 0] != UNLABELLED]
    return Labelling(_by_id(theirs, labels, ids), further, int(labels.max(initial=0)))


def _by_id(theirs: np.ndarray, labels: np.ndarray, ids: np.ndarray) -> I64:
    """The labels of `ids`, given those of the ascending ids `theirs`."""
    if theirs.dtype.kind != ids.dtype.kind:  # one new name makes all ids text
        theirs, ids = theirs.astype("S"), ids.astype("S")
        theirs, labels = np.sort(theirs), labels[np.argsort(theirs)]
    if not len(theirs):
        return np.full(len(ids), UNLABELLED)
    places = np.searchsorted(theirs, ids).clip(max=len(theirs) - 1)
    return np.where(theirs[places] == ids, labels[places], UNLABELLED).astype(np.int64)


def _without_heading(
    source: Source, table: LabelTable, vertices: Vertices, reporter: Reporter
) -> tuple[list[str], list[Row]]:
    """The header, which may be empty, and the rows below it."""
    rows = table.rows
    if table.has_header:
        return rows[0][1], rows[1:]
    width, header, skipped = usual_width(rows[:_PREVIEW_ROWS]), list[str](), 0
    while len(rows) > skipped + 1 and skipped < _TITLE_ROWS:
        cells = rows[skipped][1]
        rest = Preview(
            source.name,
            [],
            [each for _, each in rows[skipped + 1 :]][: max(_PREVIEW_ROWS, vertices.count)],
        )
        is_title = len(cells) != width and vertices.find(cells[0]) is None
        if not is_title and not is_header(cells, rest, vertices):
            break
        if header and any(map(looks_like_integer, cells)):
            break  # a vertex that the graph does not have
        header, skipped = [cell.strip() for cell in cells], skipped + 1
        if len(cells) == width and all(header[1:]):
            break
    if (
        len(header) == width - 1
        and width > 1
        and words.words_of(header[-1]) in (["x"], ["community"])
    ):
        header = ["", *header]  # R gives its row names no heading
    if titles := skipped - (len(header) == width):
        reporter.note(f"{source.name}: skipped {counted(titles, 'title line')}")
    return header * (len(header) == width), rows[skipped:]


def _entries(
    source: Source, table: LabelTable, vertices: Vertices, reporter: Reporter, pick: Picker
) -> list[Entry]:
    if table.community_lines:
        return [
            (n, c, vertices.find(c), str(i))
            for i, (n, cells) in enumerate(table.rows)
            for c in cells
        ]
    header, rows = _without_heading(source, table, vertices, reporter)
    if not rows:
        return []
    if header[:3] == ["community", "size", "inner_weight"]:
        raise InputError(f"{source.name}: this is a table of communities, and not of vertices")
    if words.source_and_target(header):
        raise InputError(f"{source.name}: this is a table of edges, and not of labels")
    width = len(header) or usual_width(rows)
    for number, cells in rows:
        if any(cells[width:]) or (len(cells) < width and width > 2 and not header):
            shown = excerpt(" ".join(cells))
            raise source.error(number, f"{shown} has {len(cells)} columns, not {width}")
    preview = Preview(source.name, header, [cells[:width] for _, cells in rows[:_PREVIEW_ROWS]])
    columns = pick(preview, vertices)
    if columns.doubt:
        reporter.warn(f"{source.name}: {columns.doubt}.")
    elif width > 2 and columns.id is not None:
        titles = preview.title(columns.id), preview.title(columns.label)
        reporter.note(f"{source.name}: vertices in {titles[0]}, labels in {titles[1]}")
    labels = [cells[columns.label] if columns.label < len(cells) else "" for _, cells in rows]
    if columns.id is None:
        if len(rows) != vertices.count:
            raise InputError(
                f"{source.name}: {counted(len(rows), 'label')} for {vertices.count:,} vertices. "
                "One label a line follows the ascending ids; otherwise write `id label` on each."
            )
        return [
            (row[0], "", i, label) for i, (row, label) in enumerate(zip(rows, labels, strict=True))
        ]
    names = [cells[columns.id] if columns.id < len(cells) else "" for _, cells in rows]
    return list(
        zip((number for number, _ in rows), names, vertices.find_all(names), labels, strict=True)
    )


def _numbered(texts: list[str]) -> list[int]:
    """Whole numbers from 0 stay as they are, and 1.0 is 1. Any other labels are counted off."""
    texts = [unicodedata.normalize("NFC", text.strip()) for text in texts]
    if all(looks_like_integer(text) and 0 <= float(text) < 2**53 for text in set(texts)):
        return [int(float(text)) for text in texts]
    codes: dict[str, int] = {}
    return [codes.setdefault(text, len(codes)) for text in texts]


def _filled_entries(
    source: Source, ids: np.ndarray, reporter: Reporter, pick: Picker
) -> list[Entry]:
    vertices = Vertices(ids)
    entries = _entries(source, read_table(source, vertices, reporter), vertices, reporter, pick)
    if strangers := sum(vertex is None for _, _, vertex, _ in entries):
        reporter.note(
            f"{source.name}: ignored {counted(strangers, 'id')} that the graph does not have"
        )
    return [entry for entry in entries if entry[3].strip()]


def _from_table(source: Source, ids: np.ndarray, reporter: Reporter, overlap: bool) -> Labelling:
    entries = _filled_entries(source, ids, reporter, pick_label_columns)
    labels, codes = [UNLABELLED] * len(ids), _numbered([label for *_, label in entries])
    further = set[tuple[int, int]]()
    for (number, name, vertex, _), code in zip(entries, codes, strict=True):
        if vertex is None:
            continue
        if labels[vertex] in (UNLABELLED, code):
            labels[vertex] = code
        elif overlap:
            further.add((vertex, code))
        else:
            raise source.error(
                number, f"{excerpt(name)} gets a second label, but can take one only"
            )
    pairs = np.array(sorted(further), np.int64).reshape(-1, 2)
    return Labelling(np.array(labels, np.int64), pairs, max(codes, default=0))


def labels_of_mapping(by_name: Mapping[str, Any], ids: np.ndarray) -> tuple[I64, int]:
    """As `read_numbered_labels`. None, NaN and -1 are no labels."""
    texts = {name: str(label) for name, label in by_name.items()}
    texts = {
        name: text
        for name, text in texts.items()
        if text not in ("None", "nan", "<NA>", "-1", "-1.0")
    }
    codes = dict(zip(texts, _numbered(list(texts.values())), strict=True))
    composed = {unicodedata.normalize("NFC", n): c for n, c in codes.items() if not n.isascii()}
    labels = [
        codes.get(name, composed.get(unicodedata.normalize("NFC", name), UNLABELLED))
        for name in map(str, as_python(ids))
    ]
    return np.array(labels, np.int64), max(codes.values(), default=0)


def read_labelling(name: str, ids: np.ndarray, reporter: Reporter, overlap: bool) -> Labelling:
    """Some ids may be UNLABELLED, not all. A table may give several labels with `overlap`."""
    with TemporaryDirectory() as scratch:
        source = find_source(name, Path(scratch, "labels"), workbooks=True)
        if source.head(len(HDF5_MAGIC)) == HDF5_MAGIC or is_ours(source.path):
            found = _from_hdf5(source.path, ids)
        else:
            found = _from_table(source, ids, reporter, overlap)
    if len(ids) and (found.labels == UNLABELLED).all():
        raise InputError(
            f"{source.name}: no label for any of the vertices, such as {as_python(ids[:1])[0]!r}"
        )
    return found


def read_numbered_labels(name: str, ids: np.ndarray, reporter: Reporter) -> tuple[I64, int]:
    """A label for each of the ids, and the highest in the file."""
    found = read_labelling(name, ids, reporter, overlap=False)
    return found.labels, found.highest


def read_labels(name: str, ids: np.ndarray, reporter: Reporter) -> I64:
    return read_numbered_labels(name, ids, reporter)[0]


def read_sizes(name: str, ids: np.ndarray, reporter: Reporter) -> list[Any]:
    """For each of the ids, the text that a table like one of labels gives it, or None."""
    values: list[str | None] = [None] * len(ids)
    with TemporaryDirectory() as scratch:
        source = find_source(name, Path(scratch, "values"), workbooks=True)
        entries = _filled_entries(source, ids, reporter, pick_size_columns)
        for number, vertex_name, vertex, value in entries:
            if vertex is not None and values[vertex] not in (None, value):
                raise source.error(number, f"{excerpt(vertex_name)} gets a second value")
            if vertex is not None:
                values[vertex] = value
    return values
