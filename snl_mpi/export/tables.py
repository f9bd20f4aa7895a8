"""CSV, TSV, Parquet, and the two plain formats of SNAP and Vite."""

import csv
import io
import itertools
import re
from typing import Any

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.export.selection import Selection, Table
from snl_mpi.export.stream import Stream
from snl_mpi.store.stored_file import dealt_rows

_FORMULA = re.compile(
    r"'*[=+\-@\t\r]"
)  # a name that looks guarded gets one more, so it can be read back


class _Lines(list[str]):
    """Takes a csv writer's rows one by one."""

    write = list.append


def write_delimited(out: Stream, table: Table, delimiter: str, verbatim: bool) -> int:
    """Returns how many cells got the apostrophe that keeps a spreadsheet from running them."""
    guarded = 0
    for number, piece in enumerate(table):
        if number == 0:
            out.write_once(delimiter.join(piece) + "\n")
        columns = [as_python(values) for values in piece.values()]
        for values, cells in zip(piece.values(), columns, strict=True):
            if values.dtype.kind == "S" and not verbatim:
                risky = [i for i, name in enumerate(cells) if _FORMULA.match(name)]
                guarded += len(risky)
                for i in risky:
                    cells[i] = "'" + cells[i]
        # Before Python 3.13, csv quotes only the line ends that it writes itself.
        lines = _Lines()
        csv.writer(lines, delimiter=delimiter, lineterminator="\r\n").writerows(
            zip(*columns, strict=True)
        )
        out.write_round("".join(line[:-2] + "\n" for line in lines))
    return out.world.total(guarded)


def write_parquet(out: Stream, table: Table) -> None:
    arrow = analysis_library("pyarrow", "writing Parquet")
    parquet = analysis_library("pyarrow.parquet", "writing Parquet")

    def column(own: np.ndarray) -> Any:
        values = out.world.concatenate(own, everywhere=False)
        return arrow.array(as_python(values), "string") if values.dtype.kind == "S" else values

    batches = (arrow.table({name: column(v) for name, v in piece.items()}) for piece in table)
    first = next(batches)
    with parquet.ParquetWriter(out.file or io.BytesIO(), first.schema) as writer:
        for batch in itertools.chain([first], batches):
            writer.write_table(batch)


def write_community_lines(out: Stream, selection: Selection) -> None:
    """One community a line, its ids parted by tabs."""
    members, community = selection.memberships()
    order = np.argsort(community, kind="stable")
    members, ends_line = members[order], np.diff(community[order], append=-1) != 0
    for part in dealt_rows(out.world, len(members)):
        names = list(map(str, as_python(selection.ids[members[part]])))
        if re.search("[\t\n\r]", "".join(names)):
            raise InputError("a name holds a tab or a line end, which .cmty cannot: export CSV")
        marks = np.where(ends_line[part], "\n", "\t").tolist()
        out.write_round("".join(name + mark for name, mark in zip(names, marks, strict=True)))


def write_labels(out: Stream, selection: Selection) -> None:
    """One label a line, in the order of the ids."""
    for piece in selection.vertices():
        out.write_round("".join(f"{label}\n" for label in piece["community"].tolist()))
