"""The picture of the tree: how many communities its cut has at each resolution."""

from typing import Any

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.reporting import counted
from snl_mpi.store.stored_file import StoredFile

_GREY, _RED = "#55606b", "#d62728"
_STEPS = 300
_MARGIN = 2.0  # beyond the first merge and the last, as a factor


def counts_by_resolution(file: StoredFile) -> tuple[F64, I64]:
    """Ascending resolutions, and the communities of the bare tree's cut from each on."""
    borders = np.sort(file.whole("tree/resolution"))
    known = np.append(borders, file.whole("levels/resolution"))
    known = known[(known > 0) & np.isfinite(known)]
    low, high = (known.min(), known.max()) if len(known) else (1, 1)
    inner = np.unique(known)
    inner = inner if len(inner) <= _STEPS else np.geomspace(low, high, _STEPS)
    at = np.concatenate([[low / _MARGIN], inner, [high * _MARGIN]])
    return at, np.searchsorted(borders, at, "right").clip(1)


def draw_tree(axes: Any, file: StoredFile) -> None:
    """A flat stretch is a scale that the graph has. The stored levels are marked."""
    file.require("tree/resolution", "--view tree")
    axes.loglog(*counts_by_resolution(file), drawstyle="steps-post", color=_GREY)
    levels = file.whole("levels/resolution"), file.whole("levels/communities")
    axes.plot(*levels, "o", color=_GREY, markerfacecolor="white")
    for level, place in enumerate(zip(*levels, strict=True)):
        axes.annotate(str(level), place, (3, -11), textcoords="offset points", fontsize=8)
    resolution, count = (each[file.attributes["level"]] for each in levels)
    axes.axvline(resolution, color=_RED, linewidth=0.8)
    axes.plot(resolution, count, "o", color=_RED)
    axes.set(xlabel="resolution", ylabel="communities")
    result = f"{counted(count, 'community', 'communities')} at {resolution:.3g}"
    axes.set_title(f"Cuts of the tree, and the levels\nred: the result, {result}", fontsize=10)
