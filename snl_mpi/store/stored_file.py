"""Opening our own HDF5 files, and refusing damaged, foreign and newer ones."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.world import World
from snl_mpi.store.digest import Checksum, content_digest

FORMAT_VERSIONS = {"graph": 2, "result": 3, "checkpoint": 3}
# These tell how a file was made, not what it holds, and stay out of its digest.
RUN_ATTRIBUTES = ("digest", "input", "warnings", "ranks", "threads", "profile", "versions")
LISTING = "input/"  # and so do the datasets of this group, though each has its checksum
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_PIECE_ROWS = 1 << 19
_DEALT_ROWS, _ROUND_ROWS = 1 << 17, 1 << 22  # rank 0 may have to hold a whole round


class DamagedFile(InputError):
    """The content does not match its digest."""


def dealt_rows(world: World, rows: int) -> Iterator[slice]:
    """Pieces in the order of rounds, then ranks. All ranks get equally many, and one at least."""
    step = min(
        max(_ROUND_ROWS // world.size, _DEALT_ROWS // 16), _DEALT_ROWS, rows // world.size + 1
    )
    for round_start in range(0, max(rows, 1), step * world.size):
        start = min(round_start + step * world.rank, rows)
        yield slice(start, min(start + step, rows))


def sealed(
    kind: str, attributes: Mapping[str, Any], checksums: Mapping[str, str]
) -> dict[str, Any]:
    """The attributes as a file of this kind stores them, with its format and its digest."""
    stored = {
        "format": f"snl-mpi {kind}",
        "format_version": FORMAT_VERSIONS[kind],
        **attributes,  # those of a loaded file keep its version, whose layout it still has
    }
    return stored | {"digest": _digest(stored, checksums)}


def _digest(attributes: Mapping[str, Any], checksums: Mapping[str, str]) -> str:
    return content_digest(
        {name: value for name, value in attributes.items() if name not in RUN_ATTRIBUTES},
        {name: value for name, value in checksums.items() if not name.startswith(LISTING)},
    )


class StoredFile:
    """A graph, result or checkpoint file. Each rank opens it for itself."""

    def __init__(self, path: Path, file: h5py.File, kinds: tuple[str, ...]) -> None:
        self.path, self._file = path, file
        self.attributes: dict[str, Any] = {
            name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
            for name, value in file.attrs.items()
        }
        maker, _, self.kind = str(self.attributes.get("format")).partition(" ")
        if maker != "snl-mpi" or self.kind not in FORMAT_VERSIONS:
            raise InputError(f"{path}: this HDF5 file was not written by snl-mpi")
        if self.kind not in kinds:
            raise InputError(f"{path}: this is a {self.kind} file, not a {kinds[0]} file")
        version, known = self.attributes.get("format_version"), FORMAT_VERSIONS[self.kind]
        if isinstance(version, int) and version > known:
            raise InputError(
                f"{path}: its format version {version} is newer than this snl-mpi reads "
                f"({known}); upgrade snl-mpi"
            )
        names: list[str] = []
        file.visit(names.append)
        self.datasets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
        self._checksums = {name: each.attrs.get("checksum") for name, each in self.datasets.items()}

    def __contains__(self, name: str) -> bool:
        return name in self.datasets

    def require(self, name: str, purpose: str) -> None:
        """Refuse what needs a dataset that this result does not have, and say why it does not."""
        if name in self:
            return
        older = self.attributes["format_version"] < FORMAT_VERSIONS[self.kind]
        maker = "an older snl-mpi" if older else f"--method {self.attributes['method']}"
        raise InputError(
            f"{self.path}: {purpose} needs /{name}, which {maker} does not store. `snl-mpi run` "
            "takes this file as its input, and by default makes a result that has it."
        )

    def require_rows(self, name: str, count: int) -> None:
        """A checksum covers only the rows that are read, so it would miss any beyond them."""
        if (found := len(self.datasets[name])) != count:
            raise DamagedFile(
                f"{self.path}: corrupt or altered: /{name} has {found:,} rows, not {count:,}"
            )

    def rows(self, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A slice, unchecked."""
        with _as_damage(self.path):
            return self.datasets[name][start:stop]

    def whole(self, name: str) -> np.ndarray:
        return self.block(name, Blocks.even(World(), len(self.datasets[name])))

    def block(self, name: str, blocks: Blocks) -> np.ndarray:
        """Collective. This rank's rows, after the dataset has matched its checksum."""
        self.require_rows(name, blocks.total)
        rows = self.rows(name, blocks.start, blocks.stop)
        self._compare(name, Checksum(blocks.start).add(rows), blocks.world)
        return rows

    def listing(self, blocks: Blocks) -> dict[str, np.ndarray]:
        """Collective. This rank's rows of the datasets that tell how the input listed them."""
        names = (name for name in self.datasets if name.startswith(LISTING))
        return {name: self.block(name, blocks) for name in names}

    def pieces(self, name: str, blocks: Blocks | None = None) -> Iterator[np.ndarray]:
        """Collective. The same in pieces, with the check after the last."""
        blocks = blocks or Blocks.even(World(), len(self.datasets[name]))
        self.require_rows(name, blocks.total)
        checksum = Checksum(blocks.start)
        for start in range(blocks.start, blocks.stop, _PIECE_ROWS):
            piece = self.rows(name, start, min(start + _PIECE_ROWS, blocks.stop))
            checksum.add(piece)
            yield piece
        self._compare(name, checksum, blocks.world)

    def dealt(self, name: str, world: World) -> Iterator[tuple[int, np.ndarray]]:
        """Collective. The rows that `dealt_rows` gives this rank, each piece with its first row."""
        checksum = Checksum(0)
        for part in dealt_rows(world, len(self.datasets[name])):
            piece = self.rows(name, part.start, part.stop)
            checksum.skip_to(part.start).add(piece)
            yield part.start, piece
        self._compare(name, checksum, world)

    def check_digest(self) -> None:
        with _as_damage(self.path):
            digest = _digest(self.attributes, self._checksums)
        if digest != self.attributes.get("digest"):
            raise DamagedFile(f"{self.path}: corrupt or altered: it does not match its digest")

    def check_everything(self, world: World) -> None:
        """Collective. Raise `DamagedFile` unless the digest and every dataset's checksum match."""
        self.check_digest()
        for name in self.datasets:
            self.check_dataset(name, world)

    def check_dataset(self, name: str, world: World) -> None:
        """Collective. Raise `DamagedFile` unless it matches its checksum."""
        for _ in self.pieces(name, Blocks.even(world, len(self.datasets[name]))):
            pass

    def _compare(self, name: str, checksum: Checksum, world: World) -> None:
        if checksum.total(world) != self._checksums[name]:
            raise DamagedFile(f"{self.path}: corrupt or altered: /{name} fails its checksum")


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        cause = "truncated" if "truncated file" in str(error) else "corrupt"
        raise DamagedFile(f"{path}: the file is {cause} ({error})") from None


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            offset = 0
            while (found := file.read(len(HDF5_MAGIC))) and found != HDF5_MAGIC:
                offset = max(2 * offset, 512)  # a user block is 512 bytes times a power of two
                file.seek(offset)
            return bool(found)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def open_hdf5(path: Path, **settings: Any) -> h5py.File:
    """To read, and without locks, which many shared file systems do not have."""
    try:
        return h5py.File(path, "r", locking=False, **settings)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
    return h5py.File(path, "r", **settings)  # the caller has it open, and HDF5 wants the same flags


