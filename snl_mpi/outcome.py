"""A finished run, and how it becomes the attributes and datasets of a result file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import gather
from snl_mpi.communities.confidence import Confidence
from snl_mpi.communities.hierarchy import Hierarchy
from snl_mpi.communities.measures import Measures
from snl_mpi.communities.methods import method_for
from snl_mpi.graph.edges import EdgeBatch, Edges
from snl_mpi.graph.network import Network
from snl_mpi.location.assignment import Leaders
from snl_mpi.location.costs import Costs
from snl_mpi.location.solver import Solution
from snl_mpi.store.file_writer import Column


@dataclass(frozen=True)
class Outcome:
    """This rank's share of a finished run."""

    network: Network
    options: Options
    costs: Costs
    solution: Solution
    leaders: Leaders
    hierarchy: Hierarchy
    edges: Edges
    support: F64
    sampled_support: F64 | None
    confidence: Confidence
    measures: Measures

    def doubts(self) -> Iterator[str]:
        """What the user must be warned of."""
        if not self.solution.converged:
            yield (
                f"did not converge: the gap is {self.solution.certificate.gap:.3%} after "
                f"{self.solution.iterations:,} iterations. The bounds are still valid; "
                "--max-iterations allows more."
            )
        if self.hierarchy.better_than_chance is False:
            yield (
                "these communities are no better than chance: a random graph with the same "
                "degrees may have ones as good"
            )

    def levels(self) -> list[dict[str, float]]:
        """Collective. The resolution and the number of communities of each stored level."""
        world, hierarchy = self.network.graph.world, self.hierarchy
        if not method_for(self.options).multilevel:
            return []
        return [
            {"resolution": resolution, "communities": int(world.max(labels.max(initial=-1))) + 1}
            for resolution, labels in zip(hierarchy.resolutions, hierarchy.labels.T, strict=True)
        ]

    def attributes(self) -> dict[str, object]:
        """The result file's root attributes that the digest covers."""
        graph, options, solution = self.network.graph, self.options, self.solution
        facts: dict[str, object] = {
            "vertices": graph.vertices,
            "edges": graph.edges,
            "triangles": self.costs.triangles,
            "weighted": self.network.weights is not None,
            "communities": self.measures.communities,
            "largest_community": self.measures.largest_community,
            "modularity": self.measures.modularity,
            "support_variance": self.measures.support_variance,
            "lower_bound": solution.certificate.lower,
            "upper_bound": solution.certificate.upper,
            "gap": solution.certificate.gap,
            "converged": solution.converged,
            "iterations": solution.iterations,
            "volume_iterations": solution.volume_iterations,
            "leaders": self.leaders.count,
            "leader_cost": self.leaders.cost,
            "method": options.method,
            "cost": options.cost,
            "rounding": options.rounding,
            "gap_target": options.gap,
            "max_iterations": options.max_iterations,
            "finish": options.finish,
            "seed": options.seed,
            "samples": options.samples,
        }
        if method_for(options).multilevel:
            facts["resolution"] = self.hierarchy.resolutions[self.hierarchy.chosen]
            facts["resolution_option"] = str(options.resolution)
            facts["level"] = self.hierarchy.chosen
            facts["level_reason"] = self.hierarchy.reason
            facts["better_than_chance"] = self.hierarchy.better_than_chance
        return facts

    def columns(self) -> dict[str, Column]:
        """Collective. This rank's rows of each dataset of the result file, by path."""
        graph, weights = self.network.graph, self.network.weights
        certificate, hierarchy = self.solution.certificate, self.hierarchy

        def of_edges(dtype: type, make: Callable[[EdgeBatch], np.ndarray]) -> Column:
            return Column(np.dtype(dtype), (len(self.edges),), map(make, self.edges.batches()))

        def on_root(values: list, dtype: type) -> Column:
            return Column.of(np.array(values if graph.world.is_root else [], dtype))

        history = self.solution.history
        columns = {
            "vertices/id": Column.of(self.network.ids),
            "vertices/community": Column.of(hierarchy.answer, np.int64),
            "vertices/confidence": Column.of(self.confidence.of_vertices),
            "vertices/leader": Column.of(self.leaders.of),
            "vertices/cost": Column.of(self.costs.values),
            "vertices/x": Column.of(certificate.x, np.float64),
            "vertices/dual": Column.of(certificate.dual, np.float64),
            "edges/source": of_edges(np.int64, lambda batch: graph.positions[batch.sources]),
            "edges/target": of_edges(
                np.int64, lambda batch: gather(graph.positions, batch.targets)
            ),
            "edges/support": Column.of(self.support),
            "edges/confidence": Column.of(self.confidence.of_edges),
            "history/iteration": on_root([row[0] for row in history], np.int64),
            "history/lower_bound": on_root([row[1] for row in history], np.float64),
            "history/upper_bound": on_root([row[2] for row in history], np.float64),
        }
        if weights is not None:
            columns["edges/weight"] = of_edges(np.float64, lambda batch: weights[batch.arcs])
        if self.sampled_support is not None:
            columns["edges/sampled_support"] = Column.of(self.sampled_support)
        if levels := self.levels():
            columns["levels/community"] = Column.of(hierarchy.labels)
            counts = [level["communities"] for level in levels]
            columns["levels/communities"] = on_root(counts, np.int64)
            columns["levels/resolution"] = on_root(hierarchy.resolutions, np.float64)
        return columns
