"""Feather, which is Arrow's own file format, with a row for each edge. Arrow's streams too."""

from typing import Any

from snl_mpi.base.errors import analysis_library
from snl_mpi.readers import limits
from snl_mpi.readers.formats.arrow_batches import ArrowFile, opening_of, read_arrow
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source

_STREAM = b"\xff\xff\xff\xff"


def matches(head: bytes) -> bool:
    return head.startswith((b"ARROW1\0\0", b"FEA1\0")) or (
        head[:4] == _STREAM and head[6:8] == b"\0\0"
    )


def _open(source: Source, ranks: int) -> ArrowFile:
    arrow, opening = analysis_library("pyarrow", "reading Feather"), opening_of(source, "Feather")
    if source.head(6) == b"ARROW1":
        reader = arrow.ipc.open_file(opening)
        count, schema, get = reader.num_record_batches, reader.schema, reader.get_batch
    else:  # a stream and the first version have no index of their batches, and are held whole
        size = source.path.stat().st_size
        limits.check_size(source.name, "an Arrow stream", size, limits.TABLE_FILE_BYTES, "bytes")
        if source.head(4) == _STREAM:
            table = arrow.ipc.open_stream(opening).read_all()
        else:
            table = analysis_library("pyarrow.feather", "reading Feather").read_table(opening)
        held = table.to_batches()
        count, schema, get = len(held), table.schema, held.__getitem__
    limits.check_size(
        source.name,
        "Feather",
        get(0).num_rows * (count - 1) if count else 0,
        limits.ARROW_ROWS_PER_RANK * ranks,
        "rows",
    )

    def checked(group: int) -> Any:
        batch = get(group)
        batch.validate(full=True)  # damaged offsets would be followed out of bounds
        return batch

    return ArrowFile(
        lambda: checked(0) if count else schema.empty_table(),
        count,
        lambda group, picked: [checked(group).select(picked)],
    )


def read(sink: Sink, source: Source) -> None:
    """Collective. The ranks take the batches in turn."""
    read_arrow(sink, source, "Feather", lambda: _open(source, sink.world.size))
