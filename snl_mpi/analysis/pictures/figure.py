"""A result as a matplotlib figure: its graph, hierarchy, bounds and community sizes."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from snl_mpi.analysis.pictures.hierarchy import draw_hierarchy
from snl_mpi.analysis.pictures.overview import add_legend, draw_overview
from snl_mpi.analysis.pictures.resolutions import draw_tree
from snl_mpi.analysis.pictures.scene import nested_levels, own_level, short_names
from snl_mpi.analysis.pictures.small_graph import Picture, draw, lay_out
from snl_mpi.base.arrays import I64
from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.base.options import VIEWS, check_choice
from snl_mpi.base.reporting import counted
from snl_mpi.export.discs import PALETTE
from snl_mpi.export.summary import Summary, community_at, level_count, rows_by_size, summarise
from snl_mpi.parallel.world import World
from snl_mpi.store.atomic import replacing
from snl_mpi.store.pass_counts import passes_by_algorithm
from snl_mpi.store.result_file import edge_pieces
from snl_mpi.store.stored_file import StoredFile

PICTURE_FORMATS = ("png", "svg", "pdf")
_BY_FORCES = 80  # so few vertices are laid out by forces, and all named
_MEMBERS = 1500  # of one community, so many of the most central are drawn
_FEW_BOUNDS = 3  # with no more certificates, the LP has no course to show
_SHADES = ("#fdf0d5", "#e3eef7", "#ececec")  # behind the passes of each algorithm
_SIZES = {"all": (14, 8.5), "graph": (10, 7.5), "communities": (10, 7.5), "hierarchy": (10, 4.5)}


def row_of_community(file: StoredFile, summary: Summary, number: int) -> int:
    if not len(rows := np.flatnonzero(summary.columns["community"] == number)):
        highest = summary.columns["community"].max(initial=0)
        raise InputError(f"{file.path}: no community {number}; the highest number is {highest}")
    return int(rows[0])


def _picture_of(file: StoredFile, colours: I64, members: I64) -> Picture:
    """The subgraph on these vertices, each with its colour."""
    shown = "support" if "edges/support" in file else "confidence"
    index = np.full(file.attributes["vertices"], -1)
    index[members] = np.arange(len(members))
    ends, darkness = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
    for piece in edge_pieces(file):
        pairs = np.column_stack([index[piece.source], index[piece.target]])
        inside = pairs.min(axis=1) >= 0
        ends.append(pairs[inside])
        darkness.append(getattr(piece, shown)[inside])
    names = short_names(file, members)
    size = file.whole("vertices/x")[members] if "vertices/x" in file else np.zeros(len(members))
    faded = np.concatenate(darkness) * min(1, (500 / max(sum(map(len, ends)), 1)) ** 0.3)
    return Picture(np.vstack(ends), faded, colours, size, names)


def _parts_of(file: StoredFile, members: I64, level: int | None) -> tuple[I64, str]:
    """For each member, the rank of its part at the next finer level that has several."""
    for finer in reversed(range(min(own_level(file, level), nested_levels(file)))):
        numbers, parts = rows_by_size(community_at(file, finer)[members])
        if len(numbers) > 1:
            return parts, f"colours: its {len(numbers):,} parts at level {finer}; "
    return np.zeros(len(members), np.int64), ""


def _draw_by_forces(
    axes: Any, file: StoredFile, summary: Summary, level: int | None, only: int | None
) -> None:
    members, title = summary.members, counted(len(summary.sizes), "community", "communities")
    colours, parts_key = summary.row_of[members], ""
    if only is not None:
        row = row_of_community(file, summary, only)
        members = members[summary.offsets[row] : summary.offsets[row + 1]]
        title, (colours, parts_key) = f"Community {only}", _parts_of(file, members, level)
        colours = colours if parts_key else colours + row
    elif len(members):
        add_legend(axes, file, summary)
    title += f", {counted(len(members), 'vertex', 'vertices')}"
    title += f" (the {_MEMBERS:,} most central)" * (len(members) > _MEMBERS)
    picture = _picture_of(file, colours[:_MEMBERS], members[:_MEMBERS])
    draw(axes, picture, lay_out(picture))
    key = "more support; larger vertex: higher x" if "vertices/x" in file else "more confidence"
    axes.set_title(f"{title}\n{parts_key}darker edge: {key}", fontsize=10)


def _draw_convergence(axes: Any, file: StoredFile) -> None:
    file.require("history/iteration", "--view convergence")
    facts, iteration = file.attributes, file.whole("history/iteration")
    # The first certificate opens every vertex, and bounds nothing.
    shown = slice(int(len(iteration) > 1), None)
    for bound, label in (("upper", "upper bound f.x"), ("lower", "lower bound L(u)")):
        values = file.whole(f"history/{bound}_bound")[shown]
        axes.plot(iteration[shown], values, "o-", markersize=4, label=f"{label}: {values[-1]:,.5g}")
    start = 0
    for shade, (name, passes) in zip(_SHADES, passes_by_algorithm(facts), strict=False):
        label = f"{passes:,} of {name}"
        axes.axvspan(start, start := start + passes, color=shade, lw=0, label=label)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, 0), min(high, 2 * facts["upper_bound"] or high))
    axes.set(xlabel="iteration", ylabel="LP objective")
    axes.set_title(f"Certified gap {facts['gap']:.2%}", fontsize=10)
    axes.legend(frameon=False, fontsize=8)


def _draw_sizes(axes: Any, sizes: I64) -> None:
    if len(sizes) <= 50:
        axes.bar(np.arange(len(sizes)), sizes)
        axes.locator_params(integer=True)
        axes.set(xlabel="communities, largest first", ylabel="vertices")
    else:
        axes.loglog(np.arange(1, len(sizes) + 1), sizes)
        axes.set(xlabel="communities, largest first", ylabel="vertices")
    axes.set_title("Community sizes", fontsize=10)


def new_figure(width: float, height: float) -> Any:
    """A figure that needs no screen and leaves pyplot's state alone."""
    figure = analysis_library("matplotlib.figure", "plotting").Figure(
        (width, height), layout="constrained"
    )

    def as_png() -> bytes:
        figure.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()

    figure._repr_png_ = as_png  # a notebook knows how to show a figure only once pyplot has run
    return figure


