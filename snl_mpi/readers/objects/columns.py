"""Edges as two columns of ids, in which a value may be missing."""

from typing import Any

import numpy as np

from snl_mpi.base.arrays import Flags
from snl_mpi.base.errors import InputError
from snl_mpi.readers.guess.doubts import flag
from snl_mpi.readers.sink import Sink


def _is_null(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def missing_in(column: np.ndarray) -> Flags:
    masked, values = np.ma.getmaskarray(column), np.ma.getdata(column)
    if values.dtype.kind in "fmM":
        return masked | np.isnan(values)
    if values.dtype.kind in "SU":
        return masked | (np.strings.str_len(values) == 0)
    if values.dtype == object:
        blank = (_is_null(v) or (isinstance(v, str) and not v) for v in values.tolist())
        return masked | np.fromiter(blank, bool, len(values))
    return masked


def _as_ids(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        exact = 2 ** (np.finfo(values.dtype).nmant + 1)
        if not ((np.abs(values) < min(exact, 2**53)) & (values == np.rint(values))).all():
            raise InputError(
                f"{name}: ids given as floats must be whole numbers below {min(exact, 2**53):,}. "
                "Larger ones have lost digits."
            )
        return values.astype(np.int64)
    if values.dtype.kind == "S" or any(isinstance(first, bytes) for first in values[:1]):
        try:
            return np.array(
                [v.decode() if isinstance(v, bytes) else v for v in values.tolist()], object
            )
        except UnicodeError:
            raise InputError(f"{name}: an id is bytes that are not UTF-8") from None
    return values


def holds_integers(*columns: np.ndarray) -> bool:
    return all(column.dtype.kind in "iuf" for column in columns)


def add_columns(
    sink: Sink, name: str, sources: np.ndarray, targets: np.ndarray, weights: Any, *,
    layers: Any = None, first_row: int = 1, as_names: bool = False, may_stand_alone: bool = False,
) -> None:  # fmt: skip
    """On any rank. With `as_names`, integers too go by their text, as another rank has names.

    `weights` counts only if the sink is weighted. `first_row` counts from 1.
    """
    missing = [missing_in(sources), missing_in(targets)]
    whole, ends, lone = ~(missing[0] | missing[1]), [], []
    complete = bool(whole.all())
    for column, absent in zip((sources, targets), missing, strict=True):
        values = np.ma.getdata(column)
        ends.append(_as_ids(name, values if complete else values[whole]))
        lone.append(_as_ids(name, values[:0] if complete else values[~whole & ~absent]))
    if not complete and not may_stand_alone:
        sink.lacks_ends(int((~whole).sum()), name, "row", first_row + int(whole.argmin()))
    if sink.weighted and np.ma.is_masked(weights):
        weights = np.where(weights.mask, None, weights.data)
    weights = sink.weights_from(name, np.ma.getdata(weights)[whole] if sink.weighted else None)
    if sink.given_layers is not None:
        layers = sink.given_layers[first_row - 1 : first_row - 1 + len(whole)]

    def refuse(entry: int, cause: str) -> InputError:
        return InputError(f"{name}: row {first_row + int(whole.nonzero()[0][entry]):,}: {cause}")

    weights = sink.with_layers(weights, None if layers is None else layers[whole], refuse)
    if holds_integers(*ends) and not as_names and sink.options.ids in (None, "integers"):
        sink.edges.add(
            np.column_stack([sink.add_ids(name, each) for each in ends]).ravel(), weights
        )
        for each in lone:
            sink.edges.add_vertices(sink.add_ids(name, each.copy()))  # it may be read-only
        return
    listed, places = [each.tolist() for each in (*ends, *lone)], dict[Any, int]()
    if sink.options.ids == "two-mode":
        listed[1::2] = ([f"-{node}" for node in each] for each in listed[1::2])
    try:
        codes = [[places.setdefault(node, len(places)) for node in each] for each in listed]
    except TypeError as error:
        raise InputError(
            f"{name}: an id must be a number, a name or hashable ({error}). If a cell lists "
            f"several vertices, give {flag('format', 'adjlist')}."
        ) from None
    sink.add_nodes(name, list(places), np.array(codes[:2], np.int64).T, weights, listed=False)


def check_lengths(sink: Sink, name: str, edges: int, weights: Any) -> None:
    """Of the arrays that the caller gave for weights and layers."""
    for what, array in (("weights", weights), ("layers", sink.given_layers)):
        if array is not None and tuple(array.shape) not in ((edges,), (edges, 1)):
            raise InputError(
                f"{name} has {edges:,} edges, but the {what} have the shape {array.shape}"
            )
