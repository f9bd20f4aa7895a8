"""CSV, TSV, Parquet, and the two plain formats of SNAP and Vite."""

import csv
import itertools
import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from snl_mpi.base.arrays import as_python, offsets_of
from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.export.selection import Selection, Table

_FORMULA = re.compile(
    r"'*[=+\-@\t\r]"
)  # a name that looks guarded gets one more, so it can be read back


def write_delimited(out: TextIO, table: Table, delimiter: str, verbatim: bool) -> int:
    """Returns how many cells got the apostrophe that keeps a spreadsheet from running them."""
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
    quoting = csv.writer(
        out, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    guarded = 0
    for number, piece in enumerate(table):
        if number == 0:
            writer.writerow(piece)
        columns = [as_python(values) for values in piece.values()]
        for values, cells in zip(piece.values(), columns, strict=True):
            if values.dtype.kind == "S" and not verbatim:
                risky = [i for i, name in enumerate(cells) if _FORMULA.match(name)]
                guarded += len(risky)
                for i in risky:
                    cells[i] = "'" + cells[i]
        # Before Python 3.13, csv quotes only the line ends that it writes itself.
        returns = any(b"\r" in v.tobytes() for v in piece.values() if v.dtype.kind == "S")
        (quoting if returns else writer).writerows(zip(*columns, strict=True))
    return guarded


def write_parquet(path: Path, table: Table) -> None:
    arrow = analysis_library("pyarrow", "writing Parquet")
    parquet = analysis_library("pyarrow.parquet", "writing Parquet")

    def column(values: np.ndarray) -> Any:
        return arrow.array(as_python(values), "string") if values.dtype.kind == "S" else values

    batches = (arrow.table({name: column(v) for name, v in piece.items()}) for piece in table)
    first = next(batches)
    with path.open("wb") as out, parquet.ParquetWriter(out, first.schema) as writer:
        for batch in itertools.chain([first], batches):
            writer.write_table(batch)


def write_community_lines(out: TextIO, selection: Selection) -> None:
    """One community a line, its ids parted by tabs."""
    members, community = selection.memberships()
    members = members[np.argsort(community, kind="stable")]
    for start, stop in itertools.pairwise(offsets_of(np.bincount(community))):
        line = "\t".join(map(str, as_python(selection.ids[members[start:stop]])))
        if line.count("\t") >= stop - start or "\n" in line or "\r" in line:
            raise InputError("a name holds a tab or a line end, which .cmty cannot: export CSV")
        out.write(line + "\n")


def write_labels(out: TextIO, selection: Selection) -> None:
    """One label a line, in the order of the ids."""
    for piece in selection.vertices():
        out.writelines(f"{label}\n" for label in piece["community"].tolist())
