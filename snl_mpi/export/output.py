"""Choosing an export's format, and putting its file in place."""

from pathlib import Path

from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.base.options import EXPORT_FORMATS
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.export import markup, tables
from snl_mpi.export.selection import Selection, Table
from snl_mpi.export.stream import STANDARD_OUTPUT, streaming
from snl_mpi.export.workbook import write_workbook
from snl_mpi.parallel.world import World

TABLE_FORMATS = ("csv", "tsv", "parquet", "xlsx")
_BINARY = {"parquet": ("pyarrow", tables.write_parquet), "xlsx": ("openpyxl", write_workbook)}
_WHOLE_RESULT = {
    "cmty": tables.write_community_lines,
    "labels": tables.write_labels,
    "graphml": markup.write_graphml,
    "gexf": markup.write_gexf,
}


def export_format(path: Path, given: str | None) -> str:
    """The flag's, or else the extension's."""
    name = path.name.lower().removesuffix(".gz")
    suffix = "cmty" if name.endswith(".cmty.txt") else Path(name).suffix.lstrip(".")
    kind = given or ("csv" if path == STANDARD_OUTPUT else suffix)
    if kind not in EXPORT_FORMATS:
        raise InputError(
            f"{path}: the extension names no export format. Use one of "
            f"{', '.join(EXPORT_FORMATS)}, as the extension or with --format."
        )
    if kind in _BINARY and (path == STANDARD_OUTPUT or name != path.name.lower()):
        raise InputError(
            f"{kind} is packed already, and needs a plain file: name one such as out.{kind}"
        )
    return kind


def check_libraries(kind: str) -> None:
    """Before a run, whose export would otherwise fail at its end."""
    if kind in _BINARY:
        analysis_library(_BINARY[kind][0], f"writing {kind}")


def export_table(
    world: World, table: Table, path: Path, kind: str, reporter: Reporter, *,
    verbatim: bool = False, bom: bool = False,
) -> None:  # fmt: skip
    """Collective."""
    with streaming(world, path) as out:
        if kind in _BINARY:
            _BINARY[kind][1](out, table)
            return
        out.write_once("\ufeff" * bom)
        guarded = tables.write_delimited(out, table, "," if kind == "csv" else "\t", verbatim)
    if guarded:
        reporter.note(
            f"put an apostrophe before {counted(guarded, 'name')} that a spreadsheet would run as "
            "a formula; --verbatim leaves names as they are"
        )


def export_whole(selection: Selection, path: Path, kind: str) -> None:
    """Collective. For the formats that are no tables."""
    with streaming(selection.world, path) as out:
        _WHOLE_RESULT[kind](out, selection)
