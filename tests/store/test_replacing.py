"""What an output may replace, and what it keeps of that."""

import resource
import subprocess
import sys

import pytest
from support import ENVIRONMENT

import snl_mpi


def test_a_checkpoint_replaces_no_other_file(cli, karate, result, tmp_path):
    graph = tmp_path / "g.h5"
    assert cli("convert", karate, graph).returncode == 0
    (notes := tmp_path / "notes.txt").write_text("mine")
    for path in (graph, result, notes):
        before = path.read_bytes()
        flags = ("--checkpoint", path, "--checkpoint-every", 0)
        done = cli("run", karate, "-o", tmp_path / "new.h5", *flags)
        assert (done.returncode, path.read_bytes()) == (2, before)
        assert "would replace another file" in done.stderr


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(mode, cli, karate, result, tmp_path):
    (table := tmp_path / "out.csv").touch()
    for path, write in (
        (result, lambda: cli("run", karate, "-o", result)),
        (result, lambda: snl_mpi.detect(karate).save(result)),
        (table, lambda: cli("export", result, table)),
    ):
        path.chmod(mode)
        before = path.stat().st_ino
        write()
        assert (path.stat().st_mode & 0o777, path.stat().st_ino != before) == (mode, True)


def test_a_loop_of_links(cli, karate, result, tmp_path):
    (loop := tmp_path / "loop.csv").symlink_to(loop)
    for command in (
        ("run", karate, "-o", loop),
        ("run", karate, "-o", loop / "r.h5"),
        ("run", karate, "-o", result, "--checkpoint", loop),
        ("run", loop, "-o", result),
        ("export", result, loop),
        ("doctor", loop),
    ):
        done = cli(*command)
        assert (done.returncode, "symbolic links" in done.stderr) == (2, True), command


@pytest.mark.parametrize("command", ["run", "convert", "export", "plot"])
@pytest.mark.thorough
def test_a_limit_on_the_size_of_files(command, planted, unbroken, tmp_path):
    result, out = planted.with_name("unbroken.h5"), tmp_path / "out"
    arguments = {
        "run": (planted, "-o", out),
        "convert": (planted, out),
        "export": (result, out, "--format", "csv", "--edges"),
        "plot": (result, "-o", out.with_suffix(".png")),
    }[command]
    done = subprocess.run(
        [sys.executable, "-m", "snl_mpi", command, *arguments], capture_output=True, text=True,
        env=ENVIRONMENT, timeout=200, check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )  # fmt: skip
    assert done.returncode == 1
    assert "File too large" in done.stderr
    assert "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []
