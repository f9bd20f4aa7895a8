"""The bytes of one input, whatever they are packed in."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from snl_mpi.base.errors import InputError, SnlError
from snl_mpi.parallel.launcher import OPEN_MPI, find_launcher

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

HEAD_BYTES = 1 << 16
_PACKINGS: dict[str, tuple[re.Pattern[bytes], Any]] = {
    "gzip": (re.compile(rb"\x1f\x8b\x08"), gzip.open),
    "bzip2": (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), bz2.open),
    "xz": (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
    "zstd": (re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), zstd.open),
}
_BROKEN = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    RuntimeError,
)
NO_GRAPH = re.compile(
    r"(^|/)(__MACOSX/|\.|_SUCCESS|readme|licen[cs]e|citation)|\.(html?|md|pdf)$", re.I
)


@dataclass(frozen=True)
class Source:
    name: str  # as the user knows it
    path: Path
    packing: str | None = None  # a key of _PACKINGS, or "zip"
    member: str = ""
    shared: bool = True  # whether every rank can open `path`

    @property
    def suffix(self) -> str:
        """The extension of the unpacked file. It only ever breaks ties."""
        name = re.sub(r"\.(gz|bz2|xz|zstd?)$", "", (self.member or self.name).lower())
        return PurePosixPath(name).suffix

    @property
    def seekable(self) -> bool:
        """Whether each rank can read a byte range of its own."""
        return self.shared and self.packing is None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                file: IO[bytes] = stack.enter_context(self.path.open("rb"))
                if self.packing == "zip":
                    archive = stack.enter_context(zipfile.ZipFile(file))
                    file = stack.enter_context(archive.open(self.member))
                elif self.packing:
                    file = stack.enter_context(_PACKINGS[self.packing][1](file))
                yield file
        except _BROKEN as error:
            if cause := getattr(error, "strerror", None):
                raise InputError(f"cannot read {self.name}: {cause}") from None
            raise InputError(
                f"{self.name}: the {self.packing} data is truncated or corrupt ({error}). "
                "Copy or download the file again."
            ) from None

    def head(self, size: int = HEAD_BYTES) -> bytes:
        with self.open() as file:
            return file.read(size)

    def whole(self, limit: int, what: str) -> bytes:
        pieces, size = [], self.path.stat().st_size if self.packing is None else 0
        with self.open() as file:
            while size <= limit and (piece := file.read(1 << 24)):
                pieces.append(piece)
                size += len(piece) if self.packing else 0
        if size > limit:
            raise InputError(
                f"{self.name}: {what} is read on one rank, up to {limit >> 20:,} MiB, and this is "
                "larger. An edge list of integer ids has no such limit."
            )
        return b"".join(pieces)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}: line {line}: {cause}")


def _in_archive(source: Source, workbooks: bool) -> Source:
    with source.open() as file:
        try:
            entries = zipfile.ZipFile(file).namelist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise InputError(
                f"{source.name}: the zip data is truncated or corrupt ({error})"
            ) from None
    names = [name for name in entries if name and not name.endswith("/")]
    if names and all(name.endswith(".npy") for name in names):
        return source  # numpy's .npz
    if workbooks and "xl/workbook.xml" in names:
        return source
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{source.name}: this is a workbook. Save the sheet as CSV first.")
    graphs = [name for name in names if not NO_GRAPH.search(name)]
    if len(graphs) != 1:
        raise InputError(
            f"{source.name}: the archive must hold one graph file, and holds "
            f"{', '.join(graphs[:8]) or 'none'}. Unpack it and name the files to read."
        )
    return replace(source, name=f"{source.name}:{graphs[0]}", packing="zip", member=graphs[0])


def _copy(pipe: IO[bytes], scratch: Path) -> None:
    try:
        with scratch.open("wb") as copy:
            shutil.copyfileobj(pipe, copy)
    except OSError as error:
        raise SnlError(
            f"cannot keep a copy of piped input in {scratch.parent}: {error.strerror}. Set TMPDIR "
            "to a folder with room."
        ) from None


def find_source(name: str, scratch: Path, *, workbooks: bool = False) -> Source:
    """Standard input (`-`) and pipes are copied to `scratch`, so they can be read twice."""
    source = Source(name, Path(name).absolute())
    if name in ("-", "/dev/stdin") and (by := find_launcher()) and by.name == OPEN_MPI:
        raise InputError(
            f"{OPEN_MPI} may repeat piped input or never end it. Name a file, or pipe into "
            "`snl-mpi convert - graph.h5` without mpirun first."
        )
    if name == "-":
        _copy(sys.stdin.buffer, scratch)
        source = Source("standard input", scratch, shared=False)
    elif not os.path.isfile(source.path):  # noqa: PTH113 (`open` names the cause of any failure)
        with source.open() as pipe:
            _copy(pipe, scratch)
        source = Source(name, scratch, shared=False)
    magic = source.head(16)
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _in_archive(source, workbooks)
    packing = next((kind for kind, (mark, _) in _PACKINGS.items() if mark.match(magic)), None)
    return replace(source, packing=packing)
