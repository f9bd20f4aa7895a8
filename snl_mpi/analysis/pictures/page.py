"""One web page with all that it needs inside: Plotly, our script, and the result."""

import base64
import gzip
import json
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from snl_mpi.analysis.pictures.figure import row_of_community
from snl_mpi.analysis.pictures.resolutions import counts_by_resolution
from snl_mpi.analysis.pictures.scene import main_level, nested_levels, scene_of, tie_curves
from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.export.discs import PALETTE
from snl_mpi.export.summary import community_at, level_count, summarise
from snl_mpi.parallel.world import World
from snl_mpi.store.atomic import replacing
from snl_mpi.store.result_file import edge_pieces, further_in
from snl_mpi.store.stored_file import StoredFile

_VERTICES, _EDGES = 3_000_000, 3_000_000  # what a browser still opens in some seconds
_SCRIPTS = ("unpacking.js", "layouts.js", "marks.js", "page.js")


def _packed(data: bytes) -> str:
    """In base 64, no name can end the script that it stands in."""
    return base64.b64encode(gzip.compress(data, 6, mtime=0)).decode()


def _planes(values: np.ndarray) -> str:
    """32-bit numbers with all their lowest bytes first, and so on, which packs far better."""
    return _packed(values.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes())


def _level(file: StoredFile, level: int | None) -> dict[str, Any]:
    summary = summarise(World(), file, level)
    scene = scene_of(file, summary, coarser := main_level(file, summary, level))
    curves, (centres, radii) = tie_curves(scene), scene.main_discs
    rows = {
        "number": summary.columns["community"],
        "conductance": summary.columns["conductance"].round(2),
        "colour": scene.main_of,
        "central": summary.central[:, 0],
        "x": scene.part_discs.centres.real.round(1),
        "y": scene.part_discs.centres.imag.round(1),
        "ties": np.column_stack(scene.ties),
        "curves": np.stack([curves.real, curves.imag], axis=-1).round(1),
    }
    if coarser is not None:
        rows["groupLevel"] = np.array(coarser)
        rows["groupDiscs"] = np.column_stack([centres.real, centres.imag, radii]).round(1)
    table = json.dumps({name: values.tolist() for name, values in rows.items()})
    return {"table": _packed(table.encode()), "rowOf": _planes(summary.row_of)}


def _edges(file: StoredFile) -> dict[str, Any]:
    """Each vertex's count of higher neighbours, and the steps from one of those to the next."""
    step = file.attributes["edges"] // (_EDGES + 1) + 1
    pieces = [np.column_stack([p.source, p.target])[::step] for p in edge_pieces(file)]
    sources, targets = np.vstack(pieces).T
    before = np.where(np.diff(sources, prepend=-1), sources, np.roll(targets, 1))
    counts = np.bincount(sources, minlength=file.attributes["vertices"])
    return {"counts": _planes(counts), "steps": _planes(targets - before), "oneIn": step}


def _confidence(file: StoredFile) -> str | None:
    """In hundredths."""
    if "vertices/confidence" not in file:
        return None
    return _packed(np.rint(100 * file.whole("vertices/confidence")).astype(np.uint8).tobytes())


def _tree(file: StoredFile) -> dict[str, list[float]] | None:
    if "tree/resolution" not in file:
        return None
    at, counts = counts_by_resolution(file)
    levels = file.whole("levels/resolution")
    return {"at": at.tolist(), "counts": counts.tolist(), "levels": levels.tolist()}


def write_page(file: StoredFile, path: Path, level: int | None, community: int | None) -> None:
    """It opens at this level, and in this community if one is named."""
    plotly = analysis_library("plotly.offline", "a page")
    if (vertices := file.attributes["vertices"]) > _VERTICES:
        raise InputError(
            f"{file.path}: a page holds up to {_VERTICES:,} vertices, and this has {vertices:,}. "
            "Write a .png."
        )
    community_at(file, level)  # which refuses a level that is not there
    opened = (
        -1
        if community is None
        else row_of_community(file, summarise(World(), file, level), community)
    )
    names = list(map(str, as_python(file.whole("vertices/id"))))
    data = {
        "names": _packed(json.dumps(names).encode()),
        "edges": _edges(file),
        "levels": [_level(file, each) for each in range(level_count(file))] or [_level(file, None)],
        "chosen": file.attributes.get("level", 0),
        "first": [file.attributes.get("level", 0) if level is None else level, opened],
        "further": _planes(further_in(file).ravel()),
        "palette": PALETTE,
        "nested": nested_levels(file) > 0,
        "confidence": _confidence(file),
        "tree": _tree(file),
    }
    here = resources.files(__package__)
    scripts = (
        plotly.get_plotlyjs(),
        f"const DATA = {json.dumps(data)};",
        *((here / name).read_text("utf-8") for name in _SCRIPTS),
    )
    tags = "\n".join(f"<script>{script}</script>" for script in scripts)
    with replacing(path) as partial:
        partial.write_text(
            (here / "page.html").read_text("utf-8").replace("<!-- scripts -->", tags), "utf-8"
        )
