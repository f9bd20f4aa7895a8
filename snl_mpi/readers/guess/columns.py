"""Which columns of a table hold an edge's ends and its weight."""

import re

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions

_SUFFIX = r"(node|vertex)?(id|name)?"
_SOURCE = re.compile(rf"(source|src|from|start|origin){_SUFFIX}|(node|vertex|id)[1a]")
_TARGET = re.compile(rf"(target|tgt|dst|dest|destination|to|end){_SUFFIX}|(node|vertex|id)[2b]")


def _find(pattern: re.Pattern[str], header: list[str]) -> int | None:
    """Start and End are also Gephi's words for times, so other matches come first."""
    words = [re.sub(r"[\W_]", "", name.lower()) for name in header]
    found = [i for i, word in enumerate(words) if pattern.fullmatch(word)]
    return min(
        found,
        key=lambda i: (words[i] not in ("source", "target"), words[i] in ("start", "end")),
        default=None,
    )


def says_source_and_target(cells: list[str]) -> bool:
    """node1 and node2 may just as well be vertices, so they alone prove nothing."""
    found = _find(_SOURCE, cells), _find(_TARGET, cells)
    return all(i is not None and not re.match(r"(?i)node|vertex|id", cells[i]) for i in found)


def _index(name: str, header: list[str], column: int | str, flag: str) -> int:
    if isinstance(column, int):
        if column < 1:
            raise InputError(f"{flag}: columns count from 1, so there is no column {column}")
        return column - 1
    for candidates in (header, [cell.lower() for cell in header]):
        for wanted in (column, column.lower()):
            if wanted in candidates:
                return candidates.index(wanted)
    has = f"its header has {', '.join(map(repr, header))}" if header else "it has no header"
    raise InputError(f"{name}: {flag} asks for the column {column!r}, but {has}")


def pick_columns(name: str, header: list[str], options: ReadOptions) -> tuple[int, int, int | None]:
    """The source, target and weight columns, counted from 0. `header` may be empty."""
    source, target = _find(_SOURCE, header), _find(_TARGET, header)
    if options.columns:
        source, target = (_index(name, header, each, "--columns") for each in options.columns)
    elif source is None or target is None or header[source].lower() == "start":
        source = 1 if len(header) > 2 and header[0] in ("", "Unnamed: 0") else 0  # pandas' index
        target = source + 1
    weight = None if options.weight is None else _index(name, header, options.weight, "--weight")
    if len({source, target, weight}) < 3:
        raise InputError(f"{name}: the source, the target and the weight need a column each")
    return source, target, weight
