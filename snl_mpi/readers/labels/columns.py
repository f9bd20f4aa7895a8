"""Which column of a table holds the vertices, and which their labels."""

import re
from typing import NamedTuple

from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.evidence import Column, Kind, Preview
from snl_mpi.readers.labels.vertices import Vertices

# The surest first. Gephi's Label is a vertex's name.
_LABEL_WORDS = (
    "communit(y|ies)|membership", "modularity|cluster|leiden|louvain|module|partition",
    "class|group|faction|club|block|truth|category", "labels?",
)  # fmt: skip
_ID_WORDS = re.compile("id|ids|node|nodes|vertex|name")
_OTHER_WORDS = re.compile("degree|confidence|leader|size|centrality|pagerank|x|y|cost|dual")


class LabelColumns(NamedTuple):
    id: int | None  # None if the rows follow the ascending ids
    label: int
    doubt: str = ""


def _label_rank(heading: str) -> int | None:
    found = words.words_of(heading)
    ranks = (
        i for i, pattern in enumerate(_LABEL_WORDS) if any(re.fullmatch(pattern, w) for w in found)
    )
    return next(ranks, None)


def _is_id_heading(heading: str) -> bool:
    return any(map(_ID_WORDS.fullmatch, words.words_of(heading))) and _label_rank(heading) is None


def is_header(first: list[str], rest: Preview, vertices: Vertices) -> bool:
    """A vertex may be called id, and a label community, but hardly both in the first row alone."""
    recurs = [cell in rest.column(i).values for i, cell in enumerate(first)]
    if len(first) == 1:
        words_above_numbers = rest.column(0).kind is Kind.INTEGER and not first[0].isdecimal()
        named = _label_rank(first[0]) is not None and not recurs[0]
        return len(rest.rows) >= vertices.count and (words_above_numbers or named or first == ["0"])
    known = [_label_rank(cell) is not None and not recurs[i] for i, cell in enumerate(first)]
    if any(known) and any(not cell or _is_id_heading(cell) for cell in first):
        return True
    return not first[0] or all(vertices.find(cell) is None for cell in first)


def _id_column(preview: Preview, vertices: Vertices) -> int | None:
    """The one that names the most different vertices. Small labels are ids too, but few."""
    header = preview.header + [""] * preview.width
    found = [
        len(set(vertices.find_all([row[i] for row in preview.rows if i < len(row)])) - {None})
        for i in range(preview.width)
    ]
    called = [
        i for i in range(preview.width) if _is_id_heading(header[i]) and 2 * found[i] > max(found)
    ]
    others = [i for i in range(preview.width) if _label_rank(header[i]) not in (0, 1, 2)]
    best = max(called or others or [0], key=found.__getitem__)
    if not preview.header and found[best] <= 2 * (found[0] + 1):
        best = 0
    return best if preview.width > 1 else None


def _could_be_labels(column: Column, heading: str) -> bool:
    is_measure = any(map(_OTHER_WORDS.fullmatch, words.words_of(heading)))
    return column.kind in (Kind.INTEGER, Kind.TEXT) and not column.is_unique and not is_measure


def pick_label_columns(preview: Preview, vertices: Vertices) -> LabelColumns:
    ids = _id_column(preview, vertices)
    header = preview.header + [""] * preview.width
    index = {0} if words.is_row_index(preview.header) else set()
    rest = [i for i in range(preview.width) if i != ids and i not in index]
    if len(rest) < 2:
        return LabelColumns(ids, rest[0] if rest else 0)
    columns = {i: preview.column(i) for i in rest}
    ranked = sorted((rank, i) for i in rest if (rank := _label_rank(header[i])) is not None)
    if named := [(r, i) for r, i in ranked if r < 3 or not columns[i].is_unique]:
        rivals = [preview.title(i) for rank, i in named[1:] if rank == named[0][0]]
        taken = preview.title(named[0][1])
        doubt = f"{taken} is taken for the label, and not {rivals[0]}" if rivals else ""
        return LabelColumns(ids, named[0][1], doubt)
    possible = [i for i in rest if _could_be_labels(columns[i], header[i])] or rest
    label = possible[-1] if preview.header else possible[0]
    doubt = f"{preview.title(label)} is taken for the label. Remove the others if it is not"
    return LabelColumns(ids, label, doubt * (len(possible) > 1))


def pick_size_columns(preview: Preview, vertices: Vertices) -> LabelColumns:
    """The one that is called so, or the only one that could be."""
    ids = _id_column(preview, vertices)
    index = {0} if words.is_row_index(preview.header) else set()
    others = [i for i in range(preview.width) if i != ids and i not in index]
    filled = [i for i in others if any(cell for row in preview.rows for cell in row[i : i + 1])]
    headings = (words.words_of(heading) for heading in preview.header)
    called = [i for i, found in enumerate(headings) if {"size", "sizes"} & set(found)]
    if len(candidates := called or filled or others or [0]) > 1:
        raise preview.refuse("several columns could be the sizes. Call one of them size.")
    return LabelColumns(ids, candidates[0])
