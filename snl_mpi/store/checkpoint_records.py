"""The names under which a checkpoint stores each stage's value.

Every string in this file is part of the checkpoint format, and none is derived from a name in the
code. An array has a row for each vertex and becomes a dataset. Other values must suit JSON.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from snl_mpi.base.options import Options
from snl_mpi.communities.hierarchy import Hierarchy, TreeAtVertices
from snl_mpi.communities.tree.rule import Choice
from snl_mpi.location.assignment import Leaders
from snl_mpi.location.certificate import Certificate
from snl_mpi.location.costs import Costs
from snl_mpi.location.paper_volume import StepSize
from snl_mpi.location.solver import Passes, Solution, SolverState

Record = Mapping[str, Any]  # by path within the stage, such as best/x


def options_record(options: Options) -> Record:
    """The options that a resumed run must share with the one that wrote the checkpoint."""
    return {
        "method": options.method,
        "cost": options.cost,
        "rounding": options.rounding,
        "gap": options.gap,
        "max_iterations": options.max_iterations,
        "finish": options.finish,
        "resolution": options.resolution,
        "seed": options.seed,
        "samples": options.samples,
        "communities": options.communities,
        "max_size": options.max_size,
        "objective": None if options.objective == "modularity" else options.objective,
        "solver": "paper" if options.solver == "paper" else None,  # `finish` tells the others apart
    }


def _pack_costs(costs: Costs) -> Record:
    return {"values": costs.values, "triangles": costs.triangles}


def _unpack_costs(record: Record) -> Costs:
    return Costs(values=record["values"], triangles=record["triangles"])


def _pack_certificate(certificate: Certificate, group: str) -> Record:
    return {
        f"{group}/x": certificate.x,
        f"{group}/dual": certificate.dual,
        f"{group}/lower": certificate.lower,
        f"{group}/upper": certificate.upper,
    }


def _unpack_certificate(record: Record, group: str) -> Certificate:
    return Certificate(
        x=record[f"{group}/x"],
        dual=record[f"{group}/dual"],
        lower=record[f"{group}/lower"],
        upper=record[f"{group}/upper"],
    )


def _pack_passes(passes: Passes) -> Record:
    return {
        "iterations": passes.total,
        "scaling_iterations": passes.scaling,
        "volume_iterations": passes.volume,
    }


def _unpack_passes(record: Record) -> Passes:
    scaling, volume = record["scaling_iterations"], record["volume_iterations"]
    return Passes(scaling, volume, pdhg=record["iterations"] - scaling - volume)


def _pack_solver(state: SolverState) -> Record:
    return {
        **dict(zip(("repaired/x", "repaired/dual"), state.repaired or (), strict=False)),
        "x": state.x,
        "dual": state.dual,
        **_pack_certificate(state.best, "best"),
        "history": state.history,
        **_pack_passes(state.passes),
        "pace/factor": state.step_size.factor,
        "pace/misses": state.step_size.misses,
        "balance": state.balance,
        "margin": state.margin,
    }


def _unpack_solver(record: Record) -> SolverState:
    repaired = (record["repaired/x"], record["repaired/dual"]) if "repaired/x" in record else None
    return SolverState(
        repaired=repaired,
        x=record["x"],
        dual=record["dual"],
        best=_unpack_certificate(record, "best"),
        history=record["history"],
        passes=_unpack_passes(record),
        step_size=StepSize(factor=record["pace/factor"], misses=record["pace/misses"]),
        balance=record["balance"],
        margin=record["margin"],
    )


def _pack_solution(solution: Solution) -> Record:
    return {
        **_pack_certificate(solution.certificate, "certificate"),
        **_pack_passes(solution.passes),
        "converged": solution.converged,
        "history": solution.history,
    }


def _unpack_solution(record: Record) -> Solution:
    return Solution(
        certificate=_unpack_certificate(record, "certificate"),
        passes=_unpack_passes(record),
        converged=record["converged"],
        history=record["history"],
    )


def _pack_leaders(leaders: Leaders) -> Record:
    return {"of": leaders.of, "count": leaders.count, "cost": leaders.cost}


def _unpack_leaders(record: Record) -> Leaders:
    return Leaders(of=record["of"], count=record["count"], cost=record["cost"])


def _pack_choice(choice: Choice) -> Record:
    return {
        "labels": choice.labels,
        "reason": choice.reason,
        "resolutions": [choice.resolution] if choice.resolution else [],
        "leaves": choice.leaves,
        "significant": choice.significant,
        "doubtful": not choice.significant,  # `snl-mpi info` has always shown it
        "uses_weights": choice.uses_weights,
        "on_plateau": choice.on_plateau,
    }


def _unpack_choice(record: Record) -> Choice:
    return Choice(
        labels=record["labels"],
        reason=record["reason"],
        resolution=next(iter(record["resolutions"]), None),
        leaves=record["leaves"],
        significant=record["significant"],
        uses_weights=record["uses_weights"],
        on_plateau=record["on_plateau"],
    )


def _pack_hierarchy(hierarchy: Hierarchy) -> Record:
    record = {
        "labels": hierarchy.labels,
        "resolutions": hierarchy.resolutions,
        "chosen": hierarchy.chosen,
        "better_than_chance": hierarchy.better_than_chance,
        "reason": hierarchy.reason,
    }
    if tree := hierarchy.tree:
        record["tree/leaf"] = tree.leaf
        record["tree/resolution"] = tree.resolution
        record["tree/chosen"] = tree.chosen.astype(np.int32)
    return record


def _unpack_hierarchy(record: Record) -> Hierarchy:
    tree = None
    if "tree/leaf" in record:
        chosen = record["tree/chosen"] > 0
        tree = TreeAtVertices(record["tree/leaf"], record["tree/resolution"], chosen)
    return Hierarchy(
        labels=record["labels"],
        resolutions=record["resolutions"],
        chosen=record["chosen"],
        better_than_chance=record["better_than_chance"],
        reason=record.get("reason", ""),  # version 1 has none
        tree=tree,
    )


# For each older format version, the stages whose values today's cannot go on from. They are done
# again from the stage before. Versions 1 and 2 have levels from other rules, and no tree.
OUTDATED_STAGES = {1: ("resolution", "refine"), 2: ("resolution", "refine")}


def upgrade(values: dict[str, Any], version: int) -> None:
    """Updates a file's values, by their full paths, to count the passes of scaling apart.

    Version 1 made none. Version 2 made up to 12, and counted them as Volume's.
    """
    for stage in ("solver", "solve"):
        volume, scaling = f"{stage}/volume_iterations", f"{stage}/scaling_iterations"
        if volume in values and scaling not in values:
            values[scaling] = 0 if version == 1 else min(values[volume], 12)
            values[volume] -= values[scaling]


class Codec(NamedTuple):
    pack: Callable[[Any], Record]
    unpack: Callable[[Record], Any]


# By the name of the stage. `solver` is the state of an unfinished `solve`.
CODECS = {
    "costs": Codec(_pack_costs, _unpack_costs),
    "solver": Codec(_pack_solver, _unpack_solver),
    "solve": Codec(_pack_solution, _unpack_solution),
    "round": Codec(_pack_leaders, _unpack_leaders),
    "resolution": Codec(_pack_choice, _unpack_choice),
    "refine": Codec(_pack_hierarchy, _unpack_hierarchy),
    "communities": Codec(_pack_hierarchy, _unpack_hierarchy),
}
