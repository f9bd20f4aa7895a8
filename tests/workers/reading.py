"""Reads each input in one launch, and prints what came of it, or its refusal.

The first argument is a graph file to write. An input is a path, then maybe a tab and flags.
"""

import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))
from reading_support import Notes, options_of, whole_graph

from snl_mpi.base.errors import InputError
from snl_mpi.parallel.startup import joined
from snl_mpi.readers.loading import load_adjacency
from snl_mpi.store.graph_file import write_graph

scratch, *inputs = sys.argv[1:]
found = {}
for each in inputs:
    name, _, flags = each.partition("\t")
    key, notes = f"{Path(name).name} {flags}".strip(), Notes()
    try:
        with joined() as world:
            graph = load_adjacency(world, [name], options_of(flags), notes)
            facts = write_graph(graph, Path(scratch), "")
            edges = whole_graph(graph)[1] if facts["edges"] < 100 else {}
        found[key] = {
            "counts": [facts["vertices"], facts["edges"]],
            "digest": facts["digest"],
            "edges": [[*edge, weight] for edge, weight in edges.items()],
            "notes": notes.text,
            "warnings": notes.warnings,
        }
    except InputError as error:
        found[key] = str(error)
if world.is_root:
    print(json.dumps(found))
