"""The picture of a whole graph, with its communities apart."""

from typing import Any

import numpy as np

from snl_mpi.analysis.pictures.scene import (
    Scene,
    main_level,
    nested_levels,
    own_level,
    scene_of,
    tie_curves,
    titles_of,
)
from snl_mpi.base.arrays import I64
from snl_mpi.base.errors import analysis_library
from snl_mpi.base.reporting import counted
from snl_mpi.export.discs import PALETTE, colour_of, vertex_places
from snl_mpi.export.summary import Summary, summarise
from snl_mpi.parallel.world import World
from snl_mpi.store.result_file import edge_pieces
from snl_mpi.store.stored_file import StoredFile

_DRAWN_VERTICES = 60_000  # beyond, a community is drawn as its parts
_DRAWN_DISCS = 50_000
_DRAWN_EDGES = 30_000
_ALL_EDGES = 150  # so few edges between communities are drawn one by one, and more as ties
_LABELS = 40
_HUES = 360  # of the smaller communities, before they repeat
_INK = "#2b2f36"
_WIDEST = 6.0  # points, of the heaviest tie


def colours_of(rows: I64) -> np.ndarray:
    """For communities by their row in a summary, which has the largest first."""
    rows = np.where(rows < len(PALETTE), rows, len(PALETTE) + (rows - len(PALETTE)) % _HUES)
    return np.array([colour_of(row) for row in range(len(PALETTE) + _HUES)])[rows]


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


def _draw_edges(axes: Any, file: StoredFile, scene: Scene, places: np.ndarray) -> bool:
    """An even sample, if they are many. Returns whether all between communities are among them."""
    step = file.attributes["edges"] // _DRAWN_EDGES + 1
    ends = np.vstack([np.column_stack([p.source, p.target])[::step] for p in edge_pieces(file)])
    rows = scene.main.row_of[ends]
    same = rows[:, 0] == rows[:, 1]
    kinds = [(same, colours_of(rows[same, 0]), 18)]
    if are_few := step == 1 and np.count_nonzero(~same) <= _ALL_EDGES:
        kinds.append((~same, np.array([_INK]), 6))
    for which, colour, ink in kinds:
        alpha = float(np.clip(ink / max(which.sum(), 1) ** 0.5, 0.012, 0.6))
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
    return bool(are_few)


def _draw_ties(axes: Any, scene: Scene) -> None:
    start, control, end = tie_curves(scene).T[..., None]
    t = np.linspace(0, 1, 24)
    curves = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    widths = np.maximum(0.5, _WIDEST * scene.ties.edges / scene.ties.edges.max())
    style = {"colors": _INK, "alpha": 0.55, "capstyle": "round", "zorder": 3, "gid": "ties"}
    axes.add_collection(_collections().LineCollection(_points(curves), linewidths=widths, **style))
    ends = _points(np.append(start, end)).T  # so that a line that passes over a disc has none
    axes.scatter(*ends, np.tile(widths + 2.5, 2) ** 2, _INK, linewidths=0, zorder=3)


def _label(axes: Any, names: list[str], centres: np.ndarray, extent: float) -> None:
    """A name that would cover that of a larger community is left out."""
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
                bbox={"facecolor": "white", "alpha": 0.85, "pad": 1, "linewidth": 0},
                zorder=4,
            )


def add_legend(axes: Any, file: StoredFile, summary: Summary, title: str = "community") -> None:
    patch = analysis_library("matplotlib.patches", "plotting").Patch
    rows = np.arange(min(len(summary.sizes), len(PALETTE)))
    named = zip(titles_of(file, summary, rows), summary.sizes, strict=False)
    texts = [f"{name} ({size:,})" for name, size in named]
    handles = [patch(color=colour) for colour in PALETTE[: len(texts)]]
    if len(rest := summary.sizes[len(rows) :]):
        handles.append(patch(color="none"))
        texts.append(f"{len(rest):,} others ({rest.sum():,})")
    legend = axes.legend(
        handles,
        texts,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=8,
        title=f"{title}\n(vertices)",
        title_fontsize=8,
        alignment="left",
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _scene(
    file: StoredFile, summary: Summary, level: int | None, finer: bool
) -> tuple[Scene, str, str]:
    """With the legend's title, and what the discs are."""
    own = own_level(file, level)
    if (coarser := main_level(file, summary, level)) is not None:
        key = f"each is a small disc, inside its group of level {coarser}"
        return scene_of(file, summary, coarser), f"group of level {coarser}", key
    if finer and 0 < own < nested_levels(file):
        parts = summarise(World(), file, own - 1)
        return scene_of(file, parts, own), "community", f"small discs: its parts at level {own - 1}"
    return scene_of(file, summary, None), "community", ""


def draw_overview(
    axes: Any, file: StoredFile, summary: Summary, level: int | None, *, inside: bool
) -> None:
    """With `inside`, a community's disc shows its vertices, or its parts if those are too many."""
    has_vertices = inside and len(summary.row_of) <= _DRAWN_VERTICES
    scene, legend_title, key = _scene(file, summary, level, finer=inside and not has_vertices)
    centres, radii = (each[:_DRAWN_DISCS] for each in scene.main_discs)
    colours, has_edges = colours_of(scene.main_of), False
    if has_vertices or scene.main is not scene.parts:
        backdrop = colours_of(np.arange(len(centres)))
        _circles(axes, centres, radii + 0.5, backdrop, alpha=0.18, zorder=0)
    if has_vertices:
        places = vertex_places(scene.parts, scene.part_discs)
        has_edges = _draw_edges(axes, file, scene, places)
        dots = np.full(len(places), 0.45 if len(places) < 1000 else 0.7)
        _circles(axes, places, dots, colours[scene.parts.row_of], zorder=2)
    else:
        _circles(axes, *(each[:_DRAWN_DISCS] for each in (*scene.part_discs, colours)), zorder=2)
    keys = [key] * bool(key)
    if len(scene.ties.edges) and not has_edges:
        _draw_ties(axes, scene)
        keys.append(f"lines: the main ties, the widest of {counted(scene.ties.edges[0], 'edge')}")

    corners = centres[:, None] + (radii[:, None] + 1) * np.array([1, -1, 1j, -1j])
    axes.update_datalim(_points(corners.ravel()))
    axes.margins(0.01)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    if len(centres):
        rows = np.arange(min(len(centres), _LABELS))
        extent = np.ptp(corners.real)
        rows = rows[(rows < len(PALETTE)) | (radii[rows] > extent / 50)]
        _label(axes, titles_of(file, scene.main, rows), centres[rows], extent)
        add_legend(axes, file, scene.main, legend_title)
    title = counted(len(summary.sizes), "community", "communities")
    title += f" of {counted(len(summary.row_of), 'vertex', 'vertices')}"
    axes.set_title(f"{title}\n{'; '.join(keys)}".strip(), fontsize=10)
