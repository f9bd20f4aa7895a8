"""The folder of compiled kernels.

Each version of a kernel has an entry: a folder with Numba's cache files and their checksum. An
entry is built under a hidden name and then renamed, so concurrent jobs never see half of one.
Numba would run damaged machine code, so an entry that fails its checksum is built again.
"""

import functools
import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_CHECKSUM = "checksum"


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, or None if that place cannot be written."""
    chosen = os.environ.get("SNL_MPI_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    try:
        root = chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snl-mpi")
        folder = Path(root, "kernels")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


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
