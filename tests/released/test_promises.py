"""Programs written against a release keep working, and its files open whole.

Each folder here is named after a released commit, and holds what record.py wrote with it.
"""

import json
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import datasets, execute, json_of, on_ranks

import snl_mpi

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.json"))
STAGES = ["costs", "solver", "solve", "round", "resolution", "refine", "communities"]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture(scope="module")
def interface(tmp_path_factory):
    folder = tmp_path_factory.mktemp("today") / "record"
    done = execute(sys.executable, HERE / "record.py", folder)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "interface.json").read_text())


def test_the_first_release_is_on_record():
    assert HERE / "250ae95" in RELEASES


@each_release
def test_every_name_flag_and_json_key_is_still_there(release, interface):
    promised = json.loads((release / "interface.json").read_text())
    lost = {part: set(facts) - set(interface[part]) for part, facts in promised.items()}
    assert {part: facts for part, facts in lost.items() if facts} == {}


def test_detect_takes_every_option_of_250ae95(tmp_path):
    (tmp_path / "edges").write_bytes("a;b;c\n2;é;1\n3;1;é\n1;1;2\n".encode("cp1252"))
    result = snl_mpi.detect(
        graph=tmp_path / "edges", comm=None, method="refine", cost="local", rounding="paper",
        resolution=0.5, gap=0.1, max_iterations=9, finish=False, seed=4, samples=1,
        format="edgelist", columns=("b", 3), weight=1, delimiter=";", encoding="cp1252",
        header=True, ids="names",
    )  # fmt: skip
    assert result.nodes == ["1", "2", "é"]
    given = ("cost", "rounding", "resolution", "gap_target", "max_iterations", "finish", "seed")
    assert [result.attributes[name] for name in given] == ["local", "paper", 0.5, 0.1, 9, False, 4]


@each_release
def test_graph_files_open_whole(release, cli, tmp_path):
    json_of(cli("convert", release / "graph.h5", tmp_path / "copy.h5", "--json"))
    json_of(cli("convert", HERE / "edges.csv", tmp_path / "new.h5", "--weight", 3, "--json"))
    stored = datasets(release / "graph.h5")
    assert datasets(tmp_path / "copy.h5") == stored == datasets(tmp_path / "new.h5")


@each_release
@pytest.mark.parametrize("name", ["result.h5", "snl-cnm.h5"])
def test_result_files_open_whole(release, name, cli, tmp_path):
    path = release / name
    for command in (
        ("verify", path),
        ("info", path),
        ("score", path),
        ("export", path, tmp_path / "out.graphml"),
        ("export", path, tmp_path / "out.csv", "--edges"),
        ("plot", path, "-o", tmp_path / "out.png"),
        ("run", path, "-o", tmp_path / "again.h5"),
    ):
        done = cli(*command)
        assert done.returncode == 0, done.stdout + done.stderr
    result = snl_mpi.load(path)
    with h5py.File(path) as file:
        assert np.array_equal(result.labels, file["vertices/community"])
        assert np.array_equal(result.support, file["edges/support"])
        assert set(result.attributes) >= set(file.attrs)
    result.save(tmp_path / "saved.h5")
    assert datasets(tmp_path / "saved.h5") == datasets(path)
    assert cli("verify", tmp_path / "saved.h5").returncode == 0


def resume(run, release, stage, folder):
    shutil.copy(release / f"checkpoint-{stage}.h5", folder / "c.h5")
    method, unbroken = (
        ("snl-cnm", "snl-cnm.h5") if stage == "communities" else ("refine", "result.h5")
    )
    done = run(
        "run", release / "graph.h5", "-o", folder / "r.h5", "--method", method, "--gap", 1e-4,
        "--samples", 2, "--checkpoint", folder / "c.h5", "--resume", "--json",
    )  # fmt: skip
    done_again = stage in ("resolution", "refine")  # no release so far has kept a tree
    assert (stage in json_of(done)["seconds"]) == done_again == ("done again" in done.stderr)
    assert stage in done.stderr.partition("which has")[2].splitlines()[0]
    return datasets(folder / "r.h5"), datasets(release / unbroken)


@each_release
@pytest.mark.parametrize("stage", STAGES)
def test_a_checkpoint_from_each_stage_resumes(release, stage, cli, tmp_path):
    resumed, unbroken = resume(cli, release, stage, tmp_path)
    # Later stages may improve. What the checkpoint has must come through as it is.
    kept = {"costs": ["cost"], "solver": ["cost"], "solve": ["cost", "x", "dual"]}
    for name in kept.get(stage, ["cost", "x", "dual", "leader"]):
        assert resumed[f"vertices/{name}"] == unbroken[f"vertices/{name}"], name
    assert stage != "communities" or resumed["vertices/community"] == unbroken["vertices/community"]
    assert set(resumed) >= set(unbroken)
    assert cli("verify", tmp_path / "r.h5").returncode == 0


@each_release
@pytest.mark.parametrize("stage", ["solver", "solve"])
def test_the_passes_of_a_checkpoint_are_counted_for_who_made_them(release, stage, cli, tmp_path):
    resume(cli, release, stage, tmp_path)
    facts = snl_mpi.load(tmp_path / "r.h5").attributes
    with h5py.File(release / f"checkpoint-{stage}.h5") as file:
        before = json.loads(file.attrs["values"])
    passes = [facts[f"{kind}_iterations"] for kind in ("scaling", "volume", "pdhg")]
    assert passes[0] == (0 if release.name == "250ae95" else 12)
    assert passes[2] == before[f"{stage}/iterations"] - before[f"{stage}/volume_iterations"] > 0
    assert sum(passes) == facts["iterations"]
    assert facts["converged"]


@pytest.mark.mpi
@each_release
@pytest.mark.parametrize("stage", ["solver", "resolution"])
def test_a_checkpoint_resumes_alike_on_three_ranks(release, stage, cli, tmp_path):
    on_three = resume(lambda *arguments: on_ranks(3, *arguments), release, stage, tmp_path)
    assert on_three == resume(cli, release, stage, tmp_path)
