"""A sparse adjacency matrix, as scipy saves it."""

import io
import zipfile

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.graph_objects import add_matrix
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source


def matches(head: bytes) -> bool:
    """Any other zip archive has been unpacked by now."""
    return head.startswith(b"PK\x03\x04")


def _read_on_root(sink: Sink, source: Source) -> int:
    """Returns the vertices to declare."""
    from scipy import sparse

    data = io.BytesIO(source.whole(limits.NAMES_FILE_BYTES, "a .npz file"))
    with blamed_on(source, "scipy .npz"):
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(data).infolist())
            > limits.NAMES_FILE_BYTES
        ):
            raise InputError(
                f"{source.name}: unpacks to more than {limits.NAMES_FILE_BYTES >> 20:,} MiB"
            )
        data.seek(0)
        matrix = sparse.load_npz(data)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    sink.describe(source, "scipy sparse matrix", has_weights=True)
    return add_matrix(sink, source.name, matrix)


def read(sink: Sink, source: Source) -> None:
    """Collective. Rank 0 reads the file."""
    sink.edges.declare(sink.world.on_root(lambda: _read_on_root(sink, source)))