def is_ours(path: Path) -> bool:
    """Whether this is an HDF5 file that says that snl-mpi wrote it. A pipe is left unread."""
    if not os.path.isfile(path) or not is_hdf5(path):  # noqa: PTH113 (Path.is_file can raise)
        return False
    with _as_damage(path), open_hdf5(path) as file:
        return str(file.attrs.get("format")).startswith("snl-mpi ")


@contextmanager
def opened(path: Path, *kinds: str, trust: bool = False) -> Iterator[StoredFile]:
    """A file of one of these kinds. With `trust`, the digest is left for the caller to check."""
    if not is_hdf5(path):
        raise InputError(f"{path}: not an snl-mpi {kinds[0]} file (it is no HDF5 file)")
    with _as_damage(path):
        file = open_hdf5(path)
    with file:
        with _as_damage(path):
            stored = StoredFile(path, file, kinds)
        if not trust:
            stored.check_digest()
        yield stored


class HeldResult(StoredFile):
    """A result in memory, for the code that reads one from its file."""

    def __init__(self, datasets: Mapping[str, np.ndarray], attributes: Mapping[str, Any]) -> None:
        self.path, self.kind = Path("the result"), "result"
        self.datasets = dict(datasets)
        self.attributes = {"format_version": FORMAT_VERSIONS["result"], **attributes}

    def _compare(self, name: str, checksum: Checksum, world: World) -> None:
        """Memory has no checksums."""
