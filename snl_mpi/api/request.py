"""What `detect` was asked."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from snl_mpi.base.options import Options, ReadOptions


@dataclass(frozen=True)
class Request:
    graph: Any
    weights: Any  # given as an array, or None
    layers: Any  # the same
    of_vertices: dict[str, Any]  # those of start, sizes and fixed that are given
    # Raises InputError. It is called once the ranks have joined, so that all of them hear of that.
    settings: Callable[[], tuple[Options, ReadOptions]]
    threads: int | None = None
    draws_seed: bool = False  # then each rank has drawn another, and rank 0's counts

    def paths(self) -> list[str]:
        """Empty if the graph is in memory."""
        listed = self.graph if isinstance(self.graph, list | tuple) and self.graph else [self.graph]
        are_paths = all(isinstance(each, str | os.PathLike) for each in listed)
        return [os.fspath(each) for each in listed] if are_paths else []
