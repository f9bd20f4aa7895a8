"""The picture of a whole graph, with its communities apart."""

from typing import Any

import numpy as np

from snl_mpi.base.arrays import I64, as_python
from snl_mpi.base.errors import analysis_library
from snl_mpi.base.reporting import counted
from snl_mpi.export.discs import (
    PALETTE,
    Discs,
    Ties,
    arrange,
    groups_at,
    ties_of,
    vertex_places,
)
from snl_mpi.export.markup import FORBIDDEN
from snl_mpi.export.summary import Summary, level_count, summarise
from snl_mpi.parallel.world import World
from snl_mpi.store.result_file import edge_pieces
from snl_mpi.store.stored_file import StoredFile

_DRAWN_VERTICES = 60_000  # beyond, a community is one plain disc
_DRAWN_DISCS = 50_000
_DRAWN_EDGES = 30_000
_DRAWN_TIES = 400
_COLOURED_SHARE = 0.3  # if the colours cover fewer vertices, they go to a coarser level
_OTHERS = "#c9c9c9"
_NAME_LENGTH = 24


def short_names(file: StoredFile, vertices: I64) -> list[str]:
    """What XML cannot hold, and so SVG cannot, is shown as the replacement character."""
    ids = as_python(file.whole("vertices/id")[vertices])
    names = (FORBIDDEN.sub("\ufffd", str(each)) for each in ids)
    return [name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1] + "…" for name in names]


def colours_of(rows: I64) -> np.ndarray:
    """For communities by their row in a summary, which has the largest first."""
    return np.array([*PALETTE, _OTHERS])[rows.clip(max=len(PALETTE))]


def _collections() -> Any:
    return analysis_library("matplotlib.collections", "plotting")


