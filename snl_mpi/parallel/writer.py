"""Writing at given offsets of a file that other ranks write too."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from snl_mpi.parallel.world import World

_WRITE_BYTES = 64 << 20


def lock_failure(descriptor: int, byte: int) -> str:
    """Why a byte of an open file cannot be locked, or nothing if it can."""
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, byte)
        fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, byte)
    except OSError as error:
        return error.strerror or str(error)
    return ""


class OffsetWriter:
    """Independent MPI-IO writes. Nothing here is collective, so a failure cannot hang a peer.

    MPI-IO libraries lock what they write on some file systems, and fail or abort where that cannot
    be done. There the writes are plain ones.
    """

    def __init__(self, world: World, path: Path) -> None:
        self._handle = None
        self._descriptor = os.open(path, os.O_WRONLY)
        # ROMIO takes what stands before a colon for the name of a file system.
        if (
            world.size > 1
            and ":" not in str(path)
            and not lock_failure(self._descriptor, world.rank)
        ):
            from mpi4py import MPI

            with suppress(MPI.Exception):
                self._handle = MPI.File.Open(MPI.COMM_SELF, str(path), MPI.MODE_WRONLY)

    def write(self, offset: int, data: np.ndarray) -> None:
        raw = data.reshape(-1).view(np.uint8)
        done = 0
        while done < len(raw):
            piece = raw[done : done + _WRITE_BYTES]
            # After a failed MPI write, the plain one raises an error that names the cause.
            done += self._write_mpi(offset + done, piece) or os.pwrite(
                self._descriptor, piece.data, offset + done
            )

    def _write_mpi(self, offset: int, piece: np.ndarray) -> int:
        if self._handle is None:
            return 0
        from mpi4py import MPI

        status = MPI.Status()
        try:
            self._handle.Write_at(offset, piece, status)
        except MPI.Exception:
            return 0
        return max(0, status.Get_count(MPI.BYTE))

    def close(self) -> None:
        """Flush to the disk and close."""
        try:
            if self._handle is not None:
                self._handle.Close()
            os.fsync(self._descriptor)
        finally:
            os.close(self._descriptor)
