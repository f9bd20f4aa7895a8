"""How a check fails."""

import numpy as np
from numpy.typing import ArrayLike

TOLERANCE = 1e-9
SINGLE_TOLERANCE = 1e-6  # for what is stored in single precision


class Wrong(Exception):
    """A check failed. Raised on one rank, it reaches all."""


def require(condition: ArrayLike, complaint: str, first: int = 0) -> None:
    """`first` is the position in the file of the condition's first entry."""
    if not np.all(condition):
        where = f" (at position {first + np.argmin(condition)})" if np.ndim(condition) else ""
        raise Wrong(complaint + where)


def same(
    stored: ArrayLike,
    recomputed: ArrayLike,
    what: str,
    first: int = 0,
    tolerance: float = TOLERANCE,
) -> None:
    close = np.abs(np.subtract(stored, recomputed)) <= tolerance * (1 + np.abs(recomputed))
    values = "" if np.ndim(close) else f": stored {stored!s}, recomputed {recomputed!s}"
    require(close, f"{what} is wrong{values}", first)
