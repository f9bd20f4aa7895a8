"""Redraw the figures of Berry et al. (2007), and print what we measure for each cost.

    python scripts/paper_figures.py [FOLDER]

Needs the `analysis` extra. The pictures go to FOLDER (default docs/images).
"""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
from bench.common import print_table

import snl_mpi
from snl_mpi.analysis.pictures.figure import new_figure
from snl_mpi.analysis.pictures.small_graph import Picture, draw, lay_out
from snl_mpi.base.options import COSTS

METHODS = {"snl": "SNL", "cnm": "CNM", "snl-cnm": "SNL-CNM", "newman-kl": "Newman-KL"}
RING_SIZES = (10, 20, 30, 60, 100)


def solve(graph: nx.Graph, method: str, cost: str = "modularity") -> snl_mpi.Result:
    return snl_mpi.detect(graph, method=method, cost=cost, gap=1e-4)


def picture(result: snl_mpi.Result) -> Picture:
    return Picture(
        result.edges, result.support, result.labels, result.x, list(map(str, result.nodes))
    )


def panels(
    results: dict[str, snl_mpi.Result], columns: int, path: Path, height: float = 4.4
) -> None:
    rows = len(results) // columns
    figure = new_figure(6 * columns, height * rows)
    positions = lay_out(picture(next(iter(results.values()))))
    for axes, (title, result) in zip(
        figure.subplots(rows, columns, squeeze=False).flat, results.items(), strict=True
    ):
        draw(axes, picture(result), positions)
        measures = (
            f"modularity {result.modularity:.4f}, support variance {result.support_variance:.2f}"
        )
        axes.set_title(f"{title}\n{measures}", fontsize=10)
    figure.savefig(path, dpi=100)


def karate(folder: Path) -> None:
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda member: member + 1)
    results = {
        cost: {title: solve(graph, m, cost) for m, title in METHODS.items()} for cost in COSTS
    }
    panels(
        {"Support on the karate club": results["modularity"]["SNL"]},
        1,
        folder / "karate-support.png",
    )
    panels(results["modularity"], 2, folder / "karate-methods.png")
    print_table(
        ["karate: modularity / support variance", *METHODS.values()],
        (
            [cost, *(f"{r.modularity:.4f} / {r.support_variance:.2f}" for r in each.values())]
            for cost, each in results.items()
        ),
    )


def ring(folder: Path) -> None:
    figure = new_figure(12, 3.6)
    rows = []
    for axes, cost in zip(figure.subplots(1, len(COSTS), sharey=True), COSTS, strict=True):
        variances = []
        for cliques in RING_SIZES:
            graph = nx.ring_of_cliques(cliques, 5)
            snl, cnm = solve(graph, "snl", cost), solve(graph, "cnm", cost)
            clique = snl.edges // 5
            own, paired = (
                np.square(np.equal(*(clique // k).T) - snl.support).sum() for k in (1, 2)
            )
            variances.append([float(own), float(paired), cnm.support_variance])
            if cliques == 30:
                rows.append([cost, len(snl.communities), len(cnm.communities), *variances[-1]])
        axes.plot(RING_SIZES, variances, "o-", label=["cliques", "pairs of cliques", "CNM"])
        axes.set(title=f"--cost {cost}", xlabel="5-cliques in the ring", ylabel="support variance")
        axes.legend(frameon=False)
    figure.savefig(folder / "ring.png", dpi=100)
    header = [
        "ring of 30",
        "SNL communities",
        "CNM communities",
        "variance: cliques",
        "pairs",
        "CNM",
    ]
    print_table(header, rows)


def tempting_bridge() -> nx.Graph:
    """Two wheels, each with an outpost on its hub and rim. The outposts touch.

    Their edge joins the two lowest degrees, so greedy modularity merges it first.
    """
    graph = nx.disjoint_union(nx.wheel_graph(7), nx.wheel_graph(7))
    for hub, outpost in ((0, 14), (7, 15)):
        graph.add_edges_from((hub + rim, hub + rim + 3) for rim in (1, 2, 3))
        graph.add_edges_from([(outpost, hub), (outpost, hub + 1)])
    graph.add_edge(14, 15)
    return graph


def bridge(folder: Path) -> None:
    graph = tempting_bridge()
    panels({METHODS[m]: solve(graph, m) for m in ("snl", "cnm")}, 2, folder / "bridge.png", 2.6)
    first = min(graph.edges, key=lambda edge: graph.degree[edge[0]] * graph.degree[edge[1]])

    def row(cost: str) -> list[object]:
        snl, cnm = solve(graph, "snl", cost), solve(graph, "cnm", cost)
        is_first = (snl.edges == sorted(first)).all(axis=1)
        supports = float(snl.support[is_first][0]), float(snl.support[~is_first].min())
        return [
            cost,
            *supports,
            *(f"{r.modularity:.4f} / {r.support_variance:.2f}" for r in (snl, cnm)),
        ]

    print_table(
        ["bridge", "support of CNM's first merge", "least other", "SNL", "CNM"], map(row, COSTS)
    )


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "docs/images")
    folder.mkdir(parents=True, exist_ok=True)
    for figure in (karate, ring, bridge):
        figure(folder)


if __name__ == "__main__":
    main()
