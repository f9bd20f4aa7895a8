"""The Python objects that are a graph's vertices, and the text that each goes by.

Vertices are ordered by their text, and the order decides the result. So the text must not change
from one run of a script to the next, as an address or the order of a set does.
"""

import pickle
import re
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError
from snl_mpi.parallel.world import World

_UNSTEADY = re.compile(r"\b0x[0-9a-fA-F]{8,}\b|\{.*,.*\}")  # an address, or what may be a set
SAME_TEXT = "two vertices have the same name when written as text"


def steady_text(node: Any, show: Any = str) -> str | None:
    """Python's own, with the members of sets in order. None if it may differ in another run."""
    if type(node) not in (tuple, frozenset):
        text = show(node)
        return text if isinstance(node, str | int | bytes) or not _UNSTEADY.search(text) else None
    members = [text for each in node if (text := steady_text(each, repr)) is not None]
    if len(members) < len(node):
        return None
    if isinstance(node, tuple):
        return f"({', '.join(members)}{',' * (len(node) == 1)})"
    members.sort(key=lambda text: (len(text), text))  # numbers ascend
    return f"frozenset({{{', '.join(members)}}})" if members else "frozenset()"


class CallersNodes:
    """What a result needs to speak in the caller's terms. Empty where ids alone will do."""

    def __init__(self) -> None:
        self.by_text: dict[str, Hashable] = {}
        self.numbered: dict[Hashable, str] = {}  # those with no steady text, as they come

    def text_of(self, node: Any) -> str:
        text = steady_text(node)
        return self.numbered.get(node, str(node)) if text is None else text

    def enter(self, nodes: Iterable[Any]) -> list[str]:
        """Returns their texts."""
        texts = []
        for node in nodes:
            if (text := str(node) if type(node) in (int, str) else steady_text(node)) is None:
                number = f"{type(node).__name__} {len(self.numbered)}"
                text = self.numbered.setdefault(node, number)
            self._keep(text, node)
            texts.append(text)
        return texts

    def share(self, world: World) -> None:
        """Collective. Each rank learns the nodes of all."""
        if world.size == 1:
            return
        if world.total(bool(self.numbered) and not world.is_root):
            raise InputError(
                "edges that are spread over ranks need nodes that their text tells apart, such as "
                "numbers or names. Give these on rank 0 alone, or as a networkx graph."
            )
        try:
            gathered = world.allgather(self.by_text)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(f"on several ranks, nodes must be picklable: {error}") from None
        for theirs in gathered[: world.rank] + gathered[world.rank + 1 :]:
            for text, node in theirs.items():
                self._keep(text, node)

    def text_flags(self, ids: np.ndarray) -> np.ndarray | None:
        """Which of these vertices are text and no integers. None if the type of all ids tells."""
        named = ids.dtype.kind == "S"

        def is_text(text: str) -> bool:
            node = self.by_text.get(text, text)
            if not named:
                return isinstance(node, str)
            return not (isinstance(node, Integral) and str(int(node)) == text)

        if all(is_text(text) == named for text in self.by_text):
            return None
        return np.array([is_text(str(each)) for each in as_python(ids)], np.int32)

    def _keep(self, text: str, node: Hashable) -> None:
        known = self.by_text.setdefault(text, node)
        if known is not node and known != node:
            raise InputError(SAME_TEXT)
