"""A Parquet table with a row for each edge."""

import io

from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.graph_objects import add_columns
from snl_mpi.readers.guess.columns import pick_columns
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source


def matches(head: bytes) -> bool:
    return head.startswith(b"PAR1\x15")


def _read_on_root(sink: Sink, source: Source) -> None:
    parquet = analysis_library("pyarrow.parquet", "reading Parquet")
    with blamed_on(source, "Parquet"):
        file = parquet.ParquetFile(io.BytesIO(source.whole(limits.NAMES_FILE_BYTES, "Parquet")))
        header, rows = file.schema_arrow.names, file.metadata.num_rows
        picked = [i for i in pick_columns(source.name, header, sink.options) if i is not None]
        if max(picked) >= len(header):
            raise InputError(f"{source.name}: has no column {max(picked) + 1}; see --columns")
        if rows > limits.PARQUET_ROWS:
            raise InputError(
                f"{source.name}: {rows:,} rows are above the limit of {limits.PARQUET_ROWS:,}"
            )
        names = [header[i] for i in picked]
        described = f"Parquet, columns {', '.join(map(repr, names))}"
        sink.describe(source, described, has_weights=len(header) > 2)
        done = 0
        for batch in file.iter_batches(1 << 20, columns=names):
            where = f"{source.name}, after row {done:,}" if done else source.name
            if any(batch[name].null_count for name in names):
                raise InputError(f"{where}: a row has an empty cell in {' or '.join(names)}")
            arrays = [batch[name].to_numpy(zero_copy_only=False) for name in names]
            add_columns(sink, where, arrays[0], arrays[1], arrays[-1])
            done += len(batch)


def read(sink: Sink, source: Source) -> None:
    """Collective. Rank 0 reads the file, a batch of rows at a time."""
    sink.world.on_root(lambda: _read_on_root(sink, source))
