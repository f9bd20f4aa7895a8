"""Writing one HDF5 file from all ranks, without parallel HDF5.

Rank 0 lays the file out in memory, with contiguous datasets, and shares their offsets. The ranks
write their slices into a hidden file. The HDF5 metadata goes in last, so an unfinished file is no
HDF5 file at all, and a rename gives the finished one its name.
"""

import io
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.parallel.indexing import copy_into
from snl_mpi.parallel.world import World
from snl_mpi.parallel.writer import OffsetWriter
from snl_mpi.store.atomic import check_output, create, partial_path, publish, scratch_file
from snl_mpi.store.digest import Checksum
from snl_mpi.store.stored_file import sealed

_ALIGNMENT = 1 << 20  # large datasets start on a stripe boundary of a parallel file system


@dataclass(frozen=True)
class Column:
    """This rank's consecutive rows of a dataset, which may be made piece by piece."""

    dtype: np.dtype
    shape: tuple[int, ...]
    pieces: Iterable[np.ndarray]
    fill: Callable[[np.ndarray], None] | None = None  # writes all rows at once, on all threads

    @classmethod
    def of(cls, array: np.ndarray, dtype: Any = None) -> "Column":
        return cls(np.dtype(dtype or array.dtype), array.shape, [array])

    def joined(self) -> np.ndarray:
        rows, done = np.empty(self.shape, self.dtype), 0
        if self.fill:
            self.fill(rows)
            return rows
        for piece in self.pieces:
            copy_into(rows[done : done + len(piece)], piece)
            done += len(piece)
        return rows

    def typed_pieces(self) -> Iterator[np.ndarray]:
        return (np.ascontiguousarray(piece, self.dtype) for piece in self.pieces)


class _SparseFile(io.RawIOBase):
    """Remembers what HDF5 writes. The library never meets a full disk, which it survives badly."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.position = self.size = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        return self.size

    def write(self, data: Any) -> int:
        self.writes.append((self.position, bytes(data)))
        self.position += len(data)
        self.size = max(self.size, self.position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, stop = self.position, self.position + len(buffer)
        found = bytearray(len(buffer))
        for offset, data in self.writes:
            low, high = max(start, offset), min(stop, offset + len(data))
            if low < high:
                found[low - start : high - start] = data[low - offset : high - offset]
        memoryview(buffer)[:] = found
        self.position = stop
        return len(buffer)


class FileWriter:
    """Call `write` with some datasets at a time, then `finish`. Both are collective."""

    def __init__(self, world: World, path: Path, partial: Path, kind: str) -> None:
        self._world, self._path, self._partial, self._kind = world, path, partial, kind
        self._checksums: dict[str, str] = {}
        self._sparse = _SparseFile()
        self._layout = h5py.File(
            self._sparse, "w", libver=("v108", "v108"),  # the first format with checksums
            alignment_threshold=16 * _ALIGNMENT, alignment_interval=_ALIGNMENT,
        )  # fmt: skip

    def write(self, columns: Mapping[str, Column]) -> None:
        world = self._world
        lengths = np.array(world.allgather([column.shape[0] for column in columns.values()]))
        offsets = world.on_root(lambda: self._allocate(columns, lengths.sum(axis=0).tolist()))
        checksums = {}
        with closing(OffsetWriter(world, self._partial)) as writer:
            firsts = lengths[: world.rank].sum(axis=0).tolist()
            for (name, column), offset, first in zip(columns.items(), offsets, firsts, strict=True):
                offset += first * column.dtype.itemsize * math.prod(column.shape[1:])
                checksums[name] = Checksum(first)
                for piece in column.typed_pieces():
                    checksums[name].add(piece)
                    writer.write(offset, piece)
                    offset += piece.nbytes
        self._checksums |= {name: each.total(world) for name, each in checksums.items()}

    def finish(self, attributes: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the attributes as stored."""
        stored = sealed(self._kind, attributes, self._checksums)
        self._world.on_root(lambda: self._seal(stored))
        return stored

    def close(self) -> None:
        self._layout.close()

    def _allocate(self, columns: Mapping[str, Column], lengths: Sequence[int]) -> list[int]:
        offsets = []
        for (name, column), length in zip(columns.items(), lengths, strict=True):
            plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            dtype = column.dtype
            if dtype.kind == "S":
                dtype = h5py.string_dtype("utf-8", dtype.itemsize)
            shape = (length, *column.shape[1:])
            dataset = self._layout.create_dataset(name, shape, dtype, dcpl=plan, fill_time="never")
            offsets.append(dataset.id.get_offset() or 0)
        if not self._checksums:
            create(self._partial, self._path)
        return offsets

    def _seal(self, attributes: Mapping[str, Any]) -> None:
        for name, checksum in self._checksums.items():
            self._layout[name].attrs["checksum"] = checksum
        self._layout.attrs.update(attributes)
        self._layout.close()
        with self._partial.open("r+b") as file:
            file.truncate(self._sparse.size)
            for offset, data in self._sparse.writes:
                file.seek(offset)
                file.write(data)
        publish(self._partial, self._path)


@contextmanager
def writing(world: World, path: Path, kind: str) -> Iterator[FileWriter]:
    """Collective. Whatever is at `path` stays as it is until `finish` succeeds."""
    with world.stoppable(None):
        partial = world.on_root(lambda: partial_path(path))
        # All ranks learn of a failure before any of them removes the file.
        with scratch_file(partial, path), world.together():  # noqa: SIM117
            with closing(FileWriter(world, path, partial, kind)) as writer:
                yield writer


def check_shared_output(world: World, path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Collective. Refuse at once an output that some rank could not write at the end."""
    world.on_root(lambda: check_output(path, inputs))
    probe = world.on_root(lambda: partial_path(path))
    with scratch_file(probe, path), world.together():
        world.on_root(probe.touch)
        try:
            probe.open("r+b").close()
        except OSError as error:
            raise InputError(
                f"cannot write {path}: rank {world.rank} cannot open a file that rank 0 made in "
                f"that folder ({error.strerror}). Use a file system that all hosts share."
            ) from None
