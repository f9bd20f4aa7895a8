"""`detect` as its caller sees it. Imports neither Numba nor HDF5, so that `ranks` start at once."""

import dataclasses
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any, Literal, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from snl_mpi.api.listener import Listener
from snl_mpi.api.request import Request
from snl_mpi.api.seeds import Seed, drawn_seed
from snl_mpi.base.errors import InputError, SnlWarning
from snl_mpi.base.options import Options, ReadOptions
from snl_mpi.parallel.launcher import find_launcher
from snl_mpi.result import Result

Labels = Mapping[Any, Hashable] | Sequence[Set[Any]] | ArrayLike
Parameters = ParamSpec("Parameters")
T = TypeVar("T")


def _naming_unknown_options(function: Callable[Parameters, T]) -> Callable[Parameters, T]:
    """A mistyped option is an InputError that lists the others, and no TypeError."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: Parameters.args, **options: Parameters.kwargs) -> T:
        if unknown := sorted(set(options) - set(known)):
            raise InputError(
                f"unknown option {unknown[0]!r}; the options are {', '.join(known[1:])}"
            )
        return function(*arguments, **options)

    return checked


def _check_ranks(ranks: object, comm: Any) -> None:
    if not isinstance(ranks, Integral) or int(ranks) < 1:
        raise InputError(f"ranks must be a whole number from 1, not {ranks!r}")
    if int(ranks) > 1 and (comm is not None or ((by := find_launcher()) and by.size > 1)):
        raise InputError(
            "ranks starts its own processes: it does not go with comm, or under mpirun"
        )


@_naming_unknown_options
def detect(
    graph: Any,
    *,
    weight: int | str | ArrayLike | None = None,
    ranks: int | None = None,
    threads: int | None = None,
    start: Result | str | os.PathLike[str] | Labels | None = None,
    communities: int | None = None,
    max_size: int | None = None,
    resolution: float | Literal["auto"] = "auto",
    method: str = "refine",
    objective: str = "modularity",
    directed: bool = False,
    bipartite: bool = False,
    signed: bool = False,
    self_loops: bool = False,
    layer: int | str | ArrayLike | None = None,
    sizes: str | os.PathLike[str] | Mapping[Any, float] | ArrayLike | None = None,
    fixed: Result | str | os.PathLike[str] | Labels | None = None,
    overlap: bool = False,
    seed: Seed = 0,
    progress: bool | None = None,
    cost: str = "modularity",
    rounding: str = "tight",
    gap: float = 0.01,
    max_iterations: int = 20_000,
    solver: str = "auto",
    finish: bool = True,
    samples: int = 0,
    format: str | None = None,
    columns: tuple[int | str, int | str] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | Literal["yes", "no"] | None = None,
    ids: str | None = None,
    dataset: str | None = None,
    unweighted: bool = False,
    comm: Any = None,
    gather: bool = True,
) -> Result:
    """Find the communities of a graph. The result is the same on any ranks and threads.

    Args:
        graph: A path or a list of shards; a networkx or igraph graph; an adjacency matrix; AnnData;
            an array of shape (m, 2) or (2, m); or a table with a row for each edge.
        weight: The column or attribute of the weights, "weight" for a matrix, or an array with an
            entry for each edge. Without it the graph is unweighted.
        ranks: Start so many processes on this host.
        threads: In each rank. By default its share of the cores, or 1 in a worker of a pool.
        start: Go on from these communities and keep their numbers: a result, a path, a mapping
            from node to label, sets of nodes, or labels in the order of `Result.membership`.
        communities: Exactly so many communities.
        max_size: No community has more vertices.
        resolution: "auto" chooses the scale. A number is that of modularity; 1 is the plain one.
        method: "refine", "leiden" (the quickest, with no LP), "snl", "snl-cnm", "cnm", "newman-kl".
        objective: "modularity", or "cpm", whose resolution is the least density of a community.
        directed: Compare with a random graph of the same out-degrees and in-degrees.
        bipartite: The two columns, or the rows and columns of a matrix, are two sides.
        signed: A negative weight pushes its ends apart.
        self_loops: Count them.
        layer: The column or attribute with each edge's kind, or an array: one partition for all.
        sizes: What each node counts for in CPM and in `max_size`: a path, a mapping, or an array in
            the order of `Result.membership`.
        fixed: These nodes keep these labels, given as `start` is. Integers stay their numbers.
        overlap: Also find further memberships, for `Result.cover`.
        seed: Of all random choices. With None or a generator one is drawn, and
            `attributes["seed"]` tells it.
        progress: Whether to show a bar. By default long work does, in a terminal or notebook.
        cost: Of opening a leader: "modularity", "incident" or "local".
        rounding: Of the LP: "tight" or "paper".
        gap: The certified gap at which the LP's solver stops.
        max_iterations: Of that solver.
        solver: "auto", "volume" (the same today), or "paper" for Volume as it was published.
        finish: False is `solver="volume"`.
        samples: Also store the sampled support of so many roundings.
        format: Of a file, if it is not to be told from the content.
        columns: The two ends, by name or by number from 1.
        delimiter: Between the cells of a text file.
        encoding: Of a text file.
        header: Whether a text file has one.
        ids: "integers", "names", or "two-mode" if the two ends are different kinds of thing.
        dataset: The array of edges in an HDF5 or .npz file, or the two of their ends as "a,b".
        unweighted: Ignore the graph's weights without a warning.
        comm: An mpi4py communicator, over which the call is collective. Under mpirun the default
            is all ranks. Every rank gets the same exception, or the result.
        gather: False gives each rank only its own block of the vertices, and their edges.

    Raises:
        InputError: The graph or an option is wrong, or the request cannot be met.

    Examples:
        >>> import networkx as nx, snl_mpi
        >>> result = snl_mpi.detect(nx.les_miserables_graph(), weight="weight")
        >>> result.community_of["Fantine"] == result.community_of["Tholomyes"]
        True
        >>> snl_mpi.detect([(0, 1), (1, 2), (2, 0), (3, 4)], resolution=1).communities
        [{0, 1, 2}, {3, 4}]
    """
    given = dict(locals())
    weights = None if isinstance(weight, str | Integral | None) else weight
    given["weight"] = weight if weights is None else "weight"
    layers = None if isinstance(layer, str | Integral | None) else layer
    given["layer"] = layer if layers is None else "layer"
    drawn = drawn_seed(seed)
    given["seed"] = seed if drawn is None else drawn
    of_vertices = {
        name: given[name] for name in ("start", "sizes", "fixed") if given[name] is not None
    }

    def settings() -> tuple[Options, ReadOptions]:
        run, read = (
            {f.name: given[f.name] for f in dataclasses.fields(k)} for k in (Options, ReadOptions)
        )
        return Options(**run), ReadOptions(**read)

    request, listener = (
        Request(graph, weights, layers, of_vertices, settings, threads, drawn is not None),
        Listener(progress),
    )
    if ranks is not None:
        _check_ranks(ranks, comm)
    try:
        if ranks is not None and ranks > 1:
            from snl_mpi.api.on_local_ranks import detect_on_local_ranks

            result = detect_on_local_ranks(request, int(ranks), listener)
        else:
            from snl_mpi.api.in_process import detect_here

            result = detect_here(request, comm, listener, gather=gather)
    finally:
        listener.close()
    for doubt in result.warnings if listener.speaks else ():
        warnings.warn(doubt, SnlWarning, stacklevel=3)
    return result
