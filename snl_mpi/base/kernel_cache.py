"""The folder of compiled kernels.

Each version of a kernel has an entry: a folder with Numba's cache files and their checksum. An
entry is built under a hidden name and then renamed, so concurrent jobs never see half of one.
Numba would run damaged machine code, so an entry that fails its checksum is built again.

A *pack* is a copy of all the entries that a command needs, in one file. It spares each rank
thousands of calls to the file system, which a shared one serves slowly.
"""

import functools
import hashlib
import os
import pickle
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_CHECKSUM = "checksum"
_DIGEST_BYTES = 32
_DAY = 24 * 3600
_UNUSED_DAYS = 30  # other installations and kinds of processor may share the folder
_OUR_NAME = re.compile(r"\.?\w+-[0-9a-f]{20}(\.[0-9a-f]{8})?")


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, or None if there is no such place. It may be read-only."""
    chosen = os.environ.get("SNL_MPI_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    try:
        root = chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snl-mpi")
        folder = Path(root, "kernels")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder


@functools.cache
def is_writable(folder: Path | None) -> bool:
    with suppress(OSError):
        if folder:
            tempfile.TemporaryFile(dir=folder).close()
            return True
    return False


def _checksum(entry: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(entry.glob("*/*.nb[ic]")):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest().encode()


def is_intact(entry: Path) -> bool:
    """Whether the entry exists and is as it was written."""
    try:
        return (entry / _CHECKSUM).read_bytes() == _checksum(entry)
    except OSError:
        return False


@contextmanager
def replacing_entry(entry: Path) -> Iterator[Path]:
    """An empty folder to compile into, which takes the entry's place if the block succeeds."""
    draft = entry.with_name(f".{entry.name}.{secrets.token_hex(4)}")
    draft.mkdir()
    try:
        yield draft
        with suppress(OSError):  # the disk is full, or another job was quicker
            (draft / _CHECKSUM).write_bytes(_checksum(draft))
            if not is_intact(entry):
                discard(entry)
            draft.rename(entry)
    finally:
        discard(draft)


def discard(entry: Path) -> None:
    shutil.rmtree(entry, ignore_errors=True)


def prune(folder: Path, current: set[str]) -> None:
    """Remove what has long not been read, but for these entries, and what killed jobs have left."""
    with suppress(OSError):
        for path in list(folder.iterdir()):
            if _OUR_NAME.fullmatch(path.name) and path.name not in current:
                days = 1 if path.name.startswith(".") else _UNUSED_DAYS
                with suppress(OSError):  # another job is pruning too
                    if time.time() - _last_use(path) > days * _DAY:
                        discard(path) if path.is_dir() else path.unlink()


def _last_use(path: Path) -> float:
    """Where a file system records no reads, this is when it was written."""
    times = (path / _CHECKSUM if (path / _CHECKSUM).exists() else path).stat()
    return max(times.st_atime, times.st_mtime)


def compiled_code(entry: Path) -> list[bytes]:
    """What Numba has saved in an entry, for each of the kernel's signatures."""
    return [path.read_bytes() for path in sorted(entry.glob("*/*.nbc"))]


def _pack_path(folder: Path, names: list[str]) -> Path:
    return folder / f"pack-{hashlib.sha256(' '.join(names).encode()).hexdigest()[:20]}"


def read_pack(folder: Path, names: list[str]) -> list[list[bytes]] | None:
    """The `compiled_code` of these entries from one file, if that is there and intact."""
    try:
        data = _pack_path(folder, names).read_bytes()
    except OSError:
        return None
    checksum, content = data[:_DIGEST_BYTES], memoryview(data)[_DIGEST_BYTES:]
    return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None


def write_pack(folder: Path, names: list[str]) -> None:
    """From the entries of these names, unless one is missing or there is no room."""
    path = _pack_path(folder, names)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    with suppress(OSError):
        try:
            if all(is_intact(folder / name) for name in names):
                content = pickle.dumps([compiled_code(folder / name) for name in names])
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def cache_identity(folder: Path) -> str:
    """The same on hosts that share the folder, and different on those that only share its name."""
    path = folder / "identity"
    with suppress(OSError):
        if not path.exists():  # linked when it is whole, or another rank could read it empty
            (draft := folder / f".identity.{secrets.token_hex(8)}").write_text(draft.name)
            with suppress(OSError):
                os.link(draft, path)
            draft.unlink()
        return path.read_text(errors="replace")
    return ""
