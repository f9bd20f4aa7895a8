"""Outputs that appear whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from snl_mpi.base.errors import InputError, SnlError

_unfinished: set[Path] = set()


class WriteFailure(SnlError):
    """An output could not be written."""


def real_path(path: Path) -> Path:
    """Without symbolic links. Path.resolve would raise a RuntimeError for a loop of them."""
    return Path(os.path.realpath(path))


def partial_path(path: Path) -> Path:
    """A hidden name beside the output. The same folder keeps the final rename atomic."""
    target = real_path(path)
    return target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.partial")


def check_output(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse an output path that cannot be written, or whose replacement would do harm."""
    try:
        with suppress(FileNotFoundError):
            path.stat()  # names a loop of links, which `exists` hides
        if path.exists():
            if not path.is_file():
                kind = "a folder" if path.is_dir() else "not a regular file"
                raise InputError(f"cannot write {path}: it is {kind}")
            if any(Path(each).exists() and path.samefile(each) for each in inputs):
                raise InputError(f"cannot write {path}: this command uses it for something else")
        probe = partial_path(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def scratch_file(partial: Path, path: Path) -> Iterator[None]:
    """Remove `partial` at the end of the block, and name `path` in any failure to write."""
    _unfinished.add(partial)
    try:
        yield
    except OSError as error:
        raise WriteFailure(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        _unfinished.discard(partial)
        with suppress(OSError):
            partial.unlink()


def create(partial: Path, path: Path) -> None:
    """Empty, and open to nobody who could not read the file that it will replace."""
    try:
        earlier = path.stat()
    except OSError:
        partial.touch(exist_ok=False)
        return
    partial.touch(stat.S_IMODE(earlier.st_mode) | 0o600, exist_ok=False)
    with suppress(OSError):
        os.chown(partial, -1, earlier.st_gid)


def publish(partial: Path, path: Path) -> None:
    """Flush the finished file and give it its name."""
    with partial.open("rb") as file:
        os.fsync(file.fileno())
    with suppress(OSError):  # there is no earlier file, or the file system has no modes
        partial.chmod(stat.S_IMODE(path.stat().st_mode))
    partial.replace(real_path(path))
    with suppress(OSError):  # some file systems cannot flush a folder
        folder = os.open(partial.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` if the block succeeds. For one process."""
    partial = partial_path(path)
    with scratch_file(partial, path):
        create(partial, path)
        yield partial
        publish(partial, path)


def remove_unfinished() -> None:
    """For a process that is about to die."""
    for partial in list(_unfinished):
        with suppress(OSError):
            partial.unlink()
