"""A file of labels as rows of text, whatever its format."""

import csv
import io
import zipfile
from typing import NamedTuple

from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.base.reporting import Reporter
from snl_mpi.readers import limits
from snl_mpi.readers.formats import feather, parquet
from snl_mpi.readers.formats.arrow_batches import opening_of
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.formats.xml_graph import parse_xml, root_element
from snl_mpi.readers.guess.delimiter import guess_delimiter
from snl_mpi.readers.guess.foreign import refuse_foreign_bytes
from snl_mpi.readers.labels.vertices import Vertices
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.cells import Row, split_cells
from snl_mpi.readers.text.comments import is_marked
from snl_mpi.readers.text.decoding import read_text, split_lines, take_sample
from snl_mpi.readers.text.missing import is_missing, missing_among


class LabelTable(NamedTuple):
    rows: list[Row]  # a missing label is empty
    has_header: bool = False  # for certain; otherwise the first row may still be one
    community_lines: bool = False  # whether each row is the vertices of one community


def _of_arrow(source: Source, head: bytes) -> LabelTable:
    kind = "parquet" if parquet.matches(head) else "feather"
    library = analysis_library(f"pyarrow.{kind}", f"reading {kind.capitalize()}")
    with blamed_on(source, kind.capitalize()):
        table = library.read_table(opening_of(source, kind.capitalize()))
        columns = [
            ["" if v is None or v != v else str(v) for v in c.to_pylist()] for c in table.columns
        ]
    rows = [table.schema.names, *map(list, zip(*columns, strict=True))]
    return LabelTable(list(enumerate(rows)), has_header=True)


def _of_workbook(source: Source, vertices: Vertices) -> LabelTable:
    """Its first sheet."""
    openpyxl = analysis_library("openpyxl", "reading .xlsx")
    with blamed_on(source, "as a workbook"), source.open() as file:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(file).infolist())
        limits.check_size(source.name, "a workbook", unpacked, limits.TABLE_FILE_BYTES, "bytes")
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets[0]
        rows = [["" if v is None else str(v) for v in row] for row in sheet.values]
    # The library undoes the escapes in some kinds of cell only.
    unescape = analysis_library("openpyxl.utils.escape", "reading .xlsx").unescape
    rows = [[c if vertices.find(c) is not None else unescape(c) for c in row] for row in rows]
    return LabelTable([(number, cells) for number, cells in enumerate(rows, 1) if any(cells)])


def _of_xml(source: Source, title: str) -> LabelTable:
    """The attributes of the nodes of GraphML or GEXF."""
    root = parse_xml(source, title)
    declared = [*root.findall("key[@for='node']"), *root.findall(".//attributes[@class='node']/*")]
    names = {e.get("id"): e.get("attr.name") or e.get("title") or e.get("id", "") for e in declared}
    rows = [["id", *names.values()]]
    for node in root.iter("node"):
        values = {data.get("key"): data.text or "" for data in node.findall("data")}
        values |= {each.get("for"): each.get("value", "") for each in node.iter("attvalue")}
        rows.append([node.get("id", ""), *(values.get(key, "") for key in names)])
    return LabelTable(list(enumerate(rows)), has_header=True)


def _as_communities(
    source: Source, lines: list[tuple[int, str]], vertices: Vertices
) -> list[Row] | None:
    """By its extension, or because it names nothing but vertices, and each of those once."""

    def members(line: str) -> list[str]:
        return line.split("\t") if "\t" in line or vertices.find(line) is not None else line.split()

    called_so = ".cmty" in source.name[-15:]
    rows, seen = [], set[int | None]()
    for number, line in lines:
        cells = members(line)
        found = [vertices.find(cell) for cell in cells]
        if is_marked(line) and found[0] is None:
            continue
        if not called_so and (
            None in found or len(set(found)) < len(cells) or not seen.isdisjoint(found)
        ):
            return None
        seen.update(found)
        rows.append((number, cells))
    return rows if called_so or any(len(cells) > 1 for _, cells in rows) else None


def _records(source: Source, text: str, delimiter: str) -> list[Row]:
    """As the csv module writes them: a name keeps its padding, and may hold a line end."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    try:
        return [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise source.error(reader.line_num, str(error)) from None


def _words(source: Source, lines: list[tuple[int, str]], vertices: Vertices) -> list[Row]:
    """Parted by spaces. A name may hold some, if the label is the last word."""
    rows = []
    for number, line in lines:
        name, _, label = line.strip().rpartition(" ")
        try:
            spaced = " " in name and vertices.find(name) is not None
            rows.append((number, [name, label] if spaced else split_cells(line, None)))
        except ValueError as error:
            raise source.error(number, str(error)) from None
    return [row for row in rows if row[1]]


def _of_text(source: Source, text: str, vertices: Vertices) -> LabelTable:
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    all_lines = split_lines(text)
    lines = [(number, line) for number, line in enumerate(all_lines, 1) if line.strip()]
    if communities := _as_communities(source, lines, vertices):
        return LabelTable(communities, community_lines=True)
    plain = [each for each in lines if not is_marked(each[1])][:1000] or lines[:1000]
    delimiter = next(
        (mark for mark in ",\t" if lines and lines[0][1].startswith(f"id{mark}")), None
    )
    delimiter = delimiter or guess_delimiter(plain)
    rows = _records(source, text, delimiter) if delimiter else _words(source, lines, vertices)
    rows = [row for row in rows if not is_marked(row[1][0]) or vertices.find(row[1][0]) is not None]
    absent = missing_among([cells[-1].strip() for _, cells in rows[:1000]])

    def cleaned(number: int, cell: str) -> str:
        is_gap = is_missing(cell.strip(), all_lines[number - 1], absent)
        return "" if is_gap and vertices.find(cell) is None else cell

    return LabelTable([(n, [cleaned(n, cell) for cell in cells]) for n, cells in rows])


def read_table(source: Source, vertices: Vertices, reporter: Reporter) -> LabelTable:
    head = source.head(512)
    if parquet.matches(head) or feather.matches(head):
        return _of_arrow(source, head)
    if head.startswith(b"PK") and b"xl/workbook.xml" in source.whole(
        limits.LIBRARY_FILE_BYTES, "a workbook"
    ):
        return _of_workbook(source, vertices)
    if head.startswith((b"PK\x03\x04", b"\x93NUMPY")):
        raise InputError(
            f"{source.name}: labels are not read from numpy's files: save them as text"
        )
    refuse_foreign_bytes(source, head)
    sample = take_sample(source, None)
    if kind := root_element(sample):
        return _of_xml(source, {"graphml": "GraphML", "gexf": "GEXF"}[kind])
    text = read_text(source, sample.encoding, limits.TABLE_FILE_BYTES, "a file of labels", reporter)
    return _of_text(source, text, vertices)
