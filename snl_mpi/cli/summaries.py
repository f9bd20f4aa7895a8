"""What the commands print on standard output."""

import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from snl_mpi.base.reporting import counted
from snl_mpi.graph.detail import Kinds
from snl_mpi.store.pass_counts import passes_by_algorithm

Facts = Mapping[str, Any]


def _unpacked(facts: Facts) -> dict[str, Any]:
    """Some attributes are JSON text in the file."""
    nested = ("profile", "versions", "warnings", "identity", "values")
    return {k: json.loads(v) if k in nested and isinstance(v, str) else v for k, v in facts.items()}


def as_json(facts: Facts) -> str:
    whole = _unpacked(facts)
    if "profile" in whole:
        whole["seconds"] = {stage: each["seconds"] for stage, each in whole["profile"].items()}
    return json.dumps(whole)


def describe_graph(facts: Facts) -> str:
    parts = [
        counted(facts["vertices"], "vertex", "vertices"),
        counted(facts["edges"], "weighted edge" if facts.get("weighted") else "edge"),
    ]
    parts += Kinds.of_file(facts).words()
    if "triangles" in facts:
        parts.append(counted(facts["triangles"], "triangle"))
    return "Graph        " + ", ".join(parts)


def _describe_lp(facts: Facts) -> list[str]:
    if "gap" not in facts:
        return [f"LP           none: --method {facts['method']} has no bounds, leaders or support"]
    state = "converged" if facts["converged"] else "did NOT converge"
    shares = ", ".join(f"{passes:,} of {name}" for name, passes in passes_by_algorithm(facts))
    return [
        f"LP bounds    {facts['lower_bound']:,.4f} to {facts['upper_bound']:,.4f}, gap "
        f"{facts['gap']:.3%}; {state} in {counted(facts['iterations'], 'iteration')}",
        *([f"Iterations   {shares}"] if shares else []),
        f"Leaders      {facts['leaders']:,}, at a cost of {facts['leader_cost']:,.4f}",
    ]


def describe_result(facts: Facts) -> list[str]:
    method = facts["method"]
    if "resolution" in facts:
        chosen = " (auto)" if facts["resolution_option"] == "auto" else ""
        method += f" at resolution {facts['resolution']:.3g}{chosen}"
    lines = [
        describe_graph(facts),
        f"Communities  {facts['communities']:,} by {method}; the largest has "
        + counted(facts["largest_community"], "vertex", "vertices"),
        f"Quality      modularity {facts['modularity']:.4f}",
    ]
    if facts.get("objective") == "cpm" or Kinds.of_file(facts):
        name = " ".join([*Kinds.of_file(facts).words(), facts["objective"].replace("cpm", "CPM")])
        at = "1" if facts["resolution_option"] == "auto" else f"{facts['resolution']:.3g}"
        lines[-1] = lines[-1].replace("mod", f"{name} {facts['quality']:.4f} at {at}; plain mod")
    if "support_variance" in facts:
        lines[-1] += f", support variance {facts['support_variance']:,.2f}"
    if not facts.get("better_than_chance", True):
        lines.append(
            "Warning      these communities are no better than chance: a random graph with the "
            "same degrees may have ones as good"
        )
    if "further_memberships" in facts:
        lines.append(f"Overlap      {counted(facts['further_memberships'], 'further membership')}")
    if "moved_vertices" in facts:
        lines.append(
            f"Since start  {counted(facts['moved_vertices'], 'vertex', 'vertices')} moved and "
            f"{facts['new_vertices']:,} new; "
            f"{counted(facts['split_communities'], 'community', 'communities')} split, "
            f"{facts['merged_communities']:,} merged and {facts['new_communities']:,} new"
        )
    lines += _describe_lp(facts)
    lines += [
        f"Level {number:<6} {counted(level['communities'], 'community', 'communities')} at "
        f"resolution {level['resolution']:.3g}"
        + (" (the result)" if number == facts["level"] else "")
        for number, level in enumerate(facts.get("levels", []))
    ]
    if "level_reason" in facts:
        why = f"Why level {facts['level']:<3}{facts['level_reason']}"
        lines += textwrap.wrap(why, 100, subsequent_indent=" " * 13)
    return lines


def describe_time(facts: Facts) -> str:
    stages = _unpacked(facts)["profile"].values()
    return (
        f"Time         {sum(each['seconds'] for each in stages):,.2f} s on "
        f"{counted(facts['ranks'], 'rank')} of {counted(facts.get('threads', 1), 'thread')}, "
        "peak memory "
        f"{max(each['peak_bytes_sum'] for each in stages) / 2**20:,.0f} MiB in all"
    )


def describe_scores(scores: Mapping[str, Mapping[str, float]]) -> str:
    """A column for each partition."""
    rows = [["", *scores]]
    for measure in next(iter(scores.values())):
        values = (each[measure] for each in scores.values())
        rows.append([measure, *(f"{v:,}" if isinstance(v, int) else f"{v:,.4f}" for v in values)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def markdown_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.3f}" if abs(value) < 10 else f"{value:,.1f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    yield f"| {' | '.join(header)} |\n|{'---|' * len(header)}"
    for row in rows:
        yield f"| {' | '.join(map(cell, row))} |"
