"""Checkpoints: the values of finished stages and the solver's state, for any number of ranks.

`checkpoint_records` names what each stage stores. Arrays become datasets, and all other values go
into one JSON attribute, where floats keep all their bits.
"""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError, SnlError, Stopped
from snl_mpi.base.options import Options
from snl_mpi.base.reporting import Reporter
from snl_mpi.communities.steering.start import Start
from snl_mpi.graph.network import Network
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.indexing import gather
from snl_mpi.store.atomic import WriteFailure
from snl_mpi.store.checkpoint_records import CODECS, OUTDATED_STAGES, options_record, upgrade
from snl_mpi.store.digest import Checksum
from snl_mpi.store.file_writer import Column, writing
from snl_mpi.store.stored_file import opened

_PIECE = 1 << 20


class Checkpoints:
    """Keeps nothing: the run has no checkpoint file."""

    keeps = False

    def recall(self, name: str) -> Any:
        """What an earlier run kept for this stage, or None."""
        return None

    def keep(self, name: str, value: Any, replaces: str = "") -> None:
        """Collective. The run could go on from this value. It must not change afterwards."""

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Collective. Inside, a stop request saves what is kept and raises `Stopped`."""
        yield

    @contextmanager
    def in_case_of_failure(self) -> Iterator[None]:
        """Collective. If the result cannot be written inside, what is kept is saved."""
        yield


def check_replaceable(path: Path) -> None:
    """Only an earlier checkpoint may make way for a new one."""
    if not path.exists() or not path.stat().st_size:
        return
    try:
        with opened(path, "checkpoint", trust=True):
            pass
    except InputError as error:
        raise InputError(f"--checkpoint would replace another file. {error}") from None


class CheckpointFile(Checkpoints):
    """Keeps the stages' values in memory, and writes them to a file from time to time."""

    keeps = True

    def __init__(
        self, path: Path, network: Network, options: Options, every: float,
        stop_wanted: Callable[[], bool], reporter: Reporter, start: Start | None = None,
    ) -> None:  # fmt: skip
        """Collective. Takes the graph's checksums, by which a checkpoint is known to be its own.

        The file is written when a value is kept and `every` seconds have passed.
        """
        self._path, self._every = path, every
        self._stop_wanted, self._reporter = stop_wanted, reporter
        self._failure = ""  # the last that was told
        self._in_file = False  # whether the file has all that is kept
        self._blocks = network.graph.blocks
        self._identity = {**_fingerprint(network), **options_record(options)}
        self._identity["start"] = _start_fingerprint(self._blocks, start) if start else None
        self._kept: dict[str, Any] = {}  # by path, such as solver/best/x
        self._last_written = time.monotonic()

    def resume(self) -> None:
        """Collective. Load the file, unless it is from another graph or other options."""
        with opened(self._path, "checkpoint") as file:
            theirs = json.loads(file.attributes["identity"])
            differences = [
                f"another graph (its {name} differ)" if name in _ARRAYS
                else f"{name.replace('_', '-')} {theirs.get(name)}, not {ours}"
                for name, ours in self._identity.items()
                if theirs.get(name) != ours
            ]  # fmt: skip
            if differences:
                raise InputError(
                    f"{self._path}: the checkpoint was made with {'; '.join(differences)}. Give "
                    "the same input and options, or another --checkpoint file."
                )
            self._kept = json.loads(file.attributes["values"])
            self._kept.update({name: file.block(name, self._blocks) for name in file.datasets})
            upgrade(self._kept, file.attributes["format_version"])
            outdated = OUTDATED_STAGES.get(file.attributes["format_version"], ())
        self._in_file = True
        self._reporter.note(f"resuming from {self._path}, which has {self._progress()}")
        if again := [stage for stage in outdated if self._forget(stage)]:
            self._reporter.note(
                f"{self._path} is from an older snl-mpi: {' and '.join(again)} will be done again"
            )

    def recall(self, name: str) -> Any:
        prefix = f"{name}/"
        record = {
            path.removeprefix(prefix): value
            for path, value in self._kept.items()
            if path.startswith(prefix)
        }
        return CODECS[name].unpack(record) if record else None

    def keep(self, name: str, value: Any, replaces: str = "") -> None:
        self._forget(replaces)
        self._kept.update(
            {f"{name}/{path}": each for path, each in CODECS[name].pack(value).items()}
        )
        self._in_file = False
        if self._blocks.world.total(time.monotonic() - self._last_written >= self._every):
            try:
                self._write()
            except SnlError as error:  # the run itself is healthy, and there may be room later
                self._last_written = time.monotonic()
                if (doubt := f"{error}. The run goes on without this checkpoint.") != self._failure:
                    self._reporter.warn(doubt)
                self._failure = doubt

    @contextmanager
    def guarding(self) -> Iterator[None]:
        try:
            with self._blocks.world.stoppable(self._stop_wanted):
                yield
        except Stopped:
            # A file that stays as it was tells a batch script that this try got nowhere.
            news = ", with nothing new to save" if self._in_file else ""
            try:
                self._write()
            except WriteFailure as error:  # which is not the result's
                raise SnlError(str(error)) from None
            raise Stopped(
                f"stopped on a signal{news}. {self._path} has {self._progress()}: run the same "
                "command with --resume to go on."
            ) from None

    @contextmanager
    def in_case_of_failure(self) -> Iterator[None]:
        try:
            yield
        except WriteFailure as error:
            try:
                self._write()
            except SnlError as second:
                raise SnlError(f"{error}, and {second}") from None
            raise SnlError(
                f"{error}. {self._path} has {self._progress()}: mend that or give another "
                "--output, and go on with --resume."
            ) from None

    def _forget(self, stage: str) -> bool:
        """Returns whether anything of it was kept."""
        before = len(self._kept)
        self._kept = {k: v for k, v in self._kept.items() if not k.startswith(f"{stage}/")}
        return len(self._kept) < before

    def _progress(self) -> str:
        stages = {path.partition("/")[0]: "" for path in self._kept}
        if "solver" in stages:
            stages["solver"] = f" at iteration {self._kept['solver/iterations']}"
        return ", ".join(name + detail for name, detail in stages.items()) or "no finished stage"

    def _write(self) -> None:
        if self._in_file:
            return
        arrays = {k: v for k, v in self._kept.items() if isinstance(v, np.ndarray)}
        values = {k: v for k, v in self._kept.items() if k not in arrays}
        with writing(self._blocks.world, self._path, "checkpoint") as file:
            file.write({name: Column.of(array) for name, array in arrays.items()})
            file.finish(
                {
                    "vertices": self._identity["vertices"],
                    "edges": self._identity["edges"],
                    "identity": json.dumps(self._identity),
                    "values": json.dumps(values),
                }
            )
        self._last_written, self._in_file = time.monotonic(), True


