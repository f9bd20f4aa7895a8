"""The user's own HDF5: an array of edges, two arrays of ends, or AnnData's sparse matrix.

Our own graph and result files do not come this way: `loading` reads them straight into blocks.
"""

from typing import Any

import h5py

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.formats.named_arrays import add_named_arrays
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.objects.hdf5_arrays import written
from snl_mpi.readers.objects.matrices import add_cell_matrix, add_matrix, from_dense
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.store.stored_file import HDF5_MAGIC, is_ours, open_hdf5

_CONNECTIVITIES = "obsp/connectivities"
_CHUNK_CACHE_BYTES = 64 << 20  # so that a packed chunk is not unpacked again for the next batch


def matches(head: bytes) -> bool:
    return head.startswith(HDF5_MAGIC)


def _shapes(file: h5py.File) -> dict[str, tuple[int, ...]]:
    names: list[str] = []
    file.visit_links(names.append)
    found = ((name, file.get(name)) for name in names)
    return {name: each.shape or () for name, each in found if isinstance(each, h5py.Dataset)}


def _sparse(name: str, group: h5py.Group) -> Any:
    """A matrix as AnnData stores it."""
    from scipy import sparse

    kinds = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}
    shape = tuple(group.attrs["shape"])
    parts = [written(name, group[part]) for part in ("data", "indices", "indptr")]
    limits.check_declared(name, shape[0], max(map(len, parts)) // 2, 1)
    matrix = kinds[group.attrs["encoding-type"]](tuple(part[:] for part in parts), shape)
    matrix.check_format(full_check=True)
    return matrix


def _add_matrix(sink: Sink, name: str, stored: h5py.Group | h5py.Dataset) -> str:
    """On rank 0. With the names of AnnData's cells, if it is between those."""
    if isinstance(stored, h5py.Group):
        matrix, kind = _sparse(name, stored), "sparse"
    else:
        limits.check_size(name, "a dense matrix", stored.size, limits.MATRIX_ENTRIES, "entries")
        matrix, kind = from_dense(name, written(name, stored)[:]), "dense"
    cells = stored.file.get("obs")
    index: Any = (
        cells.get(cells.attrs.get("_index", "_index")) if isinstance(cells, h5py.Group) else None
    )
    index = index.get("values") if isinstance(index, h5py.Group) else index
    if index is not None and stored.name.startswith("/obsp/") and len(index) == matrix.shape[0]:
        add_cell_matrix(sink, f"{name}: {stored.name}", matrix, index.asstr()[:].tolist())
    else:
        add_matrix(sink, f"{name}: {stored.name}", matrix)
    return f"{stored.name.lstrip('/')}, a {kind} matrix"


def read(sink: Sink, source: Source) -> None:
    """Collective. Each rank reads its own edges, with HDF5's file locking off."""
    name, world = source.name, sink.world
    if not source.seekable:
        raise InputError(f"{name}: an HDF5 file must be a plain file: not packed, and no pipe")
    if world.on_root(lambda: is_ours(source.path)):
        raise InputError(f"{name}: a graph or result file must be the only input")
    with (
        blamed_on(source, "as HDF5"),
        open_hdf5(source.path, rdcc_nbytes=_CHUNK_CACHE_BYTES) as file,
    ):
        key = sink.options.dataset or _CONNECTIVITIES
        stored = file.get(key if key in file else f"obsp/{key}")
        is_dense = isinstance(stored, h5py.Dataset) and stored.name.startswith("/obsp/")
        if is_dense or (isinstance(stored, h5py.Group) and "indptr" in stored):
            how = world.on_root(lambda: _add_matrix(sink, name, stored))
        else:
            shapes = world.on_root(lambda: _shapes(file))
            how = add_named_arrays(
                sink, name, shapes, lambda key: written(name, file[key]), everywhere=True
            )
    sink.describe(source, f"HDF5: {how}")
