"""The user's own HDF5: an array of edges, two arrays of ends, or AnnData's sparse matrix.

Our own graph and result files do not come this way: `loading` reads them straight into blocks.
"""

from typing import Any

import h5py

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.formats.named_arrays import add_named_arrays
from snl_mpi.readers.formats.third_party import blamed_on
from snl_mpi.readers.objects.matrices import add_cell_matrix, add_matrix
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.store.stored_file import HDF5_MAGIC, is_ours

_CONNECTIVITIES = "obsp/connectivities"
_CHUNK_CACHE_BYTES = 64 << 20  # so that a packed chunk is not unpacked again for the next batch


def matches(head: bytes) -> bool:
    return head.startswith(HDF5_MAGIC)


def _shapes(file: h5py.File) -> dict[str, tuple[int, ...]]:
    names: list[str] = []
    file.visit_links(names.append)
    found = ((name, file.get(name)) for name in names)
    return {name: each.shape or () for name, each in found if isinstance(each, h5py.Dataset)}


def _written(name: str, dataset: h5py.Dataset) -> h5py.Dataset:
    """HDF5 gives zeros for what was never written, and those would be read as edges."""
    elsewhere = dataset.is_virtual or dataset.external
    if (
        dataset.size
        and not elsewhere
        and dataset.id.get_space_status() != h5py.h5d.SPACE_STATUS_ALLOCATED
    ):
        due = 1
        for length, chunk in zip(dataset.shape, dataset.chunks or (), strict=False):
            due *= -(-length // chunk)
        if not dataset.chunks or dataset.id.get_num_chunks() < due:
            raise InputError(f"{name}: {dataset.name} has parts that were never written")
    return dataset


def _add_sparse(sink: Sink, name: str, group: h5py.Group) -> str:
    """On rank 0. A matrix as AnnData stores it, with the names of its cells."""
    from scipy import sparse

    kind = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}[
        group.attrs["encoding-type"]
    ]
    shape, parts = (
        tuple(group.attrs["shape"]),
        [group[part] for part in ("data", "indices", "indptr")],
    )
    limits.check_declared(name, shape[0], max(map(len, parts)) // 2, 1)
    matrix = kind(tuple(part[:] for part in parts), shape)
    matrix.check_format(full_check=True)
    cells = group.file.get("obs")
    index: Any = (
        cells.get(cells.attrs.get("_index", "_index")) if isinstance(cells, h5py.Group) else None
    )
    index = index.get("values") if isinstance(index, h5py.Group) else index
    if index is not None and group.name.startswith("/obsp/") and len(index) == shape[0]:
        add_cell_matrix(sink, f"{name}: {group.name}", matrix, index.asstr()[:].tolist())
    else:
        add_matrix(sink, f"{name}: {group.name}", matrix)
    return f"{group.name.lstrip('/')}, a sparse matrix"


def read(sink: Sink, source: Source) -> None:
    """Collective. Each rank reads its own edges, with HDF5's file locking off."""
    name, world = source.name, sink.world
    if not source.seekable:
        raise InputError(f"{name}: an HDF5 file must be a plain file: not packed, and no pipe")
    if world.on_root(lambda: is_ours(source.path)):
        raise InputError(f"{name}: a graph or result file must be the only input")
    with (
        blamed_on(source, "as HDF5"),
        h5py.File(source.path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE_BYTES) as file,
    ):
        group = file.get(sink.options.dataset or _CONNECTIVITIES)
        if isinstance(group, h5py.Group) and "indptr" in group:
            how = world.on_root(lambda: _add_sparse(sink, name, group))
        else:
            shapes = world.on_root(lambda: _shapes(file))
            how = add_named_arrays(
                sink, name, shapes, lambda key: _written(name, file[key]), everywhere=True
            )
    sink.describe(source, f"HDF5: {how}")
