"""A result in memory, for the Python API.

What needs Numba or HDF5 is imported late: after `detect(ranks=N)`, the caller may never need them.
"""

import html
import json
import os
import warnings
from collections.abc import Hashable, Mapping
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError, SnlWarning, analysis_library

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from snl_mpi.cutting import Cutter
    from snl_mpi.store.stored_file import HeldResult

_SHOWN_COMMUNITIES = 8
_SHOWN_UP_TO_EDGES = 5_000_000  # the table needs a pass over them, and a notebook should not stall


def _of_lp(values: Mapping[str, Any], name: str) -> Any:
    """Typed as present, so that programs written for the methods with an LP still type-check."""
    return values.get(name)


class Part(NamedTuple):
    """Of a result that stays spread over the ranks."""

    first_position: int
    comm: Any


class Result:
    """What `detect` and `load` return. Arrays over vertices follow the order of `nodes`.

    Examples:
        >>> import snl_mpi
        >>> result = snl_mpi.detect([("a", "b"), ("b", "c"), ("c", "a"), ("y", "x")])
        >>> result.nodes, result.labels.tolist()
        (['a', 'b', 'c', 'x', 'y'], [0, 0, 0, 1, 1])
        >>> result.community_of["y"], sorted(result.communities[1])
        (1, ['x', 'y'])
    """

    def __init__(
        self,
        datasets: Mapping[str, np.ndarray],
        attributes: Mapping[str, Any],
        originals: Mapping[str, Hashable] | None = None,
        *,
        ordered: bool = False,
        part: Part | None = None,
    ) -> None:
        self._datasets, self._originals = datasets, originals
        self._ordered, self._part = ordered, part  # whether `originals` gives the caller's order
        self.first_position: int = part.first_position if part else 0  # that of nodes[0]
        self.attributes: Mapping[str, Any] = attributes  # the result file's root attributes
        self.labels: NDArray[np.int64] = datasets["vertices/community"]
        # A file of format version 1 has no confidence.
        self.confidence: NDArray[np.float32] | None = datasets.get("vertices/confidence")
        self.edge_confidence: NDArray[np.float32] | None = datasets.get("edges/confidence")
        self.levels: NDArray[np.integer[Any]] = datasets.get(
            "levels/community", self.labels[:, None]
        )
        # Each node's leaf of the tree. Only refine and leiden have one, from format version 3 on.
        self.leaf: NDArray[np.integer[Any]] | None = datasets.get("vertices/leaf")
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
        if self._originals:
            return [self._originals.get(str(each), each) for each in ids]
        if "input/is_text" in self._datasets:
            kinds = zip(ids, self._datasets["input/is_text"].tolist(), strict=True)
            return [str(each) if is_text else int(each) for each, is_text in kinds]
        return ids

    @cached_property
    def community_of(self) -> dict[Hashable, int]:
        """The community of each of the user's own nodes."""
        return dict(zip(self.nodes, self.labels.tolist(), strict=True))

    @cached_property
    def membership(self) -> NDArray[np.int64]:
        """The communities in the order of the caller's own graph or matrix.

        Edges alone put their vertices in no order, so then it is that of `nodes`.
        """
        return self.labels[self._callers_order]

    @cached_property
    def communities(self) -> list[set[Hashable]]:
        """Sets of nodes, the largest first. Without `start`, a set's place is its number."""
        numbers, places, sizes = np.unique(self.labels, return_inverse=True, return_counts=True)
        sets: list[set[Hashable]] = [set() for _ in numbers]
        for node, place in zip(self.nodes, places.tolist(), strict=True):
            sets[place].add(node)
        return [sets[place] for place in np.argsort(-sizes, kind="stable")]

    @cached_property
    def cover(self) -> list[set[Hashable]] | None:
        """After `overlap=True`: `communities`, each with the nodes that are in it as well."""
        if "overlap/vertex" not in self._datasets:
            return None
        sets = {self.community_of[next(iter(each))]: set(each) for each in self.communities}
        for place, number in self._further():
            sets.setdefault(number, set()).add(self.nodes[place])  # a part may lack the community
        return list(sets.values())

    def _further(self) -> list[tuple[int, int]]:
        """Each further membership, as a place in `nodes` and a community."""
        places = self._datasets["overlap/vertex"] - self.first_position
        return list(zip(places.tolist(), self._datasets["overlap/community"].tolist(), strict=True))

    @cached_property
    def _callers_order(self) -> NDArray[np.int64]:
        """Places in `nodes`."""
        if "input/row" in self._datasets:
            return np.argsort(self._datasets["input/row"])
        if not (self._ordered and self._originals):
            return np.arange(len(self.labels))
        place = {str(each): i for i, each in enumerate(as_python(self._datasets["vertices/id"]))}
        return np.array([place[text] for text in self._originals if text in place], np.int64)

    @cached_property
    def quality(self) -> float:
        """The objective's value at the resolution that was given, or else at 1."""
        if "quality" in self.attributes:
            return float(self.attributes["quality"])
        if self.attributes.get("resolution_option", "auto") == "auto":  # a file of version 1 or 2
            return self.modularity
        weights = self._datasets.get("edges/weight", np.ones(len(self.edges)))
        weights = np.repeat(weights / (weights.max(initial=0) or 1), 2)
        volumes = np.bincount(self.labels[self.edges].ravel(), weights) / (weights.sum() or 1)
        return self.modularity - (self.attributes["resolution"] - 1) * float(volumes @ volumes)

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """A row of two positions in `nodes` for each edge."""
        return np.column_stack([self._datasets["edges/source"], self._datasets["edges/target"]])

    @cached_property
    def linkage(self) -> NDArray[np.float64] | None:
        """The tree over the leaves as scipy's linkage matrix. A distance is 1 / resolution."""
        if self.leaf is None:
            return None
        from snl_mpi.communities.tree.linkage import linkage_of

        return linkage_of(self.held("linkage").whole("tree/resolution"))

    def cut(
        self,
        *,
        resolution: float | None = None,
        communities: int | None = None,
        threads: int | None = None,
    ) -> "Result":
        """The result at another resolution, or with so many communities, from the stored tree.

        Examples:
            >>> import networkx as nx, snl_mpi
            >>> result = snl_mpi.detect(nx.ring_of_cliques(4, 5))
            >>> [len(each) for each in result.cut(communities=2).communities]
            [10, 10]
        """
        from snl_mpi.base.reporting import Reporter
        from snl_mpi.cutting import cut_options
        from snl_mpi.parallel.cores import threads_for
        from snl_mpi.parallel.meter import Meter
        from snl_mpi.parallel.threads import using_threads
        from snl_mpi.parallel.world import World
        from snl_mpi.store.digest import checksums_of
        from snl_mpi.store.stored_file import sealed

        options = cut_options(self.held("cut"), resolution, communities)
        with using_threads(threads_for(World(), threads)):
            columns, attributes = self._cutter.cut(options, Meter(World(), Reporter()))
        changed = {name: column.joined() for name, column in columns.items()}
        datasets = {**self._datasets, **changed}
        attributes = sealed("result", attributes, checksums_of(World(), datasets))
        result = Result(datasets, attributes, self._originals, ordered=self._ordered)
        if not attributes["better_than_chance"]:
            warnings.warn(result.warnings[-1], SnlWarning, stacklevel=2)
        return result

    @cached_property
    def _cutter(self) -> "Cutter":
        from snl_mpi.cutting import Cutter
        from snl_mpi.parallel.world import World

        return Cutter(World(), self.held("cut"))

    def __getstate__(self) -> dict[str, Any]:
        """The graph that cuts share is large, and is made again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_cutter"}

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each node, in the order of `membership`: community, confidence and levels.

        Examples:
            >>> import networkx as nx, snl_mpi
            >>> result = snl_mpi.detect(nx.ring_of_cliques(4, 5))
            >>> result.to_pandas().groupby("community").size().tolist()
            [5, 5, 5, 5]
        """
        pandas = analysis_library("pandas", "to_pandas")
        nodes, columns = (
            np.fromiter(self.nodes, object),
            dict[str, np.ndarray](community=self.labels),
        )
        if self.confidence is not None:
            columns["confidence"] = self.confidence
        if "overlap/vertex" in self._datasets:
            columns["also_in"] = np.fromiter((list[int]() for _ in nodes), object)
            for place, number in self._further():
                columns["also_in"][place].append(number)
        if "levels/community" in self._datasets:
            columns |= {f"level_{i}": labels for i, labels in enumerate(self.levels.T)}
        if self.leader is not None and not self._part:
            columns["leader"] = nodes[self.leader]
        order = self._callers_order
        repeated_names = self._datasets.get("input/name")
        names = nodes[order].tolist() if repeated_names is None else as_python(repeated_names)
        index = pandas.Index(names, name="node", tupleize_cols=False)
        return pandas.DataFrame(
            {name: each[order] for name, each in columns.items()}, index
        ).infer_objects()

    def summary(self, level: int | None = None) -> "pandas.DataFrame":
        """A row for each community, the largest first, of the result or of another level.

        The columns are size, inner_weight, cut_weight, conductance, mean_confidence, parent (in the
        next coarser level, or -1) and central: the nodes with most weight inside it, as a list.
        After `overlap=True`, further_members counts the nodes that are in it as well.

        Examples:
            >>> import networkx as nx, snl_mpi
            >>> result = snl_mpi.detect(nx.ring_of_cliques(4, 5))
            >>> result.summary()["cut_weight"].tolist()
            [2, 2, 2, 2]
        """
        from snl_mpi.export.summary import summarise
        from snl_mpi.parallel.world import World

        pandas = analysis_library("pandas", "summary")
        found = summarise(World(), self.held("summary"), level)
        central = [[self.nodes[v] for v in row if v >= 0] for row in found.central.tolist()]
        return pandas.DataFrame(found.columns).assign(central=central).set_index("community")

    def plot(
        self, view: str = "graph", *, level: int | None = None, community: int | None = None
    ) -> "Figure":
        """A matplotlib figure.

        `view` is graph, communities, hierarchy, tree, sizes, convergence or all. `level` picks
        another level of the hierarchy, and `community` draws that one alone.

        Examples:
            >>> import networkx as nx, snl_mpi
            >>> result = snl_mpi.detect(nx.ring_of_cliques(4, 5))
            >>> result.plot("all").savefig("ring.png")
        """
        from snl_mpi.analysis.pictures.figure import figure_of

        return figure_of(self.held("plot"), view, level, community)

    def held(self, purpose: str) -> "HeldResult":
        """For snl-mpi's own use: this result as its file would give it."""
        from snl_mpi.store.stored_file import HeldResult

        if self._part:
            raise InputError(f"{purpose} needs the whole result: save this part, and use the file")
        return HeldResult(self._datasets, self.attributes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that the command line would. One rank's call is enough.

        After `gather=False` all ranks must call it, as each has only its part.

        Examples:
            >>> import networkx as nx, snl_mpi
            >>> result = snl_mpi.detect(nx.ring_of_cliques(4, 5))
            >>> result.save("ring.h5")
        """
        from snl_mpi.parallel.startup import joined
        from snl_mpi.parallel.world import World
        from snl_mpi.store.file_writer import Column, check_shared_output, writing

        with joined(self._part.comm) if self._part else nullcontext(World()) as world:
            check_shared_output(world, Path(path))
            with writing(world, Path(path), "result") as file:
                file.write({name: Column.of(array) for name, array in self._datasets.items()})
                file.finish(self.attributes)

    def _repr_html_(self) -> str:
        """For notebooks: the headline, any warnings, and the largest communities."""
        parts = [f"<p>{html.escape(repr(self)[1:-1])}</p>"]
        parts += [f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings]
        if self._part or len(self._datasets["edges/source"]) > _SHOWN_UP_TO_EDGES:
            return "".join(parts)
        from snl_mpi.export.summary import summarise
        from snl_mpi.parallel.world import World

        found, ids = summarise(World(), self.held("a view"), None), self._datasets["vertices/id"]
        rows = ["<tr><th>community</th><th>size</th><th>conductance</th><th>central</th></tr>"]
        for i, central in enumerate(found.central[:_SHOWN_COMMUNITIES]):
            number, size, conductance = (
                found.columns[c][i] for c in ("community", "size", "conductance")
            )
            names = html.escape(", ".join(map(str, as_python(ids[central[central >= 0]]))))
            rows.append(
                f"<tr><td>{number}</td><td>{size:,}</td><td>{conductance:.2f}</td><td>{names}</td></tr>"
            )
        return f"{''.join(parts)}<table>{''.join(rows)}</table>"

    def __repr__(self) -> str:
        facts, gap = self.attributes, "" if self.gap is None else f", gap {self.gap:.2%}"
        return (
            f"<Result: {facts['communities']:,} communities of {facts['vertices']:,} vertices, "
            f"modularity {self.modularity:.4f}{gap}>"
        )


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file. Needs no MPI.

    Examples:
        >>> import networkx as nx, snl_mpi
        >>> snl_mpi.detect(nx.ring_of_cliques(4, 5)).save("ring.h5")
        >>> len(snl_mpi.load("ring.h5").communities)
        4
    """
    from snl_mpi.store.stored_file import opened

    with opened(Path(path), "result") as file:
        return Result({name: file.whole(name) for name in file.datasets}, file.attributes)
