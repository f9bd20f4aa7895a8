"""A finished run, and how it becomes the attributes and datasets of a result file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from snl_mpi.base.arrays import index_type
from snl_mpi.base.options import Options
from snl_mpi.communities.confidence import Confidence
from snl_mpi.communities.hierarchy import Hierarchy
from snl_mpi.communities.measures import Measures
from snl_mpi.communities.methods import method_for
from snl_mpi.communities.overlap import Further
from snl_mpi.communities.steering.numbering import Changes
from snl_mpi.communities.tree.dendrogram import Dendrogram
from snl_mpi.graph.edges import EdgeBatch, Edges
from snl_mpi.graph.network import Network
from snl_mpi.location.assignment import Leaders
from snl_mpi.location.costs import Costs
from snl_mpi.location.solver import Solution
from snl_mpi.location.support import Support
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.world import World
from snl_mpi.store.file_writer import Column
from snl_mpi.store.graph_file import mass_columns

CHANCE_WARNING = (
    "these communities are no better than chance: a random graph with the same degrees may have "
    "ones as good"
)


def _on_root(world: World, values: Sequence[float], dtype: type) -> Column:
    """A short dataset that all ranks know, and rank 0 writes."""
    return Column.of(np.array(values if world.is_root else [], dtype))


def partition_columns(
    world: World, hierarchy: Hierarchy, confidence: Confidence, counts: Sequence[float]
) -> dict[str, Column]:
    """The datasets that depend on the communities. `counts` has each level's, if any is stored."""
    columns = {
        "vertices/community": Column.of(hierarchy.answer, np.int64),
        "vertices/confidence": Column.of(confidence.of_vertices),
        "edges/confidence": Column.of(confidence.of_edges),
    }
    if counts:
        columns["levels/community"] = Column.of(hierarchy.labels)
        columns["levels/communities"] = _on_root(world, counts, np.int64)
        columns["levels/resolution"] = _on_root(world, hierarchy.resolutions, np.float64)
    return columns


def overlap_columns(blocks: Blocks, further: Further) -> dict[str, Column]:
    return {
        "overlap/vertex": Column.of(further.rows + blocks.start),
        "overlap/community": Column.of(further.labels),
    }


@dataclass(frozen=True)
class Location:
    """What the paper's stages give."""

    costs: Costs
    solution: Solution
    leaders: Leaders

    def attributes(self, options: Options) -> dict[str, object]:
        solution = self.solution
        return {
            "triangles": self.costs.triangles,
            "lower_bound": solution.certificate.lower,
            "upper_bound": solution.certificate.upper,
            "gap": solution.certificate.gap,
            "converged": solution.converged,
            "iterations": solution.passes.total,
            "scaling_iterations": solution.passes.scaling,
            "volume_iterations": solution.passes.volume,
            "pdhg_iterations": solution.passes.pdhg,
            "leaders": self.leaders.count,
            "leader_cost": self.leaders.cost,
            "cost": options.cost,
            "rounding": options.rounding,
            "gap_target": options.gap,
            "max_iterations": options.max_iterations,
            "finish": options.finish,
            "solver": options.solver,
            "samples": options.samples,
        }

    def columns(self, world: World) -> dict[str, Column]:
        certificate = self.solution.certificate
        iterations, lower_bounds, upper_bounds = zip(*self.solution.history, strict=True)
        return {
            "vertices/leader": Column.of(self.leaders.of),
            "vertices/cost": Column.of(self.costs.values),
            "vertices/x": Column.of(certificate.x, np.float64),
            "vertices/dual": Column.of(certificate.dual, np.float64),
            "history/iteration": _on_root(world, iterations, np.int64),
            "history/lower_bound": _on_root(world, lower_bounds, np.float64),
            "history/upper_bound": _on_root(world, upper_bounds, np.float64),
        }


