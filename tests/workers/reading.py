"""Converts each file in one launch, and prints its counts and digest, or its refusal."""

import json
import sys
from pathlib import Path

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel.startup import joined
from snl_mpi.readers.loading import load_adjacency
from snl_mpi.store.graph_file import write_graph

scratch, *files = sys.argv[1:]
found = {}
for name in files:
    try:
        with joined() as world:
            graph = load_adjacency(world, [name], ReadOptions(), Reporter())
            facts = write_graph(graph, Path(scratch), "")
        found[Path(name).name] = [facts["vertices"], facts["edges"], facts["digest"]]
    except InputError as error:
        found[Path(name).name] = str(error)
if world.is_root:
    print(json.dumps(found))
