"""Our own graph and result files. `loading` reads one straight into blocks, with no sink."""

from snl_mpi.base.errors import InputError
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.store.stored_file import HDF5_MAGIC


def matches(head: bytes) -> bool:
    return head.startswith(HDF5_MAGIC)


def read(sink: Sink, source: Source) -> None:
    """Only a shard, a packed file or a pipe comes this way, and those cannot be read in blocks."""
    raise InputError(f"{source.name}: an HDF5 file must be the only input, and a plain file")
