"""Who made the LP's passes, by a result file of any version."""

from collections.abc import Mapping
from typing import Any


def passes_by_algorithm(facts: Mapping[str, Any]) -> list[tuple[str, int]]:
    """From a result's attributes: each algorithm that made any of the LP's passes, in turn."""
    scaling, volume = facts.get("scaling_iterations", 0), facts["volume_iterations"]
    mixed = facts.get("format_version") == 2  # which counts the two together
    passes = {
        "scaling": scaling,
        "scaling and Volume" if mixed else "Volume": volume,
        "PDHG": facts["iterations"] - scaling - volume,
    }
    return [(name, int(count)) for name, count in passes.items() if count]
