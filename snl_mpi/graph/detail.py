"""What a simple, undirected graph forgets of its input: direction, sign, loops and layers.

The objectives need no more of them than a net weight for each edge and masses for each vertex.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from snl_mpi.base.arrays import F64

SWITCHES = ("directed", "bipartite", "signed", "self_loops")


@dataclass(frozen=True)
class Kinds:
    """What is told apart. False if nothing is."""

    directed: bool = False
    bipartite: bool = False  # as directed, with every edge from the first side to the second
    signed: bool = False
    self_loops: bool = False
    layers: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.words())

    @classmethod
    def of_file(cls, attributes: Mapping[str, Any]) -> "Kinds":
        switches = {name: bool(attributes.get(name)) for name in SWITCHES}
        return cls(**switches, layers=tuple(json.loads(attributes.get("layers", "[]"))))

    def attributes(self) -> dict[str, object]:
        layers = {"layers": json.dumps(self.layers)} if self.layers else {}
        return {**{name: True for name in SWITCHES if getattr(self, name)}, **layers}

    def words(self) -> list[str]:
        told = [name.replace("self_loops", "looped") for name in SWITCHES if getattr(self, name)]
        return told + [f"{len(self.layers)}-layer"] * bool(self.layers)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of a vertex's masses: by layer; positive, then negative; out, then in."""
        return max(len(self.layers), 1), 1 + self.signed, 1 + (self.directed or self.bipartite)


@dataclass(frozen=True)
class Detail:
    kinds: Kinds
    weights: F64  # of the arcs: the sum over both directions and all layers, with signs
    masses: F64  # a row for each owned vertex: the weight at it of each kind, without sign
    loops: F64  # the weight of each owned vertex's self-loops, with signs
