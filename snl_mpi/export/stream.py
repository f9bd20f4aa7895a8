"""One output file, to which all ranks bring pieces in order."""

import gzip
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from snl_mpi.parallel.world import World
from snl_mpi.store.atomic import replacing

STANDARD_OUTPUT = Path("-")


class Stream:
    """Making the text is what takes time. The ranks share that, and rank 0 writes."""

    def __init__(
        self, world: World, file: IO[bytes] | None, pack: Callable[[bytes], bytes]
    ) -> None:
        self.world, self.file, self._pack = world, file, pack

    def write_once(self, text: str) -> None:
        """Rank 0's text alone."""
        if self.file:
            self.file.write(self._pack(text.encode()))

    def write_round(self, text: str) -> None:
        """Collective. Each rank's text in turn."""
        own = np.frombuffer(self._pack(text.encode()) if text else b"", np.uint8)
        joined = self.world.concatenate(own, everywhere=False)
        if self.file:
            self.file.write(joined.data)


def _gzipped(data: bytes) -> bytes:
    """gzip's members can follow each other, so each rank packs its own piece."""
    return gzip.compress(data, compresslevel=6, mtime=0)


@contextmanager
def streaming(world: World, path: Path) -> Iterator[Stream]:
    """Collective. Whatever is at `path` stays as it is until the block succeeds on all ranks."""
    with world.together(), ExitStack() as stack:
        file: Any = None
        if world.is_root and path == STANDARD_OUTPUT:
            file = stack.enter_context(open(sys.stdout.fileno(), "wb", closefd=False))
        elif world.is_root:
            file = stack.enter_context(stack.enter_context(replacing(path)).open("wb"))
        yield Stream(world, file, _gzipped if path.suffix.lower() == ".gz" else bytes)
        world.sum()
