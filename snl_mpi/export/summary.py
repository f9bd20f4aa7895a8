"""A row for each community of a result. The edges stream by, and sums are in fixed point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64, offsets_of
from snl_mpi.base.errors import InputError
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.exact import ExactSum
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.world import World
from snl_mpi.store.result_file import EdgePiece, dealt_edges
from snl_mpi.store.stored_file import StoredFile

CENTRAL_MEMBERS = 5


@dataclass(frozen=True)
class Summary:
    """Rows go by falling size, and then by number."""

    columns: dict[str, np.ndarray]
    row_of: I64  # for each vertex, its community's row
    members: I64  # the vertices by row, and within a row the most central first
    offsets: I64  # where each row's members start

    @property
    def sizes(self) -> I64:
        return self.columns["size"]

    @property
    def central(self) -> I64:
        """For each row its first few members, and -1 where it has fewer."""
        places = self.offsets[:-1, None] + np.arange(CENTRAL_MEMBERS)
        found = self.members.take(places, mode="clip") if len(self.members) else places
        return np.where(places < self.offsets[1:, None], found, -1)


def level_count(file: StoredFile) -> int:
    return int(file.datasets["levels/community"].shape[1]) if "levels/community" in file else 0


def community_at(file: StoredFile, level: int | None) -> I64:
    """The final communities, or those of another stored scale."""
    if level is None:
        return file.whole("vertices/community")
    if level not in range(levels := level_count(file)):
        has = (
            f"the levels 0 to {levels - 1}" if levels else "no levels: refine and leiden keep them"
        )
        raise InputError(f"{file.path}: --level {level} is asked for, but it has {has}")
    return file.whole("levels/community")[:, level].astype(np.int64)


def weight_units(
    world: World, file: StoredFile
) -> tuple[Callable[[EdgePiece], I64], Callable[[I64], np.ndarray]]:
    """Collective. From a piece's weights to the finest units whose total fits 62 bits, and back."""
    if "edges/weight" not in file:
        return lambda piece: np.ones(len(piece.source), np.int64), lambda units: units
    own = Blocks.even(world, file.attributes["edges"])
    largest = world.max(max((w.max() for w in file.pieces("edges/weight", own)), default=0)) or 1.0
    total = ExactSum(1.0)
    for weights in file.pieces("edges/weight", own):
        total.add(weights / largest)
    # Powers of 2, so that whole weights come back whole.
    shift = 60 - int(np.frexp(max(total.total(world), 1.0))[1] + np.frexp(largest)[1])
    return (
        lambda piece: np.rint(np.ldexp(np.asarray(piece.weight), shift)).astype(np.int64),
        lambda units: np.ldexp(units.astype(np.float64), -shift),
    )


def _by_row(row_of: I64, values: I64, rows: int) -> I64:
    sums = np.zeros(rows, np.int64)
    np.add.at(sums, row_of, values)
    return sums


def rows_by_size(labels: np.ndarray) -> tuple[I64, I64]:
    """The communities' numbers in the order of a summary's rows, and each vertex's row."""
    numbers, places = ranked(np.ascontiguousarray(labels, np.int64))
    by_size = np.argsort(-np.bincount(places, minlength=len(numbers)), kind="stable")
    return numbers[by_size], np.argsort(by_size)[places]


def summarise(world: World, file: StoredFile, level: int | None) -> Summary:
    """Collective. A member is the more central, the more weight it has inside its community."""
    numbers, row_of = rows_by_size(community_at(file, level))
    rows = len(numbers)
    inside, strength = np.zeros((2, len(row_of)), np.int64)
    units_of, weights_of = weight_units(world, file)
    for _, piece in dealt_edges(file, world):
        units, same = units_of(piece), row_of[piece.source] == row_of[piece.target]
        for end in (piece.source, piece.target):
            np.add.at(strength, end, units)
            np.add.at(inside, end, units * same)
    inside, strength = world.sum_array(inside), world.sum_array(strength)
    volume, twice_inner = _by_row(row_of, strength, rows), _by_row(row_of, inside, rows)
    sizes, cut = np.bincount(row_of, minlength=rows), volume - twice_inner
    members, offsets = np.lexsort((-strength, -inside, row_of)), offsets_of(sizes)

    chosen = file.attributes.get("level")
    confidence, parent = np.full(rows, np.nan), np.full(rows, -1)
    if "vertices/confidence" in file and level in (None, chosen):
        confidence = np.bincount(row_of, file.whole("vertices/confidence"), rows) / sizes
    above = (chosen or 0 if level is None else level) + 1
    if (
        above < level_count(file) and file.attributes["format_version"] > 1
    ):  # the first's do not nest
        parent = community_at(file, above)[members[offsets[:-1]]]
    with np.errstate(over="ignore"):
        inner_weight, cut_weight = weights_of(twice_inner // 2), weights_of(cut)
    columns = {
        "community": numbers,
        "size": sizes,
        "inner_weight": inner_weight,
        "cut_weight": cut_weight,
        "conductance": cut / np.minimum(volume, volume.sum() - volume).clip(1),
        "mean_confidence": confidence,
        "parent": parent,
    }
    if "overlap/community" in file and level in (None, chosen):
        order = np.argsort(numbers)
        places = order[np.searchsorted(numbers[order], file.whole("overlap/community"))]
        columns["further_members"] = np.bincount(places, minlength=rows)
    return Summary(columns, row_of, members, offsets)
