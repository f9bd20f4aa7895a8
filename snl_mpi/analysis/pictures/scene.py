"""What a picture of a whole result shows and where, for the figure and for the page alike."""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, as_python
from snl_mpi.export.discs import (
    PALETTE,
    Discs,
    Ties,
    arrange,
    arrange_in_groups,
    groups_at,
    ties_of,
)
from snl_mpi.export.markup import FORBIDDEN
from snl_mpi.export.summary import Summary, level_count, summarise
from snl_mpi.parallel.world import World
from snl_mpi.store.stored_file import StoredFile

_MAIN_SHARE = 0.3  # if the largest communities hold fewer vertices, a coarser level groups them
_TIES = 40  # more lines hide each other, as do more than there are communities
_NAME_LENGTH = 24
_BEND = 0.2  # a tie bows out by this share of its length, to tell it from others along its line


class Scene(NamedTuple):
    """The *main* communities have the colours, labels and ties. Each is drawn as its *parts*."""

    main: Summary
    main_discs: Discs
    ties: Ties  # the telling ones
    parts: Summary  # the same as `main`, where only one level is drawn
    part_discs: Discs
    main_of: I64  # for each part, its row in `main`


def scene_of(file: StoredFile, parts: Summary, main_level: int | None) -> Scene:
    """`main_level` is a coarser level than that of the parts, or None to draw them alone."""
    world = World()
    ties = ties_of(world, file, parts)
    if main_level is None:
        discs, rows = arrange(parts.sizes, ties), np.arange(len(parts.sizes))
        return Scene(parts, discs, telling_ties(ties), parts, discs, rows)
    main, main_of = summarise(world, file, main_level), groups_at(file, parts, main_level)
    between = ties_of(world, file, main)
    part_discs, main_discs = arrange_in_groups(parts.sizes, ties, main_of, between)
    return Scene(main, main_discs, telling_ties(between), parts, part_discs, main_of)


def telling_ties(ties: Ties) -> Ties:
    """Those that most exceed chance, and the heaviest of each large community. The heaviest first.

    By chance, the edges that leave two communities would meet in proportion to their numbers.
    """
    ends = np.column_stack([ties.first, ties.second])
    leaving = np.bincount(ends.ravel(), np.repeat(ties.edges, 2))
    excess = ties.edges - leaving[ends].prod(axis=1) / max(leaving.sum(), 1)
    best = np.argsort(-excess, kind="stable")[: min(_TIES, len(leaving))]
    chosen = set(best[excess[best] > 0].tolist())
    for row in range(len(PALETTE)):
        if len(own := np.flatnonzero((ends == row).any(axis=1))):
            chosen.add(int(own[ties.edges[own].argmax()]))
    kept = np.array(sorted(chosen, key=lambda tie: (-ties.edges[tie], tie)), np.int64)
    return Ties(*(each[kept] for each in ties))


def tie_curves(scene: Scene) -> np.ndarray:
    """For each tie, the three complex points of a Bézier curve from one disc's rim to the other."""
    (centres, radii), rows = scene.main_discs, np.column_stack(scene.ties[:2])
    ends = centres[rows]
    control = ends.mean(axis=1) + 1j * _BEND * (ends[:, 1] - ends[:, 0])
    outwards = control[:, None] - ends
    rims = ends + 0.85 * radii[rows] * outwards / np.abs(outwards)  # a little inside, to hold on
    return np.column_stack([rims[:, 0], control, rims[:, 1]])


def own_level(file: StoredFile, level: int | None) -> int:
    return int(file.attributes.get("level", 0)) if level is None else level


def nested_levels(file: StoredFile) -> int:
    """Those of format version 1 do not nest."""
    return level_count(file) if file.attributes["format_version"] > 1 else 0


def main_level(file: StoredFile, summary: Summary, level: int | None) -> int | None:
    """A coarser level, if this one has too many communities for a reader to follow."""
    sizes, coarser = summary.sizes, None
    for above in range(own_level(file, level) + 1, nested_levels(file)):
        if sizes[: len(PALETTE)].sum() >= _MAIN_SHARE * sizes.sum():
            break
        sizes = np.bincount(groups_at(file, summary, above), summary.sizes)
        if 2 * sizes.max() > sizes.sum():  # one colour would be most of the picture
            break
        coarser = above
    return coarser


def short_names(file: StoredFile, vertices: I64) -> list[str]:
    """What XML cannot hold, and so SVG cannot, is shown as the replacement character."""
    ids = as_python(file.whole("vertices/id")[vertices])
    names = (FORBIDDEN.sub("\ufffd", str(each)) for each in ids)
    return [name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1] + "…" for name in names]


def titles_of(file: StoredFile, summary: Summary, rows: I64) -> list[str]:
    """`#3`, and the most central member if that has a name. A numeric id would only mislead."""
    numbers, names = summary.columns["community"][rows], short_names(file, summary.central[rows, 0])
    return [
        f"#{number}" if name.lstrip("-").isdecimal() else f"#{number} {name}"
        for number, name in zip(numbers, names, strict=True)
    ]