_ARRAYS = ("ids", "degrees", "neighbours", "weights", "kinds of edge", "sizes", "fixed labels")


def _start_fingerprint(blocks: Blocks, start: Start) -> str:
    parts = (start.labels, start.changed, start.x, start.dual)
    rows = np.column_stack([part.astype(np.float64) for part in parts if part is not None])
    return f"{Checksum(blocks.start).add(rows).total(blocks.world)}@{start.resolution}"


def _fingerprint(network: Network) -> dict[str, Any]:
    graph, world = network.graph, network.graph.world
    first_arc = Blocks.of_lengths(world, len(graph.neighbours)).start
    neighbours = Checksum(first_arc)
    for start in range(0, len(graph.neighbours), _PIECE):
        neighbours.add(gather(graph.positions, graph.neighbours[start : start + _PIECE]))
    checksums = (
        Checksum(graph.blocks.start).add(network.ids),
        Checksum(graph.blocks.start).add(graph.degrees()),
        neighbours,
        Checksum(first_arc).add(np.zeros(0) if network.weights is None else network.weights),
    )
    totals: list[str | None] = [each.total(world) for each in checksums]

    def of_vertices(values: np.ndarray | None) -> str | None:
        return None if values is None else Checksum(graph.blocks.start).add(values).total(world)

    kinds = None
    if detail := network.detail:
        net_weights = Checksum(first_arc).add(detail.weights).total(world)
        kinds = f"{detail.kinds} {net_weights} {of_vertices(detail.masses)}"
    totals += kinds, of_vertices(network.sizes), of_vertices(network.fixed)
    named = dict(zip(_ARRAYS, totals, strict=True))
    return {"vertices": graph.vertices, "edges": graph.edges, **named}
