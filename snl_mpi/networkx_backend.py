"""networkx's Leiden functions, as `nx.community.leiden_communities(G, backend="snl_mpi")`.

Every `import networkx` loads this module for `get_info`, so all that is heavy is imported late.
"""

from collections.abc import Hashable, Iterator
from typing import Any

_METRICS = ("modularity", "cpm")
_NEARLY_ZERO = 1e-100  # networkx allows a resolution of 0, and our tree needs its inverse
_DIFFERENCES = "Communities are connected, and the same on any number of cores. `theta` is ignored."

Partition = list[set[Hashable]]


def get_info() -> dict[str, Any]:
    """What networkx shows of this backend."""
    names = ("leiden_communities", "leiden_partitions")
    return {
        "backend_name": "snl_mpi",
        "project": "snl-mpi",
        "package": "snl_mpi",
        "short_summary": "Community detection on all cores.",
        "functions": {name: {"additional_docs": _DIFFERENCES} for name in names},
    }


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
    """The functions read networkx's own graphs."""
    return graph


def convert_to_nx(result: Any, **_: Any) -> Any:
    """And they return its own types."""
    return result


def on_start_tests(_: Any) -> None:
    """networkx's tests would ask this backend for `modularity` too, and give up where it has none.

    So they get networkx's own for all but the Leiden functions, as any user's program does.
    """
    import networkx

    networkx.config.fallback_to_nx = True


def _adjacency(graph: Any, weight: Hashable | None) -> Any:
    """By the nodes' places. An undirected edge is above the diagonal, and parallel ones add up."""
    import numpy as np
    from scipy import sparse

    place = {node: i for i, node in enumerate(graph)}
    edges = np.array(
        [
            (place[u], place[v], 1 if weight is None else data.get(weight, 1))
            for u, v, data in graph.edges(data=True)
        ],
        np.float64,
    ).reshape(-1, 3)
    ends = edges[:, :2].astype(np.int64)
    ends = ends if graph.is_directed() else np.sort(ends)
    return sparse.csr_array((edges[:, 2], ends.T), (len(place),) * 2)


def _levels(graph: Any, weight: Any, resolution: float, seed: Any, metric: str) -> list[Any]:
    """The nodes' labels in each partition, from the tree's leaves up to the communities."""
    import networkx
    import numpy as np

    from snl_mpi.api.alone import detect_alone

    if metric not in _METRICS:
        raise networkx.NetworkXError(f"metric must be one of {_METRICS}, not {metric!r}")
    # Nothing was converted, so networkx's warning of a stale conversion would be false.
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("snl_mpi", None)
    matrix = _adjacency(graph, weight)
    if not matrix.count_nonzero():
        return [np.arange(len(graph))]
    result = detect_alone(
        matrix,
        weight="weight",
        method="leiden",
        objective=metric,
        resolution=resolution or _NEARLY_ZERO,
        directed=graph.is_directed(),
        self_loops=bool(matrix.diagonal().any()),
        seed=seed,
    )
    nested: list[Any] = [result.leaf, *result.levels.T[: result.attributes["level"] + 1]]
    # Nested partitions with as many parts are the same.
    return list({len(np.unique(labels)): labels for labels in nested}.values())


def _as_sets(graph: Any, labels: Any) -> Partition:
    """In the order of their first nodes."""
    sets: dict[int, set[Hashable]] = {}
    for node, label in zip(graph, labels.tolist(), strict=True):
        sets.setdefault(label, set()).add(node)
    return list(sets.values())


def leiden_partitions(
    G: Any,
    weight: Hashable | None = "weight",
    resolution: float = 1,
    seed: Any = None,
    *,
    metric: str = "modularity",
    theta: float | None = None,
) -> Iterator[Partition]:
    """Nested partitions, from the finest to that of `leiden_communities`.

    Examples:
        >>> import networkx as nx
        >>> from snl_mpi.networkx_backend import leiden_partitions
        >>> levels = leiden_partitions(nx.path_graph(60), seed=0)
        >>> counts = [len(partition) for partition in levels]
        >>> counts[0] > counts[-1]
        True
    """
    for labels in _levels(G, weight, resolution, seed, metric):
        yield _as_sets(G, labels)


def leiden_communities(
    G: Any,
    weight: Hashable | None = "weight",
    resolution: float = 1,
    max_level: int | None = None,
    seed: Any = None,
    *,
    metric: str = "modularity",
    theta: float | None = None,
) -> Partition:
    """The best partition that is found, or at most the `max_level`th of `leiden_partitions`.

    Examples:
        >>> import networkx as nx
        >>> from snl_mpi.networkx_backend import leiden_communities
        >>> leiden_communities(nx.barbell_graph(3, 0), seed=0)
        [{0, 1, 2}, {3, 4, 5}]
    """
    if max_level is not None and max_level <= 0:
        raise ValueError("max_level argument must be a positive integer or None")
    return _as_sets(G, _levels(G, weight, resolution, seed, metric)[:max_level][-1])
