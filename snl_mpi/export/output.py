"""Choosing an export's format, and putting its file in place."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import EXPORT_FORMATS
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.export import markup, tables
from snl_mpi.export.selection import Selection, Table
from snl_mpi.store.atomic import replacing

TABLE_FORMATS = ("csv", "tsv", "parquet")
STANDARD_OUTPUT = Path("-")
_WHOLE_RESULT = {
    "cmty": tables.write_community_lines,
    "labels": tables.write_labels,
    "graphml": markup.write_graphml,
    "gexf": markup.write_gexf,
}


def export_format(path: Path, given: str | None) -> str:
    """The flag's, or else the extension's."""
    suffix = "cmty" if path.name.endswith(".cmty.txt") else path.suffix.lower().lstrip(".")
    kind = given or ("csv" if path == STANDARD_OUTPUT else suffix)
    if kind not in EXPORT_FORMATS:
        raise InputError(
            f"{path}: the extension names no export format. Use one of "
            f"{', '.join(EXPORT_FORMATS)}, as the extension or with --format."
        )
    if kind == "parquet" and path == STANDARD_OUTPUT:
        raise InputError("Parquet cannot go to standard output: name a file")
    return kind


@contextmanager
def _text_file(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    if path == STANDARD_OUTPUT:
        with open(sys.stdout.fileno(), "w", encoding=encoding, newline="", closefd=False) as out:
            yield out
    else:
        with replacing(path) as partial, partial.open("w", encoding=encoding, newline="") as out:
            yield out


def export_table(
    table: Table,
    path: Path,
    kind: str,
    reporter: Reporter,
    *,
    verbatim: bool = False,
    bom: bool = False,
) -> None:
    if kind == "parquet":
        with replacing(path) as partial:
            tables.write_parquet(partial, table)
        return
    with _text_file(path, "utf-8-sig" if bom else "utf-8") as out:
        guarded = tables.write_delimited(out, table, "," if kind == "csv" else "\t", verbatim)
    if guarded:
        reporter.note(
            f"put an apostrophe before {counted(guarded, 'name')} that a spreadsheet would run as "
            "a formula; --verbatim leaves names as they are"
        )


def export_whole(selection: Selection, path: Path, kind: str) -> None:
    """For the formats that are no tables."""
    with _text_file(path) as out:
        _WHOLE_RESULT[kind](out, selection)
