"""How the values of a run become the attributes and datasets of a result file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from snl_mpi.base.arrays import index_type
from snl_mpi.base.options import Options
from snl_mpi.communities.confidence import Confidence
from snl_mpi.communities.hierarchy import Hierarchy, TreeAtVertices
from snl_mpi.communities.overlap import Further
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

Columns = dict[str, Column]  # this rank's rows of some datasets, by path
CHANCE_WARNING = (
    "these communities are no better than chance: a random graph with the same degrees may have "
    "ones as good"
)


def _on_root(world: World, values: Sequence[float], dtype: type) -> Column:
    """A short dataset that all ranks know, and rank 0 writes."""
    return Column.of(np.array(values if world.is_root else [], dtype))


def hierarchy_columns(world: World, hierarchy: Hierarchy, counts: Sequence[float]) -> Columns:
    """`counts` has each level's communities, if levels are stored."""
    columns = {"vertices/community": Column.of(hierarchy.answer, np.int64)}
    if counts:
        columns["levels/community"] = Column.of(hierarchy.labels)
        columns["levels/communities"] = _on_root(world, counts, np.int64)
        columns["levels/resolution"] = _on_root(world, hierarchy.resolutions, np.float64)
    return columns


def tree_columns(blocks: Blocks, at_vertices: TreeAtVertices) -> Columns:
    """Collective."""
    tree = Dendrogram.from_vertices(blocks.world, *at_vertices)
    return {
        "vertices/leaf": Column.of(tree.leaf, index_type(blocks.total)),
        "tree/resolution": Column.of(tree.resolution),
        "tree/chosen": Column.of(tree.chosen, np.int32),
    }


def support_columns(support: Support) -> Columns:
    columns = {"edges/support": Column.of(support.exact)}
    if support.sampled is not None:
        columns["edges/sampled_support"] = Column.of(support.sampled)
    return columns


def confidence_columns(confidence: Confidence) -> Columns:
    return {
        "vertices/confidence": Column.of(confidence.of_vertices),
        "edges/confidence": Column.of(confidence.of_edges),
    }


def network_columns(network: Network, edges: Edges) -> Columns:
    """The graph itself, and what was given with it."""
    graph, weights = network.graph, network.weights

    def of_edges(dtype: type, make: Callable[[EdgeBatch], np.ndarray]) -> Column:
        def fill(rows: np.ndarray) -> None:
            edges.for_batches(lambda batch: np.copyto(rows[batch.edges], make(batch)))

        return Column(np.dtype(dtype), (len(edges),), map(make, edges.batches()), fill)

    columns = {
        "vertices/id": Column.of(network.ids),
        "edges/source": of_edges(np.int64, lambda batch: graph.positions[batch.sources]),
        "edges/target": of_edges(np.int64, lambda batch: gather(graph.positions, batch.targets)),
        **{name: Column.of(values) for name, values in network.listing.items()},
    }
    if weights is not None:
        columns["edges/weight"] = of_edges(np.float64, lambda batch: weights[batch.arcs])
    if detail := network.detail:
        columns["edges/net_weight"] = of_edges(np.float64, lambda b: detail.weights[b.arcs])
        columns |= mass_columns(detail)
    for name, values in (("size", network.sizes), ("fixed", network.fixed)):
        if values is not None:
            columns[f"vertices/{name}"] = Column.of(values)
    return columns


def run_facts(network: Network, options: Options) -> dict[str, object]:
    """The attributes that are known before the run."""
    return {
        "vertices": network.graph.vertices,
        "edges": network.graph.edges,
        "weighted": network.weights is not None,
        "method": options.method,
        "objective": options.objective,
        "seed": options.seed,
        **(network.detail.kinds.attributes() if network.detail else {}),
    }


def overlap_columns(blocks: Blocks, further: Further) -> Columns:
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

    def doubts(self) -> Iterator[str]:
        """What the user must be warned of."""
        if not (solution := self.solution).converged:
            yield (
                f"did not converge: the gap is {solution.certificate.gap:.3%} after "
                f"{solution.passes.total:,} iterations. The bounds are still valid; "
                "--max-iterations allows more."
            )

    def columns(self, world: World) -> Columns:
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


@dataclass
class Outcome:
    """What is left of a run once its datasets are delivered."""

    attributes: dict[str, object]  # the result file's root attributes that the digest covers
    levels: list[dict[str, float]] = field(default_factory=list)  # resolution and communities
    doubts: list[str] = field(default_factory=list)
