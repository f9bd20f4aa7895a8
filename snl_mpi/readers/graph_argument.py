"""From the Python API's `graph` argument to a distributed graph.

An object's kind is told from its type, without importing its library. One of an unknown type is
never iterated: that can take for ever, or use it up.
"""

import hashlib
import mmap
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.graph.network import Network
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.world import World
from snl_mpi.readers.callers_nodes import CallersNodes, steady_text
from snl_mpi.readers.formats import TABLE_SHAPES
from snl_mpi.readers.objects import frames
from snl_mpi.readers.objects.arrays import Orientation, add_edges, add_whole_array, orientation_of
from snl_mpi.readers.objects.columns import holds_integers
from snl_mpi.readers.objects.frames import Frame
from snl_mpi.readers.objects.graphs import add_igraph, add_networkx
from snl_mpi.readers.objects.hdf5_arrays import written
from snl_mpi.readers.objects.matrices import add_cell_matrix, add_matrix, from_dense
from snl_mpi.readers.objects.series import aligned
from snl_mpi.readers.objects.whole_tables import add_whole_table, shape_of
from snl_mpi.readers.sink import Sink

_KINDS = (
    ("networkx", "adj"), ("igraph", "get_edgelist"), ("scipy", "tocoo"), ("anndata", "obsp"),
    ("pandas", "columns"), ("polars", "to_series"), ("pyarrow", "num_rows"), ("h5py", "chunks"),
)  # fmt: skip
_WHOLE_GRAPHS = ("networkx", "igraph", "scipy", "anndata")  # rank 0's object is the graph
_ARRAY, _TABLE = "the edge array", "the table"


def _kind(graph: Any) -> str:
    packages = {base.__module__.partition(".")[0] for base in type(graph).__mro__}
    return next((kind for kind, mark in _KINDS if kind in packages and hasattr(graph, mark)), "")


def _is_listed(value: Any) -> bool:
    return isinstance(value, Sequence | Set | np.ndarray) and not isinstance(value, str | bytes)


def as_array(value: Any, what: str) -> np.ndarray:
    """Of something that says that it is an array, or of a list."""
    if isinstance(value, np.ndarray):
        return value if np.ma.isMaskedArray(value) else np.asarray(value)
    if _kind(value) == "h5py":
        written(value.file.filename, value)
    if hasattr(type(value), "__array__") and _kind(value) not in _WHOLE_GRAPHS:
        try:
            return np.asarray(value)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{what} cannot be made an array: {error}") from None
    if not _is_listed(value):
        raise InputError(f"{what} cannot be of type {type(value).__name__}")
    # As objects, a list's integers are neither rounded to floats nor turned into text.
    return np.fromiter(value, object, len(value))


def _table_of_rows(rows: Any) -> np.ndarray:
    """networkx's `(u, v, attributes)` and pairs of tuples stay as they are."""
    listed = [row if isinstance(row, tuple | list) else as_array(row, "an edge") for row in rows]
    if any(isinstance(row, np.ndarray) and row.ndim != 1 for row in listed):
        raise InputError("a list must hold edges, such as pairs, or the two columns of all edges")
    if len(widths := set(map(len, listed))) > 1:
        raise InputError(f"the edges have different lengths: {sorted(widths)[:5]}")
    cells = (
        cell for row in listed for cell in (row.tolist() if isinstance(row, np.ndarray) else row)
    )
    width = max(widths, default=2)
    return np.fromiter(cells, object, len(listed) * width).reshape(len(listed), width)


def _edge_data(graph: Any) -> Frame | Any:
    """A frame, or an array that may be on disk."""
    if hasattr(type(graph), "iloc") and graph.ndim == 1:  # as groupby gives it, with an index
        graph = graph.to_frame()
    kind = _kind(graph)
    if kind in ("pandas", "polars", "pyarrow"):
        return {"pandas": frames.of_pandas, "polars": frames.of_polars, "pyarrow": frames.of_arrow}[
            kind
        ](graph)
    if kind == "h5py":
        written(graph.file.filename, graph)
    if (kind == "h5py" or isinstance(graph, np.memmap)) and not graph.dtype.names:
        return graph
    if graph is None:
        return np.zeros((0, 2), np.int64)
    if not hasattr(type(graph), "__array__") and not _is_listed(graph):
        raise InputError(
            "graph must be a path, a networkx or igraph graph, a matrix, an array or list of "
            f"edges, a pandas, polars or Arrow table, or AnnData; got {type(graph).__name__}. "
            "Make a list of an iterator."
        )
    array = as_array(graph, "graph") if hasattr(type(graph), "__array__") else _table_of_rows(graph)
    if array.dtype.names:
        return frames.of_columns({name: array[name] for name in array.dtype.names})
    return array.reshape(0, 2) if array.shape == (0,) else array


def _fingerprint(columns: list[np.ndarray]) -> bytes:
    digest = hashlib.blake2b()
    for column in columns:
        plain = np.ma.getdata(column)
        if plain.dtype == object:
            digest.update(repr([steady_text(cell, repr) for cell in plain.flat]).encode())
        else:
            digest.update(plain.tobytes())
    return digest.digest()


def _are_copies(world: World, columns: list[np.ndarray]) -> bool:
    """Collective. Whether every rank was given the same edges, which then count once."""
    return world.size == 1 or len(set(world.allgather(_fingerprint(columns)))) == 1


def _refuse_pieces(world: World, columns: list[np.ndarray]) -> None:
    """Collective. For a table that rank 0 reads whole, the others give a copy of it or nothing."""
    given = world.total(not world.is_root and any(each.size for each in columns))
    if given and not _are_copies(world, columns):
        raise InputError("a table with a row for each vertex must be whole on rank 0")


