"""The kinds of seed that networkx, scikit-learn and numpy use."""

import random
import secrets
from typing import Any

import numpy as np

Seed = int | random.Random | np.random.Generator | np.random.RandomState | None
_BITS = 63


def drawn_seed(seed: Any) -> int | None:
    """A number from a generator, or a fresh one for None. None if `seed` is neither."""
    if seed is None:
        return secrets.randbits(_BITS)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(8), "little") >> (64 - _BITS)
    if hasattr(seed, "randrange"):  # networkx wraps numpy's generators to look like Python's
        return int(seed.randrange(2**_BITS - 1))
    return None
