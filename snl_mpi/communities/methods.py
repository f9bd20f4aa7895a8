"""The table of methods. Imports nothing heavy, as the command line's help lists it."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, cast

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import Options, check_choice

if TYPE_CHECKING:
    from snl_mpi.communities.hierarchy import Hierarchy
    from snl_mpi.communities.task import Task


class Implementation(Protocol):
    """What a method's module offers."""

    def find_communities(self, task: "Task") -> "Hierarchy":
        """Collective. Connected communities, the same on any number of ranks."""


@dataclass(frozen=True)
class Method:
    module: str  # in this package; imported on demand, so that a run compiles only its own kernels
    solves_lp: bool = True  # whether the run has the paper's stages: bounds, leaders and support
    multilevel: bool = False  # whether it takes a resolution and stores levels
    max_vertices: int | None = None  # of a method that runs on one rank, and would take hours
    max_edges: int | None = None

    def load(self) -> Implementation:
        return cast(Implementation, importlib.import_module(f"{__package__}.{self.module}"))


METHODS = {
    "refine": Method("refine", multilevel=True),
    "leiden": Method("refine", solves_lp=False, multilevel=True),
    "snl": Method("snl"),
    "snl-cnm": Method("classic.snl_cnm"),
    "cnm": Method("classic.cnm", max_edges=5_000_000),
    "newman-kl": Method("classic.newman_kl", max_vertices=50_000),
}


def method_for(options: Options, *, given: Iterable[str] = ()) -> Method:
    """The method that the options name, once they and what else is `given` are seen to suit it."""
    check_choice("method", options.method, tuple(METHODS))
    method = METHODS[options.method]
    steering = {
        "resolution": options.resolution != "auto", "objective": options.objective != "modularity",
        "communities": options.communities, "max_size": options.max_size,
    }  # fmt: skip
    if (asked := [*filter(steering.get, steering), *given]) and not method.multilevel:
        takers = " and ".join(name for name, each in METHODS.items() if each.multilevel)
        raise InputError(f"{asked[0]} applies to the methods {takers}, not to {options.method}")
    if options.samples and not method.solves_lp:
        raise InputError(f"samples are roundings of the LP, which {options.method} does not solve")
    return method


def check_size(name: str, method: Method, vertices: int, edges: int, graph: str) -> None:
    """Refuse a graph above the method's limits. `name` and `graph` are for the message."""
    for size, limit, unit in (
        (vertices, method.max_vertices, "vertices"),
        (edges, method.max_edges, "edges"),
    ):
        if limit is not None and size > limit:
            raise InputError(
                f"--method {name} runs on one rank and takes at most {limit:,} {unit}; {graph} has "
                f"{size:,}. Use --method refine."
            )
