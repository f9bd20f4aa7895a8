"""What Parquet and Feather share: groups of rows that the ranks take in turn."""

import io
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from snl_mpi.parallel.world import World
from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.guess.columns import Columns
from snl_mpi.readers.objects import frames
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source


class ArrowFile(NamedTuple):
    first_rows: Callable[[], Any]  # a table or batch with all columns
    group_count: int
    batches: Callable[[int, list[int]], Iterable[Any]]  # of a group, with these columns


def opening_of(source: Source, title: str) -> Any:
    """What pyarrow is to open. Anything but a plain file is unpacked in memory."""
    if source.packing is None:
        return str(source.path)
    return io.BytesIO(source.whole(limits.TABLE_FILE_BYTES, f"packed {title}"))


def _choose(sink: Sink, name: str, file: ArrowFile) -> tuple[Columns, list[str]] | None:
    """None if it is an adjacency matrix, which is then read."""
    frame = frames.of_arrow(file.first_rows())
    if (
        not sink.options.columns
        and file.group_count == 1
        and (labels := frames.matrix_labels(frame))
    ):
        frames.add_matrix_frame(sink, name, frame, labels)
        return None
    return frames.choose_columns(sink, name, frame), frame.header


def _own_batches(
    world: World, file: ArrowFile, picked: list[int], turn: int
) -> Iterator[tuple[int, Any]]:
    for group in range((world.rank - turn) % world.size, file.group_count, world.size):
        for batch in file.batches(group, picked):
            yield group, batch


def read_arrow(sink: Sink, source: Source, title: str, open_file: Callable[[], ArrowFile]) -> None:
    """Collective. All ranks read a plain file, and rank 0 any other."""
    world = sink.world if source.seekable else World()
    with blamed_on(source, title):
        file = open_file() if source.seekable or sink.world.is_root else None
        chosen = sink.world.on_root(lambda: file and _choose(sink, source.name, file))
        if not chosen:
            sink.describe(source, f"{title}, an adjacency matrix")
            return
        columns, header = chosen
        picked = [i for i in (columns.source, columns.target, columns.weight) if i is not None]
        sink.describe(source, f"{title}, columns {', '.join(repr(header[i]) for i in picked)}")
        turn = sink.take_turns(file.group_count if file and source.seekable else 0)
        in_batch, rows = Columns(0, 1, 2 if len(picked) > 2 else None), 0
        for group, batch in _own_batches(world, file, picked, turn) if file else ():
            rows += batch.num_rows
            limits.check_declared(source.name, 0, rows, 1)
            where = f"{source.name}, group {group + 1} of its rows" if group else source.name
            frames.add_frame(sink, where, frames.of_arrow(batch), in_batch)
