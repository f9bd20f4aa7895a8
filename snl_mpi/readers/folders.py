"""A folder of part files, as Spark, Hive, Dask and `split` write it, is the shards of one graph."""

import os
import re
from pathlib import Path

from snl_mpi.base.errors import InputError
from snl_mpi.readers.source import NO_GRAPH

_SERIAL = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{32}|\d+|(?<=^x)[a-z]{2}$")


def _parts_in(folder: Path) -> list[Path]:
    """Names that start with _ or a dot are the writer's own bookkeeping."""
    parts = []
    for path in sorted(folder.iterdir()):
        if path.name == "_temporary":
            raise InputError(f"{folder}: it holds _temporary, so its writer has not finished")
        if path.name.startswith(("_", ".")) or NO_GRAPH.search(path.name):
            continue
        is_partition = path.is_dir() and "=" in path.name and not path.is_symlink()
        parts += _parts_in(path) if is_partition else [path]
    return parts


def with_folders_opened(inputs: list[str]) -> list[str]:
    """The files of a folder must be named alike: nodes.csv beside edges.csv is no shard of it."""
    names = []
    for name in inputs:
        if not os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            names.append(name)
            continue
        try:
            parts = _parts_in(Path(name))
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        if len({_SERIAL.sub("", part.name) for part in parts}) != 1 or any(map(Path.is_dir, parts)):
            shown = ", ".join(part.name for part in parts[:6]) or "none"
            raise InputError(
                f"{name}: a folder must hold the part files of one graph, named alike, and this "
                f"holds {shown}{', ...' * (len(parts) > 6)}. Name the files to read."
            )
        names += map(str, parts)
    return names
