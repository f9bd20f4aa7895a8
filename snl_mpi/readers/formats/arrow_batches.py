"""What Parquet and Feather share: groups of rows that the ranks take in turn."""

import io
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from snl_mpi.base.errors import analysis_library
from snl_mpi.parallel.world import World
from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.guess.columns import Columns
from snl_mpi.readers.objects import frames
from snl_mpi.readers.objects.whole_tables import IN_WORDS, add_whole_table, shape_of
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


def _whole(file: ArrowFile, first: Any) -> Any:
    arrow, everything = analysis_library("pyarrow", "reading it"), list(range(first.num_columns))
    batches = (
        each for group in range(file.group_count) for each in file.batches(group, everything)
    )
    return arrow.Table.from_batches(batches, first.schema)


def _choose(sink: Sink, name: str, file: ArrowFile) -> tuple[Columns, list[str]] | str:
    """Or, if its rows are no edges, reads it and says as what."""
    first = file.first_rows()
    frame, is_whole = frames.of_arrow(first), file.group_count == 1
    if (shape := shape_of(frame, sink.options, is_whole=is_whole)) == "edgelist":
        return frames.choose_columns(sink, name, frame), frame.header
    add_whole_table(sink, name, frames.of_arrow(_whole(file, first)), shape)
    return IN_WORDS[shape]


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
        assert chosen
        if isinstance(chosen, str):
            sink.describe(source, f"{title}, {chosen}")
            return
        columns, header = chosen
        picked = columns.used
        sink.describe(source, f"{title}, columns {', '.join(repr(header[i]) for i in picked)}")
        turn = sink.take_turns(file.group_count if file and source.seekable else 0)
        place: dict[int | None, int] = {column: i for i, column in enumerate(picked)}
        in_batch, rows = Columns(0, 1, place.get(columns.weight), place.get(columns.layer)), 0
        for group, batch in _own_batches(world, file, picked, turn) if file else ():
            rows += batch.num_rows
            limits.check_declared(source.name, 0, rows, 1)
            where = f"{source.name}, group {group + 1} of its rows" if group else source.name
            frames.add_frame(sink, where, frames.of_arrow(batch), in_batch)
