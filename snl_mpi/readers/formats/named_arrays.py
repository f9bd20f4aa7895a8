"""The edges among the named arrays of an .npz file or of the user's own HDF5 file."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers.guess import words
from snl_mpi.readers.objects.arrays import add_stored
from snl_mpi.readers.sink import Sink

Shapes = Mapping[str, tuple[int, ...]]
_EDGES = re.compile(r"edges?(_?(index|list|array))?|links|adj(acency)?(_?matrix)?", re.I)
_LISTED = 12


class _Pair:
    """Two arrays of one dimension, as the two columns of one."""

    def __init__(self, sources: Any, targets: Any) -> None:
        self._columns, self.shape = (sources, targets), (len(sources), 2)
        kinds = {sources.dtype.kind, targets.dtype.kind}
        # Together, signed and unsigned integers would become floats, and numbers text.
        self.dtype = (
            np.result_type(sources.dtype, targets.dtype) if len(kinds) == 1 else np.dtype(object)
        )

    def __getitem__(self, rows: slice | tuple[slice, slice]) -> np.ndarray:
        rows = rows[0] if isinstance(rows, tuple) else rows  # both columns are always given
        return np.column_stack([column[rows].astype(self.dtype) for column in self._columns])


def _last(path: str) -> str:
    return path.rpartition("/")[2]


def _has(shapes: Shapes) -> str:
    listed = [f"{name} {shape}" for name, shape in list(shapes.items())[:_LISTED]]
    return f"It has {', '.join(listed) or 'no arrays'}{', ...' * (len(shapes) > _LISTED)}."


def _guess(name: str, shapes: Shapes) -> list[str]:
    """The one array or pair that is called like edges, or else the only one that could be."""
    tables = [key for key, shape in shapes.items() if len(shape) == 2]
    columns = [key for key, shape in shapes.items() if len(shape) == 1]
    headings = list(map(_last, columns))
    pairs = words.twins_in(headings[:100]) or [*filter(None, [words.source_and_target(headings)])]
    called = [[key] for key in tables if _EDGES.fullmatch(_last(key))]
    called += [[columns[i], columns[j]] for i, j in pairs]
    found = called or ([tables] if len(shapes) == len(tables) == 1 else [])
    if len(found) != 1:
        raise InputError(
            f"{name}: not written by snl-mpi, and its edges cannot be told. Name their array with "
            "--dataset NAME, or the two of their ends with "
            f"--dataset SOURCES,TARGETS. {_has(shapes)}"
        )
    return found[0]


def _find(name: str, shapes: Shapes, key: str, flag: str, beside: str = "") -> str:
    for path in (beside.removesuffix(_last(beside)) + key, key.strip().strip("/")):
        if path in shapes:
            return path
    raise InputError(f"{name}: {flag} asks for {key!r}, which is no array in it. {_has(shapes)}")


def add_named_arrays(
    sink: Sink, name: str, shapes: Shapes, get: Callable[[str], Any], *, everywhere: bool
) -> str:
    """On all ranks, or else on one. Returns how it is read."""
    asked, weight = sink.options.dataset, sink.options.weight
    if asked is None:
        keys = _guess(name, shapes)
    else:
        listed = [asked] if asked.strip("/") in shapes else asked.split(",")
        keys = [_find(name, shapes, key, "--dataset") for key in listed]
    if len(keys) > 2 or (
        len(keys) == 2 and not shapes[keys[0]][:1] == shapes[keys[0]] == shapes[keys[1]] != ()
    ):
        raise InputError(f"{name}: the two ends must be arrays of one length. {_has(shapes)}")
    array = get(keys[0]) if len(keys) == 1 else _Pair(*map(get, keys))
    is_matrix = len(array.shape) == 2 and array.shape[0] == array.shape[1] > 2
    weights = None
    if isinstance(weight, str) and not (is_matrix and weight not in shapes):
        weights = get(_find(name, shapes, weight, "--weight", beside=keys[0]))
    if isinstance(layer := sink.options.layer, str):
        sink.given_layers = get(_find(name, shapes, layer, "--layer", beside=keys[0]))
    for key in shapes:
        if re.fullmatch("(edge_?)?weights?", _last(key)) and len(shapes[key]) == 1:
            sink.ignore_weights(name, key)
    if isinstance(array, _Pair):
        return f"{' and '.join(keys)}, " + add_stored(
            sink, name, array, weights, everywhere=everywhere, by_rows=True
        )
    return f"{keys[0]}, " + add_stored(
        sink, f"{name}: {keys[0]}", array, weights, everywhere=everywhere
    )
