"""Excel's .xlsx, in which a name stays text whatever it looks like."""

import io
import math
import re
from typing import Any

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.export.markup import FORBIDDEN
from snl_mpi.export.selection import Table
from snl_mpi.export.stream import Stream

_ROWS = 2**20  # of a sheet
_DIGITS = 10**15  # Excel rounds a longer integer
_ESCAPED = re.compile("_(?=x[0-9A-Fa-f]{4}_)|\r")  # Excel reads _x0041_ as A, and XML drops CR
_IDS = ("id", "source", "target", "leader")


def _cells(sheet: Any, name: str, values: np.ndarray) -> list[Any]:
    new_cell = analysis_library("openpyxl.cell", "writing .xlsx").WriteOnlyCell

    def as_text(value: object) -> Any:
        if FORBIDDEN.search(str(value)):
            raise InputError(
                f"the name {value!r} has a character that .xlsx cannot hold: export CSV"
            )
        cell = new_cell(sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value)))
        cell.data_type, cell.number_format = "s", "@"  # no formula, and no date when it is edited
        return cell

    if values.dtype.kind == "S":
        return list(map(as_text, as_python(values)))
    if values.dtype.kind == "f":
        return [value if math.isfinite(value) else None for value in as_python(values)]
    return [as_text(v) if name in _IDS and abs(v) >= _DIGITS else v for v in values.tolist()]


def write_workbook(out: Stream, table: Table) -> None:
    book = analysis_library("openpyxl", "writing .xlsx").Workbook(write_only=True)
    sheet, rows = book.create_sheet("communities"), 1
    sheet.freeze_panes = "A2"
    try:
        for number, piece in enumerate(table):
            if number == 0:
                sheet.append(list(piece))
            joined = {
                name: out.world.concatenate(own, everywhere=False) for name, own in piece.items()
            }
            rows += len(next(iter(joined.values())))
            if rows > _ROWS:
                raise InputError(f"a sheet holds {_ROWS:,} rows, and this has more: export CSV")
            for row in zip(*(_cells(sheet, *column) for column in joined.items()), strict=True):
                sheet.append(row)
    finally:  # this also removes the library's temporary file
        book.save(packed := io.BytesIO())
    if out.file:
        out.file.write(packed.getbuffer())
