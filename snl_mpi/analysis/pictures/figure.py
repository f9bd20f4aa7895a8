"""The pictures of a result: its graph, the convergence of the bounds, the community sizes."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snl_mpi.analysis.pictures.small_graph import Picture, draw, lay_out
from snl_mpi.base.arrays import I64, as_python
from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.base.reporting import counted
from snl_mpi.store.atomic import replacing
from snl_mpi.store.result_file import edge_pieces
from snl_mpi.store.stored_file import StoredFile

PICTURE_FORMATS = ("png", "svg", "pdf")
MAX_DRAWN_VERTICES = 3000
MAX_DRAWN_EDGES = 60_000
MAX_DRAWN_COMMUNITIES = 200
_TIES_DRAWN = 3  # for each community, so that the graph of communities is no solid blot


def picture_of(file: StoredFile, community: I64, members: I64) -> Picture:
    """The subgraph on these vertices."""
    shown = "support" if "edges/support" in file else "confidence"
    index = np.full(len(community), -1)
    index[members] = np.arange(len(members))
    ends, darkness = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
    for piece in edge_pieces(file):
        pairs = np.column_stack([index[piece.source], index[piece.target]])
        inside = pairs.min(axis=1) >= 0
        ends.append(pairs[inside])
        darkness.append(getattr(piece, shown)[inside])
    names = list(map(str, as_python(file.whole("vertices/id")[members])))
    size = file.whole("vertices/x")[members] if "vertices/x" in file else np.zeros(len(members))
    return Picture(np.vstack(ends), np.concatenate(darkness), community[members], size, names)


def _draw_vertices(axes: Any, file: StoredFile, community: I64, only: int | None) -> None:
    members = np.arange(len(community)) if only is None else np.flatnonzero(community == only)
    if only is not None and not len(members):
        raise InputError(
            f"{file.path}: no community {only}; it has 0 to {community.max(initial=0)}"
        )
    title = (
        counted(community.max(initial=-1) + 1, "community", "communities")
        if only is None
        else f"Community {only}"
    )
    title += f", {counted(len(members), 'vertex', 'vertices')}"
    if len(members) > MAX_DRAWN_VERTICES:
        degrees = np.zeros(len(community), np.int64)
        for piece in edge_pieces(file):
            np.add.at(degrees, np.append(piece.source, piece.target), 1)
        members = members[np.argsort(-degrees[members], kind="stable")[:MAX_DRAWN_VERTICES]]
        title += f" (the {MAX_DRAWN_VERTICES:,} of highest degree)"
    picture = picture_of(file, community, members)
    draw(axes, picture, lay_out(picture))
    key = "more support; larger vertex: higher x" if "vertices/x" in file else "more confidence"
    axes.set_title(f"{title}\ndarker edge: {key}; colour: community", fontsize=10)


def _draw_communities(axes: Any, file: StoredFile, community: I64) -> None:
    sizes = np.bincount(community)
    shown = min(len(sizes), MAX_DRAWN_COMMUNITIES)
    ties = np.zeros((shown, shown))
    for piece in edge_pieces(file):
        a, b = community[piece.source], community[piece.target]
        keep = (a != b) & (np.maximum(a, b) < shown)
        np.add.at(ties, (a[keep], b[keep]), 1.0)
    ties += ties.T
    strongest = np.zeros_like(ties, bool)
    np.put_along_axis(strongest, np.argsort(-ties, axis=1)[:, :_TIES_DRAWN], True, axis=1)
    drawn = sparse.coo_array(np.triu(ties * (strongest | strongest.T)))
    strength = np.sqrt(drawn.data / drawn.data.max(initial=1))
    numbers = np.arange(shown)
    picture = Picture(
        np.column_stack(drawn.coords), strength, numbers,
        2 * sizes[:shown] / sizes.max(initial=1), list(map(str, numbers)),
    )  # fmt: skip
    draw(axes, picture, lay_out(picture, strength))
    which = "All" if shown == len(sizes) else f"The largest {shown} of"
    axes.set_title(
        f"{which} {len(sizes):,} communities, each with its {_TIES_DRAWN} strongest ties\n"
        "darker tie: more edges; larger vertex: more members",
        fontsize=10,
    )


def _draw_convergence(axes: Any, file: StoredFile) -> None:
    file.require("history/iteration", "--view convergence")
    facts, iteration = file.attributes, file.whole("history/iteration")
    for bound, label in (("upper", "upper bound f.x"), ("lower", "lower bound L(u)")):
        axes.plot(iteration, file.whole(f"history/{bound}_bound"), ".-", label=label)
    if facts["volume_iterations"] < facts["iterations"]:
        axes.axvline(
            facts["volume_iterations"], color="grey", ls=":", label="finishing stage starts"
        )
    axes.set_ylim(0, 2 * facts["upper_bound"] or 1)  # the first upper bound opens every vertex
    axes.set(xlabel="iteration", ylabel="LP objective")
    axes.set_title(f"Certified gap {facts['gap']:.2%}", fontsize=10)
    axes.legend(frameon=False, fontsize=8)


def _draw_sizes(axes: Any, community: I64) -> None:
    sizes = np.bincount(community)
    if len(sizes) <= 50:
        axes.bar(np.arange(len(sizes)), sizes)
        axes.locator_params(integer=True)
        axes.set(xlabel="community", ylabel="vertices")
    else:
        axes.loglog(np.arange(1, len(sizes) + 1), sizes)
        axes.set(xlabel="communities, largest first", ylabel="vertices")
    axes.set_title("Community sizes", fontsize=10)


def new_figure(width: float, height: float) -> Any:
    """A figure that needs no screen and leaves pyplot's state alone."""
    return analysis_library("matplotlib.figure", "plotting").Figure(
        (width, height), layout="constrained"
    )


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in PICTURE_FORMATS:
        raise InputError(
            f"{path}: a picture's extension must be one of {', '.join(PICTURE_FORMATS)}"
        )
    return kind


def plot(file: StoredFile, community: I64, path: Path, view: str, only: int | None) -> None:
    figure = new_figure(
        *{"all": (12, 7.5), "graph": (8, 7), "communities": (8, 7)}.get(view, (6, 4))
    )
    beside = ["convergence", "sizes"] if "history/iteration" in file else ["sizes"]
    mosaic = [["graph", "graph", panel] for panel in beside] if view == "all" else [[view]]
    large = len(community) > MAX_DRAWN_VERTICES or file.attributes["edges"] > MAX_DRAWN_EDGES
    for panel, axes in figure.subplot_mosaic(mosaic).items():
        if panel == "convergence":
            _draw_convergence(axes, file)
        elif panel == "sizes":
            _draw_sizes(axes, community)
        elif panel == "communities" or (large and only is None):
            _draw_communities(axes, file, community)
        else:
            _draw_vertices(axes, file, community, only)
    with replacing(path) as partial, warnings.catch_warnings():
        # Names may be in scripts that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(partial, format=picture_format(path), dpi=130)
