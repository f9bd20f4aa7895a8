"""The settings of a run and of a reader, checked when they are made.

The names of methods and formats are checked by their tables, in `communities` and `readers`.
"""

import codecs
import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

from snl_mpi.base.errors import InputError

COSTS = ("modularity", "incident", "local")
ROUNDINGS = ("tight", "paper")
SOLVERS = ("auto", "volume", "paper")
OBJECTIVES = ("modularity", "cpm")
ID_KINDS = ("integers", "names", "two-mode")
EXPORT_FORMATS = ("csv", "tsv", "cmty", "labels", "parquet", "xlsx", "graphml", "gexf")
VIEWS = ("all", "graph", "communities", "hierarchy", "tree", "convergence", "sizes")


def check_choice(name: str, value: object, choices: tuple[str | None, ...]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        listed = ", ".join(choice for choice in choices if choice)
        raise InputError(f"{name} must be one of {listed}, not {value!r}")


def _truth(name: str, value: object) -> bool:
    """The command line's yes and no count too: to Python, "no" would be true."""
    word = str(value).lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return word in ("true", "yes", "1")


def _column(name: str, value: object) -> int | str:
    if isinstance(value, str):
        return value
    if not isinstance(value, Integral):
        raise InputError(f"{name} must be a name or a number from 1, not {type(value).__name__}")
    return int(value)


@dataclass(frozen=True)
class Options:
    """Everything besides the graph that decides the bits of a result."""

    method: str = "refine"
    cost: str = "modularity"
    rounding: str = "tight"
    gap: float = 0.01
    max_iterations: int = 20_000
    finish: bool = True
    resolution: float | str = "auto"
    seed: int = 0
    samples: int = 0
    communities: int | None = None
    max_size: int | None = None
    objective: str = "modularity"
    overlap: bool = False
    solver: str = "auto"

    def __post_init__(self) -> None:
        check_choice("objective", self.objective, OBJECTIVES)
        check_choice("cost", self.cost, COSTS)
        check_choice("rounding", self.rounding, ROUNDINGS)
        for name in ("finish", "overlap"):
            object.__setattr__(self, name, _truth(name, getattr(self, name)))
        check_choice("solver", self.solver, SOLVERS)
        if self.solver == "auto" and not self.finish:  # the older way to say it
            object.__setattr__(self, "solver", "volume")
        object.__setattr__(self, "finish", self.solver == "auto")
        for name in ("max_iterations", "seed", "samples"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not 0 <= int(value) < 2**63:
                raise InputError(f"{name} must be a whole number from 0 to 2^63-1, not {value!r}")
            object.__setattr__(self, name, int(value))
        for name in ("communities", "max_size"):
            if (value := getattr(self, name)) is not None:
                if not isinstance(value, Integral) or not 1 <= int(value) < 2**62:
                    raise InputError(f"{name} must be a whole number from 1, not {value!r}")
                object.__setattr__(self, name, int(value))
        if not isinstance(self.gap, Real) or not 0 <= float(self.gap) < 1:
            raise InputError(f"gap must be at least 0 and below 1, not {self.gap!r}")
        object.__setattr__(self, "gap", float(self.gap))
        if self.resolution != "auto":
            if not isinstance(self.resolution, Real) or not 0 < float(self.resolution) < math.inf:
                raise InputError(f"resolution must be auto or above 0, not {self.resolution!r}")
            object.__setattr__(self, "resolution", float(self.resolution))

    @property
    def resolution_or_1(self) -> float:
        """That of a result's quality."""
        return 1.0 if self.resolution == "auto" else float(self.resolution)


@dataclass(frozen=True)
class ReadOptions:
    """Overrides of what the readers would guess. Columns count from 1 or go by header name."""

    format: str | None = None
    columns: tuple[int | str, int | str] | None = None
    weight: int | str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    ids: str | None = None
    dataset: str | None = None
    unweighted: bool = False  # the input's weights are ignored on purpose, so without a warning
    directed: bool = False
    bipartite: bool = False
    signed: bool = False
    self_loops: bool = False
    layer: int | str | None = None

    def __post_init__(self) -> None:
        check_choice("ids", self.ids, (None, *ID_KINDS))
        for name in ("format", "delimiter", "encoding", "dataset"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}")
        for name in ("unweighted", "directed", "bipartite", "signed", "self_loops"):
            object.__setattr__(self, name, _truth(name, getattr(self, name)))
        if self.layer is not None:
            object.__setattr__(self, "layer", _column("layer", self.layer))
        if self.bipartite and self.directed:
            raise InputError("bipartite directs every edge to the second side: leave out directed")
        if self.bipartite and self.self_loops:
            raise InputError("a bipartite graph has no self-loops: leave out one of the two")
        if self.header is not None:
            object.__setattr__(self, "header", _truth("header", self.header))
        if self.weight is not None:
            object.__setattr__(self, "weight", _column("weight", self.weight))
            if self.unweighted:
                raise InputError("weight and unweighted contradict each other")
        if self.columns is not None:
            if not isinstance(self.columns, tuple | list) or len(self.columns) != 2:
                raise InputError(f"columns must name a source and a target, not {self.columns!r}")
            object.__setattr__(self, "columns", tuple(_column("columns", c) for c in self.columns))
        if self.delimiter is not None and (len(self.delimiter) != 1 or ord(self.delimiter) > 127):
            raise InputError(f"delimiter must be one ASCII character, not {self.delimiter!r}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except LookupError:
                raise InputError(f"encoding {self.encoding!r} is no known text encoding") from None

    def without_weight(self) -> "ReadOptions":
        """For picking columns when the weights come from elsewhere."""
        return replace(self, weight=None)

    def kinds(self) -> list[str]:
        """The names of those options that ask for more than a simple, undirected graph."""
        names = ("directed", "bipartite", "signed", "self_loops", "layer")
        return [name for name in names if getattr(self, name)]

    @property
    def names_columns(self) -> bool:
        """Whether the rows are said to have values of their edge, which lists of vertices lack."""
        return self.weight is not None or self.layer is not None
