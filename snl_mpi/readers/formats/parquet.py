"""A Parquet table with a row for each edge."""

from collections.abc import Iterator
from typing import Any

from snl_mpi.base.errors import analysis_library
from snl_mpi.readers import limits
from snl_mpi.readers.formats.arrow_batches import ArrowFile, opening_of, read_arrow
from snl_mpi.readers.objects.frames import PREVIEW_ROWS
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source

_BATCH_ROWS = 1 << 20


def matches(head: bytes) -> bool:
    return head.startswith(b"PAR1\x15")


def _open(source: Source, ranks: int) -> ArrowFile:
    file = analysis_library("pyarrow.parquet", "reading Parquet").ParquetFile(
        opening_of(source, "Parquet")
    )
    schema, rows = file.schema_arrow, file.metadata.num_rows
    limits.check_size(source.name, "Parquet", rows, limits.ARROW_ROWS_PER_RANK * ranks, "rows")

    def batches(group: int, picked: list[int]) -> Iterator[Any]:
        names = [schema.names[i] for i in picked]
        for batch in file.iter_batches(_BATCH_ROWS, [group], names, use_threads=False):
            yield batch.select(names)

    def first_rows() -> Any:
        wanted = max(PREVIEW_ROWS, len(schema.names) + 1)  # a matrix whole
        return (
            next(file.iter_batches(wanted), schema.empty_table()) if rows else schema.empty_table()
        )

    return ArrowFile(first_rows, file.num_row_groups, batches)


def read(sink: Sink, source: Source) -> None:
    """Collective. The ranks take the row groups in turn."""
    read_arrow(sink, source, "Parquet", lambda: _open(source, sink.world.size))
