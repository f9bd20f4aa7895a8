"""`record.py FOLDER`: write what the importable snl_mpi offers, and its files, into a new folder.

Run it once for each release, with PYTHONPATH naming that release's checkout. test_promises.py
holds every later version to what it wrote. It uses nothing but what the first release had.
"""

import argparse
import contextlib
import inspect
import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import h5py

import snl_mpi
from snl_mpi.cli.arguments import build_parser
from snl_mpi.cli.main import main
from snl_mpi.cli.progress import Console

RUN_FLAGS = ["--gap", "1e-4", "--samples", "2"]
# Commands whose JSON is recorded. They run in this order, in a folder with edges.csv.
COMMANDS = [
    "convert edges.csv graph.h5 --weight weight",
    "run graph.h5 -o result.h5 " + " ".join(RUN_FLAGS),
    "run graph.h5 -o snl-cnm.h5 --method snl-cnm " + " ".join(RUN_FLAGS),
    "run graph.h5 -o r.h5 --checkpoint saved.h5 --checkpoint-every 0 --resolution 1",
    "info edges.csv",
    "info graph.h5",
    "info result.h5",
    "info saved.h5",
    "verify result.h5",
    "export result.h5 out.csv",
    "score result.h5 out.csv --truth snl-cnm.h5",
    "plot result.h5 -o out.png --view sizes",
    "generate ring --cliques 3 -o ring.h5",
    "doctor",
]


def call(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(out.getvalue())


def key_paths(value, prefix=""):
    """Each key of a JSON value with the keys above it, and the kind of what it holds."""
    if isinstance(value, dict) and not prefix.endswith("per_host"):  # those keys are host names
        return [path for key, item in value.items() for path in key_paths(item, f"{prefix}/{key}")]
    if isinstance(value, list):
        return sorted({path for item in value for path in key_paths(item, prefix + "[]")})
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return [f"{prefix}: {kind}"]


def grammar(parser, command="snl-mpi"):
    """Each flag and positional argument, with its arity, its default and each of its choices."""
    positionals = 0
    for action in parser._actions:
        positionals += not action.option_strings
        if isinstance(action, argparse._SubParsersAction):
            for name, sub in action.choices.items():
                yield from grammar(sub, f"{command} {name}")
            continue
        for flag in action.option_strings or [f"argument {positionals}"]:
            yield f"{command} {flag}: takes {action.nargs}, default {action.default!r}"
            if not action.required:
                yield f"{command} {flag}: optional"
            yield from (f"{command} {flag}: may be {choice}" for choice in action.choices or ())


def python_names(result):
    for name in snl_mpi.__all__:
        yield f"snl_mpi.{name}"
        yield from (
            f"{name} is a {b.__name__}" for b in getattr(getattr(snl_mpi, name), "__mro__", ())
        )
    for function in (snl_mpi.detect, snl_mpi.load, snl_mpi.Result, snl_mpi.Result.save):
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                yield f"{function.__name__} takes {each.name} in place {place}"
    for name in dir(result):
        if not name.startswith("_"):
            value = getattr(result, name)
            yield f"Result.{name}: {getattr(value, 'dtype', type(value).__name__)}"


def layout(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        sets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
        return [f"/{name}: {d.dtype.kind}, {d.ndim}-d" for name, d in sets.items()] + [*file.attrs]


def interface():
    """Statements that are true of this version. Runs COMMANDS in the current folder."""
    found = {command: key_paths(call(*command.split())) for command in COMMANDS}
    found["grammar"] = list(grammar(build_parser()))
    found["python"] = list(python_names(snl_mpi.load("result.h5")))
    return found | {name: layout(name) for name in ("graph.h5", "result.h5", "snl-cnm.h5")}


def save_checkpoints(folder, method):
    """A copy of the checkpoint as it is after each stage, and in mid-solve."""

    def copy(*_):
        if Path("c.h5").exists():
            with h5py.File("c.h5") as file:
                last = list(json.loads(file.attrs["values"]))[-1].partition("/")[0]
            if method == "refine" or last == "communities":
                shutil.copy("c.h5", folder / f"checkpoint-{last}.h5")

    Path("c.h5").unlink(missing_ok=True)
    Console.begin = Console.advance = copy
    flags = ["--method", method, "--checkpoint", "c.h5", "--checkpoint-every", 0, *RUN_FLAGS]
    call("run", "graph.h5", "-o", "r.h5", *flags)


def record(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        shutil.copy(Path(__file__).with_name("edges.csv"), scratch)
        (folder / "interface.json").write_text(json.dumps(interface(), indent=0) + "\n")
        for name in ("graph.h5", "result.h5", "snl-cnm.h5"):
            shutil.copy(name, folder)
        for method in ("refine", "snl-cnm"):
            save_checkpoints(folder, method)


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