def _points(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def _circles(axes: Any, centres: np.ndarray, radii: np.ndarray, colours: Any, **style: Any) -> None:
    """Their sizes are in the picture's units, so they scale with it."""
    widths = 2 * radii
    axes.add_collection(
        _collections().EllipseCollection(
            widths,
            widths,
            0,
            units="xy",
            offsets=_points(centres),
            offset_transform=axes.transData,
            facecolors=colours,
            linewidths=0,
            rasterized=len(centres) > 5000,
            **style,
        )
    )


def colour_level(file: StoredFile, summary: Summary, level: int | None) -> int | None:
    """A coarser level, if this one has too many communities for a reader to follow."""
    own = file.attributes.get("level", 0) if level is None else level
    sizes, coarser = summary.sizes, None
    for above in range(own + 1, level_count(file)) if file.attributes["format_version"] > 1 else ():
        if sizes[: len(PALETTE)].sum() >= _COLOURED_SHARE * sizes.sum():
            break
        sizes, coarser = np.bincount(groups_at(file, summary, above), summary.sizes), above
    return coarser


def _draw_edges(
    axes: Any, file: StoredFile, summary: Summary, places: np.ndarray, colours: np.ndarray
) -> None:
    """An even sample, if they are many. Those between communities are faint."""
    step = file.attributes["edges"] // _DRAWN_EDGES + 1
    ends = np.vstack([np.column_stack([p.source, p.target])[::step] for p in edge_pieces(file)])
    rows = summary.row_of[ends]
    same = rows[:, 0] == rows[:, 1]
    for which, colour, ink in ((~same, "#555555", 3), (same, colours[rows[same, 0]], 18)):
        alpha = float(np.clip(ink / max(which.sum(), 1) ** 0.5, 0.012, 0.16 + ink / 40))
        axes.add_collection(
            _collections().LineCollection(
                _points(places[ends[which]]),
                colors=colour,
                linewidths=0.6,
                alpha=alpha,
                rasterized=len(ends) > 5000,
                zorder=1,
            )
        )


def _draw_ties(axes: Any, discs: Discs, ties: Ties) -> None:
    strongest = np.argsort(-ties.edges, kind="stable")[:_DRAWN_TIES]
    ends = discs.centres[np.column_stack([ties.first, ties.second])[strongest]]
    widths = 0.3 + 4 * ties.edges[strongest] / ties.edges.max(initial=1)
    lines = _collections().LineCollection(
        _points(ends), colors="#555555", linewidths=widths, alpha=0.15, zorder=0
    )
    axes.add_collection(lines)


def _label(axes: Any, names: list[str], centres: np.ndarray, extent: float) -> None:
    """A name that would cover that of a larger community is left to the legend."""
    taken: list[tuple[complex, int]] = []
    for name, centre in zip(names, centres / extent, strict=True):
        near = ((centre - other, len(name) + length) for other, length in taken)
        if not any(abs(d.imag) < 0.028 and abs(d.real) < 0.0065 * letters for d, letters in near):
            taken.append((centre, len(name)))
            axes.annotate(
                name,
                _points(centre * extent),
                ha="center",
                va="center",
                fontsize=8,
                weight="bold",
                parse_math=False,
                bbox={"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0},
            )


def add_legend(axes: Any, file: StoredFile, summary: Summary, title: str = "community") -> None:
    patch, shown = analysis_library("matplotlib.patches", "plotting").Patch, len(PALETTE)
    names = short_names(file, summary.central[:shown, 0])
    rows = zip(summary.columns["community"], names, summary.sizes, strict=False)
    texts = [f"{number}: {name} ({size:,})" for number, name, size in rows]
    handles = [patch(color=colour) for colour in PALETTE[: len(texts)]]
    if len(rest := summary.sizes[shown:]):
        handles.append(patch(color=_OTHERS))
        texts.append(f"{len(rest):,} others ({rest.sum():,})")
    legend = axes.legend(
        handles,
        texts,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=8,
        title=f"{title}:\ncentral member (size)",
        title_fontsize=8,
        alignment="left",
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def draw_overview(
    axes: Any, file: StoredFile, summary: Summary, level: int | None, *, vertices: bool
) -> None:
    """With `vertices`, and unless they are too many, each is drawn in its community's disc."""
    world, coarser = World(), colour_level(file, summary, level)
    groups = None if coarser is None else groups_at(file, summary, coarser)
    named = summary if coarser is None else summarise(world, file, coarser)
    ties = ties_of(world, file, summary)
    discs = arrange(summary.sizes, ties, groups)
    ranks = np.arange(len(summary.sizes)) if groups is None else groups
    colours = colours_of(ranks)
    shown = slice(_DRAWN_DISCS)
    if vertices and len(summary.row_of) <= _DRAWN_VERTICES:
        places = vertex_places(summary, discs)
        _circles(axes, discs.centres, discs.radii + 0.5, colours, alpha=0.15, zorder=0)
        _draw_edges(axes, file, summary, places, colours)
        dots = np.full(len(places), 0.45 if len(places) < 1000 else 0.7)
        _circles(axes, places, dots, colours[summary.row_of], zorder=2)
    else:
        if groups is None:
            _draw_ties(axes, discs, ties)
        _circles(axes, discs.centres[shown], discs.radii[shown], colours[shown], zorder=2)
    corners = discs.centres[shown, None] + (discs.radii[shown, None] + 1) * np.array(
        [1, -1, 1j, -1j]
    )
    axes.update_datalim(_points(corners.ravel()))
    axes.margins(0.01)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()

    if count := min(len(named.sizes), len(PALETTE)):
        sums = (np.bincount(ranks, summary.sizes * part) for part in _points(discs.centres).T)
        across, up = (each[:count] / named.sizes[:count] for each in sums)
        _label(
            axes,
            short_names(file, named.central[:count, 0]),
            across + 1j * up,
            np.ptp(corners.real),
        )
        add_legend(
            axes, file, named, "community" if coarser is None else f"community of level {coarser}"
        )
    title = counted(len(summary.sizes), "community", "communities")
    title += f" of {counted(len(summary.row_of), 'vertex', 'vertices')}"
    axes.set_title(
        title + f", grouped and coloured by level {coarser}" * bool(coarser), fontsize=10
    )