@dataclass(frozen=True)
class Outcome:
    """This rank's share of a finished run. Without the LP it has no location and no support."""

    network: Network
    options: Options
    location: Location | None
    hierarchy: Hierarchy
    edges: Edges
    support: Support | None
    confidence: Confidence
    measures: Measures
    changes: Changes | None = None  # in the numbers, if a start or fixed labels gave those
    had_start: bool = False
    further: Further | None = None  # memberships, if overlap is asked for

    def doubts(self) -> Iterator[str]:
        """What the user must be warned of."""
        if self.location and not (solution := self.location.solution).converged:
            yield (
                f"did not converge: the gap is {solution.certificate.gap:.3%} after "
                f"{solution.passes.total:,} iterations. The bounds are still valid; "
                "--max-iterations allows more."
            )
        if self.hierarchy.better_than_chance is False:
            yield CHANCE_WARNING

    def levels(self) -> list[dict[str, float]]:
        """Collective. The resolution and the number of communities of each stored level."""
        world, hierarchy = self.network.graph.world, self.hierarchy
        if not method_for(self.options).multilevel:
            return []
        counts = [int(world.max(labels.max(initial=-1))) + 1 for labels in hierarchy.labels.T]
        counts[hierarchy.chosen] = self.measures.communities  # after a start its numbers have gaps
        return [
            {"resolution": resolution, "communities": count}
            for resolution, count in zip(hierarchy.resolutions, counts, strict=True)
        ]

    def attributes(self) -> dict[str, object]:
        """Collective. The result file's root attributes that the digest covers."""
        graph, options = self.network.graph, self.options
        facts: dict[str, object] = {
            "vertices": graph.vertices,
            "edges": graph.edges,
            "weighted": self.network.weights is not None,
            **self.measures.attributes(),
            "method": options.method,
            "objective": options.objective,
            "seed": options.seed,
            **(self.network.detail.kinds.attributes() if self.network.detail else {}),
        }
        if self.location:
            facts |= self.location.attributes(options)
        if method_for(options).multilevel:
            facts |= self.hierarchy.attributes(options)
        if self.further:
            facts["further_memberships"] = graph.world.total(len(self.further.rows))
        if self.changes:
            numbering = {"first_unused": self.changes.first_unused}
            facts |= asdict(self.changes) if self.had_start else numbering
        return facts

    def columns(self) -> dict[str, Column]:
        """Collective. This rank's rows of each dataset of the result file, by path."""
        graph, weights, hierarchy = self.network.graph, self.network.weights, self.hierarchy
        counts = [level["communities"] for level in self.levels()]

        def of_edges(dtype: type, make: Callable[[EdgeBatch], np.ndarray]) -> Column:
            return Column(np.dtype(dtype), (len(self.edges),), map(make, self.edges.batches()))

        columns = {
            "vertices/id": Column.of(self.network.ids),
            "edges/source": of_edges(np.int64, lambda batch: graph.positions[batch.sources]),
            "edges/target": of_edges(
                np.int64, lambda batch: gather(graph.positions, batch.targets)
            ),
            **partition_columns(graph.world, hierarchy, self.confidence, counts),
            **{name: Column.of(values) for name, values in self.network.listing.items()},
        }
        if weights is not None:
            columns["edges/weight"] = of_edges(np.float64, lambda batch: weights[batch.arcs])
        if self.further:
            columns |= overlap_columns(graph.blocks, self.further)
        if detail := self.network.detail:
            columns["edges/net_weight"] = of_edges(np.float64, lambda b: detail.weights[b.arcs])
            columns |= mass_columns(detail)
        for name, values in (("size", self.network.sizes), ("fixed", self.network.fixed)):
            if values is not None:
                columns[f"vertices/{name}"] = Column.of(values)
        if self.location:
            columns |= self.location.columns(graph.world)
        if self.support:
            columns["edges/support"] = Column.of(self.support.exact)
        if self.support and self.support.sampled is not None:
            columns["edges/sampled_support"] = Column.of(self.support.sampled)
        if hierarchy.tree:
            tree = Dendrogram.from_vertices(graph.world, *hierarchy.tree)
            columns["vertices/leaf"] = Column.of(tree.leaf, index_type(graph.vertices))
            columns["tree/resolution"] = Column.of(tree.resolution)
            columns["tree/chosen"] = Column.of(tree.chosen, np.int32)
        return columns
