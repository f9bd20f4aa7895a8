"""Drawing a small graph in the paper's manner."""

import itertools
import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.errors import analysis_library
from snl_mpi.export.discs import colour_of

_NAMED_UP_TO = 120
_FEW_NAMES = 15  # of a larger picture, the first so many vertices are named


@dataclass(frozen=True)
class Picture:
    """Vertices with a colour and a size from 0 to 1, and edges with a darkness from 0 to 1."""

    ends: I64  # a row for each edge
    darkness: F64
    colour: I64
    size: F64
    names: list[str]


def lay_out(picture: Picture, pull: F64 | None = None) -> F64:
    """Force-directed positions, the same every time. Edges inside a colour pull harder."""
    if not len(picture.size):
        return np.zeros((0, 2))
    igraph = analysis_library("igraph", "plotting")
    graph = igraph.Graph(len(picture.size), picture.ends.tolist())
    if pull is None:
        pull = np.where(np.equal(*picture.colour[picture.ends].T), 1.0, 0.15)
    rng = np.random.default_rng(0)
    homes = rng.normal(size=(picture.colour.max(initial=0) + 1, 2))
    start = homes[picture.colour] + rng.normal(size=(graph.vcount(), 2)) / 5
    igraph.set_random_number_generator(random.Random(0))
    try:
        layout = graph.layout_fruchterman_reingold(
            pull.tolist() or None,
            500,
            seed=(start * graph.vcount() ** 0.5 / 2).tolist(),
            grid=False,
        )
    finally:
        igraph.set_random_number_generator(random)
    if 2 < graph.vcount() <= _NAMED_UP_TO and graph.is_connected():
        # Edges of even length leave room for the names.
        layout = graph.layout_kamada_kawai(seed=layout.coords, weights=(pull**-0.25).tolist())
    positions = np.array(layout.coords).reshape(-1, 2)
    if len(positions) > 2:  # the long side lies flat
        positions -= positions.mean(axis=0)
        positions = positions @ np.linalg.svd(positions, full_matrices=False).Vh.T
    return positions


def draw(axes: Any, picture: Picture, positions: F64) -> None:
    lines = analysis_library("matplotlib.collections", "plotting").LineCollection
    count = max(len(positions), 1)
    order = np.argsort(picture.darkness, kind="stable")
    greys = np.repeat(0.9 * (1 - picture.darkness[order, None]), 3, axis=1)
    width = float(np.clip(25 / max(len(order), 1) ** 0.5, 0.25, 1.6))
    axes.add_collection(
        lines(positions[picture.ends[order]], colors=greys, linewidths=width, zorder=1)
    )
    area = np.clip(4000 / count, 6, 70) * (1 + 5 * picture.size)
    colours = list(map(colour_of, picture.colour.tolist()))
    axes.scatter(
        *positions.T, s=area, c=colours, edgecolors="white", linewidths=width / 2, zorder=2
    )
    named = zip(picture.names, positions, area, strict=False)
    for name, place, each in itertools.islice(named, None if count <= _NAMED_UP_TO else _FEW_NAMES):
        axes.annotate(
            name[:24], place, (0, each**0.5 / 2 + 1), textcoords="offset points",
            ha="center", va="bottom", fontsize=7, parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.6, "pad": 0.3, "linewidth": 0},
        )  # fmt: skip
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