def picture_format(path: Path, also: str = "") -> str:
    """`also` is another format that the caller could write, for the message."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in PICTURE_FORMATS:
        listed = ", ".join(filter(None, (*PICTURE_FORMATS, also)))
        raise InputError(f"{path}: a picture's extension must be one of {listed}")
    return kind


def _side_panels(file: StoredFile) -> list[str]:
    """Up to three, of those that have something to show."""
    telling = {
        "hierarchy": level_count(file) > 1,
        "tree": "tree/resolution" in file,
        "sizes": True,
        "convergence": len(file.datasets.get("history/iteration", ())) > _FEW_BOUNDS,
    }
    return [name for name, tells in telling.items() if tells][:3]


def figure_of(file: StoredFile, view: str, level: int | None, only: int | None) -> Any:
    """`only` is the number of a community to draw alone."""
    check_choice("view", view, VIEWS)
    figure, summary = new_figure(*_SIZES.get(view, (6, 4))), summarise(World(), file, level)
    mosaic = [["graph", panel] for panel in _side_panels(file)] if view == "all" else [[view]]
    if view == "all" and "history/iteration" in file:
        facts = file.attributes
        passes = counted(facts["iterations"], "pass", "passes")
        figure.supxlabel(f"The LP's certified gap is {facts['gap']:.2%}, after {passes}.", size=9)
    is_small = len(summary.row_of) <= _BY_FORCES and len(summary.sizes) <= len(PALETTE)
    for panel, axes in figure.subplot_mosaic(
        mosaic, width_ratios=[2.2, 1][: len(mosaic[0])]
    ).items():
        if panel == "convergence":
            _draw_convergence(axes, file)
        elif panel == "tree":
            draw_tree(axes, file)
        elif panel == "sizes":
            _draw_sizes(axes, summary.sizes)
        elif panel == "hierarchy":
            draw_hierarchy(axes, file, summary, level)
        elif panel == "graph" and (is_small or only is not None):
            _draw_by_forces(axes, file, summary, level, only)
        else:
            draw_overview(axes, file, summary, level, inside=panel == "graph")
    return figure


def save_figure(figure: Any, path: Path) -> None:
    with replacing(path) as partial, warnings.catch_warnings():
        # Names may be in scripts that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(partial, format=picture_format(path), dpi=130)