def _add_frame(sink: Sink, graph: Any, frame: Frame, weights: Any) -> None:
    """Collective."""
    world = sink.world
    numbered = frame.header == list(map(str, range(frame.rows)))
    if _kind(graph) == "pandas" and numbered:
        _add_array(sink, np.asarray(graph), weights)
        return
    if (shape := world.on_root(lambda: shape_of(frame, sink.options))) != "edgelist":
        if shape != "matrix":
            _refuse_pieces(world, [frame.column(i, frame.rows) for i in range(frame.width)])
        if world.is_root:
            name = "the matrix" if shape == "matrix" else _TABLE
            add_whole_table(sink, name, frame, shape, weights)
        return
    own = frames.choose_columns(sink, _TABLE, frame, own_weights=weights is not None)
    columns = next((each for each in world.allgather(own if frame.rows else None) if each), own)
    ends = [
        frame.column(i, frame.rows if world.size > 1 else 0)
        for i in (columns.source, columns.target)
    ]
    named = world.size > 1 and bool(world.total(frame.rows and not holds_integers(*ends)))
    if not _are_copies(world, ends) or world.is_root:
        frames.add_frame(sink, _TABLE, frame, columns, weights, as_names=named)


def _add_array(sink: Sink, array: Any, weights: Any) -> None:
    """Collective. The ranks' arrays together are the graph, and equal ones count once."""
    world = sink.world
    shapes = world.allgather(tuple(array.shape))
    place = (array.file.filename, array.name) if _kind(array) == "h5py" else None
    if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):  # whole, and no slice
        place = array.filename, array.offset
    places = set(world.allgather(place))
    # Arrays on disk are not read to compare them.
    copies = len(set(shapes)) == len(places) == 1 and (bool(place) or _are_copies(world, [array]))
    asked = sink.options.format in TABLE_SHAPES and sink.options.format != "edgelist"
    if copies or asked or any(len(shape) != 2 for shape in shapes):
        orientation = orientation_of(sink, _ARRAY, array)
    else:  # a small piece cannot tell its own orientation
        filled = [shape for shape in shapes if min(shape)] or shapes
        is_index = all(rows == 2 for rows, _ in filled) and any(m > 3 for _, m in filled)
        orientation = Orientation.COLUMNS if is_index else Orientation.ROWS
    if orientation not in (Orientation.ROWS, Orientation.COLUMNS):
        if not copies:
            _refuse_pieces(world, [array])
        if world.is_root:
            name = "the matrix" if orientation is Orientation.MATRIX else "the array"
            add_whole_array(sink, name, array, orientation, weights)
        return
    named = bool(world.total(array.size and not holds_integers(array)))
    by_rows = orientation is Orientation.ROWS
    share = Blocks.even(world, array.shape[0 if by_rows else 1]) if copies else None
    if array.size:
        add_edges(sink, _ARRAY, array, by_rows, weights, share=share, as_names=named)


def _refuse_weight_array(weights: Any) -> None:
    if weights is not None:
        raise InputError('a matrix has its own weights: give weight="weight", and no array')


def _add_whole_graph(sink: Sink, graph: Any, kind: str, weights: Any) -> None:
    """On rank 0."""
    if kind == "networkx":
        add_networkx(sink, "the networkx graph", graph, weights)
        return
    if kind == "igraph":
        add_igraph(sink, "the igraph graph", graph, weights)
        return
    _refuse_weight_array(weights)
    if kind == "scipy":
        add_matrix(sink, "the matrix", graph)
        return
    key = (sink.options.dataset or "connectivities").strip("/").removeprefix("obsp/")
    if key not in graph.obsp:
        others = f"name one of {', '.join(graph.obsp)} with dataset=" if len(graph.obsp) else ""
        raise InputError(
            f"the AnnData object has no obsp[{key!r}]: {others or 'run scanpy.pp.neighbors first'}"
        )
    name, matrix = f"obsp[{key!r}]", graph.obsp[key]
    matrix = matrix if _kind(matrix) == "scipy" else from_dense(name, matrix)
    add_cell_matrix(sink, name, matrix, list(graph.obs_names))


def network_from_memory(
    world: World, graph: Any, options: ReadOptions, reporter: Reporter,
    weights: Any = None, layers: Any = None,
) -> tuple[Network, CallersNodes]:  # fmt: skip
    """Collective. `weights` and `layers`, if given, have an entry for each of this rank's edges."""
    callers, kind = CallersNodes(), world.on_root(lambda: _kind(graph))
    sink = Sink(world, options, reporter, callers)
    if weights is not None:
        weights = as_array(aligned(sink, weights, graph), "weight")
    if layers is not None:
        sink.given_layers = as_array(aligned(sink, layers, graph), "layer")
    if options.dataset and kind != "anndata":
        sink.warn("dataset is ignored: it names a matrix of AnnData, or an array in a file.")
    if kind in _WHOLE_GRAPHS:
        if world.is_root:
            _add_whole_graph(sink, graph, kind, weights)
    else:
        data = _edge_data(graph)
        header = next(filter(None, world.allgather(getattr(data, "header", None))), None)
        if header and not isinstance(data, Frame):  # a rank that has no edges may give None
            if data.size:
                raise InputError("some ranks gave a table and others an array")
            data = frames.of_columns(dict.fromkeys(header, np.zeros(0, np.int64)))
        if isinstance(data, Frame):
            _add_frame(sink, graph, data, weights)
        else:
            _add_array(sink, data, weights)
    return sink.finish().connect(), callers
