"""The manual's examples, the layering of the package, and installing it."""

import ast
import doctest
import gzip
import inspect
import re
import sys
import types

import pytest
from support import BIN, ENVIRONMENT, ROOT, execute, json_of

import snl_mpi.networkx_backend
from snl_mpi.readers.formats import FORMATS, Format

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    "base",
    "parallel",
    "graph",
    "location",
    "communities",
    "store",
    "readers",
    "export",
    "outcome",
    "pipeline",
    "cutting",
    "analysis",
    "result",
    "api",
    "cli",
    "networkx_backend",
    "sklearn",
    "tl",
]


def blocks(page, language):
    """Blocks marked `sh` and `python` run here. Those marked `text` need a cluster or hours."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda p: p.name
)
@pytest.mark.thorough
def test_examples_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    env = {"PATH": f"{BIN}:{ENVIRONMENT['PATH']}"}
    for program, language in ((["bash", "-e"], "sh"), ([sys.executable], "python")):
        if code := "".join(blocks(page, language)):
            done = execute(*program, "-c", code, cwd=tmp_path, env=env)
            assert done.returncode == 0, done.stderr


def public_objects():
    backend = snl_mpi.networkx_backend
    yield from (backend.leiden_communities, backend.leiden_partitions)
    for module in (snl_mpi, snl_mpi.tl, snl_mpi.sklearn):
        for each in (getattr(module, name) for name in module.__all__):
            yield each
            members = vars(each).items() if inspect.isclass(each) else ()
            for name, member in members:
                if inspect.isfunction(member) and not name.startswith(("_", "held")):
                    yield member


@pytest.mark.parametrize("public", list(public_objects()), ids=lambda each: each.__qualname__)
def test_each_public_docstring_has_an_example_that_runs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert (failed, bool(tried)) == (0, True)


def test_the_recipe_for_a_reader_works(cli, tmp_path, monkeypatch):
    module = types.ModuleType("snl_mpi.readers.formats.arrows")
    exec(*blocks(ROOT / "docs/architecture.md", "python"), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(FORMATS, "arrows", Format("arrows"))
    (tmp_path / "g.gz").write_bytes(gzip.compress(b"ARROWS\na b -> c\nc -> d\n"))
    for flags in ((), ("--format", "arrows")):
        facts = json_of(cli("info", tmp_path / "g.gz", "--json", *flags))
        assert (facts["vertices"], facts["edges"]) == (3, 2)


def test_every_kernel_says_what_it_computes():
    kernels = [
        (node.name, ast.get_docstring(node))
        for path in (ROOT / "snl_mpi").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
        and any(ast.unparse(each).endswith("kernel") for each in node.decorator_list)
    ]
    assert kernels
    assert [name for name, text in kernels if not text] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {snl_mpi.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_imports_point_one_way():
    for path in (ROOT / "snl_mpi").rglob("*.py"):
        layer = path.relative_to(ROOT / "snl_mpi").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom) and layer in LAYERS:
                package, *rest = (getattr(node, "module", None) or node.names[0].name).split(".")
                assert package != "mpi4py" or layer == "parallel", path
                if package == "snl_mpi":
                    assert LAYERS.index(rest[0]) <= LAYERS.index(layer), path


@pytest.mark.slow
def test_the_papers_figures(tmp_path):
    done = execute(sys.executable, ROOT / "scripts/paper_figures.py", tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("*.png"))) == 4
    manual = (ROOT / "docs/paper.md").read_text()
    assert [row for row in done.stdout.splitlines() if row not in manual] == []


WITHOUT_LIBRARIES = """
import importlib.util, snl_mpi.networkx_backend, snl_mpi.tl
found = [each for each in ("networkx", "sklearn", "anndata") if importlib.util.find_spec(each)]
print(len(snl_mpi.detect([(0, 1), (2, 3)]).communities), found)
"""
ADAPTERS = """
import sys
sys.path.append(sys.argv[1])
import anndata, networkx as nx, numpy as np, snl_mpi
graph = nx.ring_of_cliques(4, 6)
matrix = nx.to_scipy_sparse_array(graph)
cells = anndata.AnnData(np.zeros((24, 1)), obsp={"connectivities": matrix})
snl_mpi.tl.communities(cells)
print(
    len(nx.community.leiden_communities(graph, resolution=0.7, backend="snl_mpi")),
    snl_mpi.sklearn.CommunityClustering(affinity="precomputed").fit(matrix).n_clusters_,
    cells.obs["communities"].nunique(),
)
"""


@pytest.mark.slow
@pytest.mark.timeout(1500)
@pytest.mark.parametrize("installer", ["pip", "pipx"])
def test_installed_from_a_wheel_and_from_git(installer, tmp_path):
    """Nothing of the installation is on the PATH, as pipx leaves its launcher."""
    home = tmp_path / "pipx"
    env = {"SNL_MPI_CACHE": str(tmp_path / "cache"), "PATH": "/usr/bin:/bin"}
    env |= {f"PIPX_{name}": str(home / name) for name in ("HOME", "BIN_DIR", "MAN_DIR")}

    def must(*command):
        done = execute(*command, cwd=tmp_path, timeout=700, env=env)
        assert done.returncode == 0, done.stderr
        return done

    must("git", "clone", ROOT, "clone")
    must(sys.executable, "-m", "build", "--outdir", "dist", "clone")
    if installer == "pip":
        must(sys.executable, "-m", "venv", "venv")
        tool, program = [tmp_path / "venv/bin/pip"], tmp_path / "venv/bin/snl-mpi"
    else:
        tool, program = [sys.executable, "-m", "pipx"], home / "BIN_DIR/snl-mpi"
    for source in (
        f"{next(tmp_path.glob('dist/*.whl'))}[mpich]",
        f"snl-mpi[mpich] @ git+file://localhost{tmp_path}/clone",  # older pips need a host
    ):
        must(*tool, "install", source)
        (package,) = tmp_path.glob("**/lib/*/site-packages/snl_mpi")
        assert all((package / each).exists() for each in ("py.typed", "analysis/pictures/page.js"))
        run = must(
            program, "run", ROOT / "examples/words.csv", "-o", "r.h5", "--ranks", 2, "--json"
        )
        assert (json_of(run)["ranks"], json_of(run)["communities"]) == (2, 4)
        if installer == "pip":
            python = tmp_path / "venv/bin/python"
            assert must(python, "-c", WITHOUT_LIBRARIES).stdout == "2 []\n"
            if not (libraries := tmp_path / "libraries").exists():
                must(*tool, "install", "-t", libraries, "networkx", "scikit-learn", "anndata")
            assert must(python, "-c", ADAPTERS, libraries).stdout == "4 4 4\n"
        must(*tool, "uninstall", *["--yes"] * (installer == "pip"), "snl-mpi")
