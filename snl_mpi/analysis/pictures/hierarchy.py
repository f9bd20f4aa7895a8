"""The picture of the levels: each a row of bars, as wide as its communities are large."""

from typing import Any

import numpy as np

from snl_mpi.analysis.pictures.overview import colours_of
from snl_mpi.analysis.pictures.scene import main_level, titles_of
from snl_mpi.base.arrays import I64
from snl_mpi.export.discs import groups_at
from snl_mpi.export.summary import Summary, rows_by_size, summarise
from snl_mpi.parallel.world import World
from snl_mpi.store.stored_file import StoredFile

_ABOVE = "#55606b"  # levels above the coloured one
_SLIVER = 0.002  # of the hierarchy's width


def _bands(starts: I64, widths: I64, colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and width of each bar, and its colour. Slivers of one colour are one bar."""
    thin = widths < _SLIVER * widths.sum()
    first = np.flatnonzero(np.append(True, ~(thin[1:] & thin[:-1]) | (colours[1:] != colours[:-1])))
    return np.column_stack([starts[first], np.add.reduceat(widths, first)]), colours[first]


def draw_hierarchy(axes: Any, file: StoredFile, summary: Summary, shown: int | None) -> None:
    """A row for each level, the coarsest on top. A community lies under the one that holds it.

    The colours are those of the overview of the level `shown`, whose `summary` this is.
    """
    file.require("levels/community", "--view hierarchy")
    ranks = [rows_by_size(labels)[1] for labels in file.whole("levels/community").T]
    chosen = file.attributes["level"]
    summarised = chosen if shown is None else shown
    order, coloured = np.lexsort(ranks), main_level(file, summary, shown)
    groups = summary.row_of
    if coloured is None:
        coloured = summarised
    else:
        groups = groups_at(file, summary, coloured)[groups]
    for level, rank in enumerate(ranks if len(order) else ()):
        starts = np.flatnonzero(np.diff(rank[order], prepend=-1))
        widths = np.diff(starts, append=len(order))
        colours = (
            colours_of(groups[order[starts]]) if level <= coloured else np.full(len(starts), _ABOVE)
        )
        bars, colours = _bands(starts, widths, colours)
        axes.broken_barh(
            bars,
            (level - 0.45, 0.9),
            facecolors=colours,
            edgecolors="white",
            linewidths=np.clip(40 * bars[:, 1] / len(order), 0.1, 1),
        )
        if len(wide := np.flatnonzero(widths > len(order) / 40)):
            table = summary if level == summarised else summarise(World(), file, level)
            names = titles_of(file, table, table.row_of[order[starts[wide]]])
            for name, start, width in zip(names, starts[wide], widths[wide], strict=True):
                upright = width < len(order) * len(name) / 50
                axes.text(
                    start + width / 2,
                    level,
                    name[:14] if upright else name,
                    ha="center",
                    va="center",
                    fontsize=7,
                    color="white",
                    weight="bold",
                    rotation=90 * upright,
                    parse_math=False,
                )
    titles = [
        f"level {i}{' (result)' * (i == chosen)}\n{r.max(initial=-1) + 1:,}"
        for i, r in enumerate(ranks)
    ]
    axes.set_yticks(range(len(ranks)), titles, fontsize=8)
    axes.set(xlim=(0, max(len(order), 1)), xlabel="vertices")
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.set_title("The hierarchy, and the communities of each level", fontsize=10)
