"""One numpy array: edges in either orientation, or an adjacency matrix."""

import io
import math
from typing import IO

import numpy as np

from snl_mpi.readers import limits
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.objects import frames
from snl_mpi.readers.objects.arrays import add_stored
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source


def matches(head: bytes) -> bool:
    return head.startswith(np.lib.format.MAGIC_PREFIX)


def array_in(file: IO[bytes], size: int) -> np.ndarray:
    """From `size` bytes. numpy alone would allocate whatever the header asks for."""
    major, _ = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are not read: save numbers or text")
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"it is cut short: the shape {shape} needs more than its {size:,} bytes")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _add(sink: Sink, source: Source) -> str:
    """On all ranks for a plain file, or else on one. Returns how it is read."""
    with blamed_on(source, "as a numpy array"):
        if source.seekable:
            array = np.load(source.path, "r", allow_pickle=False)
        else:
            data = source.whole(limits.TABLE_FILE_BYTES, "a packed .npy file")
            array = array_in(io.BytesIO(data), len(data))
        if not array.dtype.names:
            return add_stored(sink, source.name, array, None, everywhere=source.seekable)
        frame = frames.of_columns({name: array[name] for name in array.dtype.names})
        columns = frames.choose_columns(sink, source.name, frame)
        if sink.world.is_root:
            frames.add_frame(sink, source.name, frame, columns)
        return "records"


def read(sink: Sink, source: Source) -> None:
    """Collective. Each rank maps a plain file and reads its own edges."""
    how = _add(sink, source) if source.seekable else sink.world.on_root(lambda: _add(sink, source))
    sink.describe(source, f"numpy array, {how}")
