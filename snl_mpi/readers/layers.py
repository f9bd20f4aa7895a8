"""The layer of each edge, from values of any type. A layer is known by its text."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.readers.text.numbers import Refusal
from snl_mpi.readers.text.tokenizer import CELL_BYTES

_NO_LAYER = ("", "None", "nan", "<NA>")


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.removesuffix(".0") if text.removesuffix(".0").lstrip("-").isdecimal() else text


def layer_names(values: np.ndarray, refuse: Refusal) -> tuple[list[str], I64]:
    """Their names, some maybe twice, and each edge's place among those."""
    if np.ma.is_masked(values) or values.dtype == object:
        values = np.array([_text(each) for each in values.tolist()], str)
    elif values.dtype.kind == "S":  # the tokenizer pads them, which makes sorting slow
        values = values.astype(f"S{np.strings.str_len(values).max(initial=1)}")
    distinct, firsts, places = np.unique(values, return_index=True, return_inverse=True)
    names = list(map(_text, distinct.tolist()))
    for name, first in zip(names, firsts.tolist(), strict=True):
        if name in _NO_LAYER or name == "#" * CELL_BYTES:
            raise refuse(first, f"the edge has no layer, or one of over {CELL_BYTES} bytes")
    return names, places


def doubt_about_layers(names: Sequence[str]) -> str:
    """A slip in typing would make a layer of its own."""
    spellings: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().strip(" .")
        if spellings.setdefault(plain, name) != name:
            return f"{spellings[plain]!r} and {name!r} are two layers, but look like one."
    return ""
