"""The checks in order, and a verdict on each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from snl_mpi.analysis.verify import community_checks, location_checks
from snl_mpi.analysis.verify.confidence_check import confidence
from snl_mpi.analysis.verify.findings import Wrong
from snl_mpi.analysis.verify.quality_check import quality
from snl_mpi.analysis.verify.stored_graph import StoredGraph, read_stored_graph
from snl_mpi.base.errors import InputError
from snl_mpi.parallel.world import World
from snl_mpi.store.stored_file import StoredFile

_OF_LP = (
    location_checks.costs, location_checks.lower_bound, location_checks.upper_bound,
    location_checks.gap, location_checks.leaders, location_checks.support,
)  # fmt: skip


@dataclass(frozen=True)
class Verdict:
    check: str
    passed: bool
    detail: str


def digest(stored: StoredGraph) -> str:
    stored.file.check_everything(stored.graph.world)
    return "the file is as it was written"


def _verdict(world: World, name: str, check: Callable[[], str]) -> Verdict:
    try:
        with world.together():
            return Verdict(name, True, check())
    except (Wrong, InputError) as error:
        return Verdict(name, False, str(error))
    except (LookupError, TypeError, ValueError) as error:
        return Verdict(name, False, f"malformed content: {error!r}")


def verify(world: World, file: StoredFile) -> Iterator[Verdict]:
    """Collective. A verdict for each check. None follows a failed check of the graph."""
    read: list[StoredGraph] = []

    def graph() -> str:
        read.append(read_stored_graph(world, file))
        return (
            f"simple and sorted: {read[0].graph.vertices:,} vertices, {read[0].graph.edges:,} edges"
        )

    yield (first := _verdict(world, "graph", graph))
    facts = file.attributes
    checks = [
        *(_OF_LP if facts.get("method") != "leiden" else ()),
        community_checks.communities,
        *([community_checks.tree] if "vertices/leaf" in file else ()),
        *([community_checks.overlap] if "further_memberships" in facts else ()),
        *([confidence] if facts.get("format_version") != 1 else ()),
        community_checks.measures,
        *([quality] if facts.get("format_version") not in (1, 2) else ()),
        digest,
    ]
    for check in checks if first.passed else ():
        yield _verdict(world, check.__name__.replace("_", " "), partial(check, read[0]))
