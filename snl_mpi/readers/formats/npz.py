"""numpy's archive: a sparse matrix as scipy saves it, or arrays of edges."""

import io
import zipfile

import numpy as np

from snl_mpi.readers import limits
from snl_mpi.readers.formats.named_arrays import add_named_arrays
from snl_mpi.readers.formats.npy import array_in
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.objects.matrices import add_matrix
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source


def matches(head: bytes) -> bool:
    """Any other zip archive has been unpacked by now."""
    return head.startswith(b"PK\x03\x04")


def _read_on_root(sink: Sink, source: Source) -> str:
    """Returns how it is read."""
    from scipy import sparse

    data = io.BytesIO(source.whole(limits.TABLE_FILE_BYTES, "a .npz file"))
    with blamed_on(source, "as a .npz file"), zipfile.ZipFile(data) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.check_size(source.name, "a .npz file", unpacked, limits.TABLE_FILE_BYTES, "bytes")
        arrays, unread = dict[str, np.ndarray](), []
        for entry in archive.infolist():
            with archive.open(entry) as file:
                try:
                    arrays[entry.filename.removesuffix(".npy")] = array_in(file, entry.file_size)
                except ValueError as error:  # such as pickled names beside the edges
                    unread.append(f"{entry.filename}: {error}")
        if unread and (not arrays or "format" in arrays):
            raise ValueError(unread[0])
        if "format" not in arrays or sink.options.dataset:
            shapes = {name: array.shape for name, array in arrays.items()}
            return "numpy arrays: " + add_named_arrays(
                sink, source.name, shapes, arrays.__getitem__, everywhere=False
            )
        del arrays
        data.seek(0)
        matrix = sparse.load_npz(data)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        add_matrix(sink, source.name, matrix)
    return "scipy sparse matrix"


def read(sink: Sink, source: Source) -> None:
    """Collective. Rank 0 reads the file."""
    sink.describe(source, sink.world.on_root(lambda: _read_on_root(sink, source)))
