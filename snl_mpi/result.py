"""A result in memory, for the Python API."""

import json
import os
from collections.abc import Hashable, Mapping
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snl_mpi.base.arrays import as_python
from snl_mpi.parallel.startup import joined
from snl_mpi.parallel.world import World
from snl_mpi.store.file_writer import Column, check_shared_output, writing
from snl_mpi.store.stored_file import opened


def _of_lp(values: Mapping[str, Any], name: str) -> Any:
    """Typed as present, so that programs written for the methods with an LP still type-check."""
    return values.get(name)


class Part(NamedTuple):
    """Of a result that stays spread over the ranks."""

    first_position: int
    comm: Any


class Result:
    """What `detect` and `load` return. Arrays over vertices follow the order of `nodes`."""

    def __init__(
        self,
        datasets: Mapping[str, np.ndarray],
        attributes: Mapping[str, Any],
        originals: Mapping[str, Hashable] | None = None,
        *,
        part: Part | None = None,
    ) -> None:
        self._datasets, self._originals = datasets, originals
        self._part = part
        self.first_position: int = part.first_position if part else 0  # that of nodes[0]
        self.attributes: Mapping[str, Any] = attributes  # the result file's root attributes
        self.labels: NDArray[np.int64] = datasets["vertices/community"]
        # A file of format version 1 has no confidence.
        self.confidence: NDArray[np.float32] | None = datasets.get("vertices/confidence")
        self.edge_confidence: NDArray[np.float32] | None = datasets.get("edges/confidence")
        self.levels: NDArray[np.integer[Any]] = datasets.get(
            "levels/community", self.labels[:, None]
        )
        self.modularity: float = attributes["modularity"]
        # The LP's part is None after method="leiden".
        self.leader: NDArray[np.int64] = _of_lp(datasets, "vertices/leader")  # positions in `nodes`
        self.cost: NDArray[np.float64] = _of_lp(datasets, "vertices/cost")
        self.x: NDArray[np.float64] = _of_lp(datasets, "vertices/x")
        self.dual: NDArray[np.float64] = _of_lp(datasets, "vertices/dual")
        self.support: NDArray[np.float64] = _of_lp(datasets, "edges/support")  # by `edges`
        self.sampled_support: NDArray[np.float64] | None = datasets.get("edges/sampled_support")
        self.lower_bound: float = _of_lp(attributes, "lower_bound")
        self.upper_bound: float = _of_lp(attributes, "upper_bound")
        self.gap: float = _of_lp(attributes, "gap")
        self.converged: bool = _of_lp(attributes, "converged")
        self.support_variance: float = _of_lp(attributes, "support_variance")
        self.resolution: float | None = attributes.get("resolution")
        self.warnings: list[str] = json.loads(attributes.get("warnings", "[]"))

    @cached_property
    def nodes(self) -> list[Hashable]:
        """The user's own nodes, by ascending id or name."""
        ids = as_python(self._datasets["vertices/id"])
        return [self._originals[str(each)] for each in ids] if self._originals else ids

    @cached_property
    def communities(self) -> list[set[Hashable]]:
        """Sets of nodes, the largest first."""
        sets: list[set[Hashable]] = [set() for _ in range(self.attributes["communities"])]
        for node, label in zip(self.nodes, self.labels.tolist(), strict=True):
            sets[label].add(node)
        return sets

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """A row of two positions in `nodes` for each edge."""
        return np.column_stack([self._datasets["edges/source"], self._datasets["edges/target"]])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that the command line would. One rank's call is enough.

        After `gather=False` all ranks must call it, as each has only its part.
        """
        with joined(self._part.comm) if self._part else nullcontext(World()) as world:
            check_shared_output(world, Path(path))
            with writing(world, Path(path), "result") as file:
                file.write({name: Column.of(array) for name, array in self._datasets.items()})
                file.finish(self.attributes)

    def __repr__(self) -> str:
        facts, gap = self.attributes, "" if self.gap is None else f", gap {self.gap:.2%}"
        return (
            f"<Result: {facts['communities']:,} communities of {facts['vertices']:,} vertices, "
            f"modularity {self.modularity:.4f}{gap}>"
        )


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file. Needs no MPI."""
    with opened(Path(path), "result") as file:
        return Result({name: file.whole(name) for name in file.datasets}, file.attributes)
