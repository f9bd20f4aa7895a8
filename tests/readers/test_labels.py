"""Files of labels, as people and our own export write them."""

from pathlib import Path

import networkx as nx
import pytest
from sklearn.metrics import adjusted_mutual_info_score
from support import json_of

import snl_mpi

FILES = Path(__file__).parent / "inputs/labels"
NAMES = ["id", "community", "Ann Lee", " padded ", "=A1", "'=A1", "#tag", "NA", "a,b", 'say "hi"']
NAMES += ["007", "7", "label", "李", "% x"]


@pytest.mark.parametrize("name", ["blank", "extra", "gephi_nodes", "na", "swapped", "title"])
def test_one_partition_saved_in_six_ways(name, cli, tmp_path):
    result = snl_mpi.detect(FILES / "graph.csv")
    result.save(tmp_path / "r.h5")
    assert sorted(map(len, result.communities)) == [4, 4, 4]
    path = FILES / f"{name}.csv"
    done = cli("score", tmp_path / "r.h5", path, "--truth", path, "--json")
    ours, theirs = json_of(done).values()
    assert (ours["ami"], theirs["communities"]) == (1, 3)
    assert ("left out" in done.stderr) == (name in ("blank", "na"))
    unlabelled = [
        line.split(",")[0] for line in path.read_text().splitlines() if line.endswith((",", "NA"))
    ]
    graph = nx.Graph([[result.nodes[v] for v in edge] for edge in result.edges])
    graph.remove_nodes_from(unlabelled)
    communities = [each - set(unlabelled) for each in result.communities]
    assert theirs["modularity"] == pytest.approx(nx.community.modularity(graph, communities))


@pytest.mark.parametrize(
    "names", [NAMES, range(15), range(100, 115)], ids=["names", "from 0", "from 100"]
)
@pytest.mark.parametrize(
    "export",
    [
        "o.csv", "o.tsv", "o.parquet", "o.cmty", "o.labels", "o.graphml", "o.gexf", "o.csv --bom",
        "o.csv --verbatim", "o.tsv --with leader,x,confidence", "o.txt --format cmty",
        "o.txt --format labels", "o.csv.gz", "o.xlsx", "o.csv --all-levels",
    ],
)  # fmt: skip
def test_what_export_writes_is_read_back(names, export, cli, tmp_path):
    graph = nx.ring_of_cliques(3, 4)
    graph.add_nodes_from([12, 13, 14])
    snl_mpi.detect(nx.relabel_nodes(graph, dict(enumerate(names)))).save(tmp_path / "r.h5")
    name, *flags = export.split()
    assert cli("export", tmp_path / "r.h5", tmp_path / name, *flags).returncode == 0
    done = cli("score", tmp_path / "r.h5", tmp_path / name, "--truth", tmp_path / "r.h5", "--json")
    ours, theirs = json_of(done).values()
    assert (theirs, "warning" in done.stderr) == (pytest.approx(ours), False)


@pytest.mark.parametrize(
    "layout",
    [
        lambda rows: "".join(f"{label}\t{v}\n" for v, label in rows),
        lambda rows: "node,age,club\n" + "".join(f"{v},{20 + v % 7},c{c}\n" for v, c in rows),
        lambda rows: ",node,group\n" + "".join(f"{i},{v},{c}.0\n" for i, (v, c) in enumerate(rows)),
        lambda rows: "# a comment\n" + "".join(f"{v} {label}\n" for v, label in rows),
        lambda rows: "".join(f"{v},{label}\r\n" for v, label in rows) + "\x1a",
        lambda rows: '"x"\n' + "".join(f'"{v}" {label}\n' for v, label in rows),
    ],
)
def test_other_tables_of_labels(layout, cli, result, tmp_path):
    rows = [(v, v % 3) for v in range(33, -1, -1)]
    (tmp_path / "labels").write_text(layout(rows))
    (scores,) = json_of(cli("score", result, "--truth", tmp_path / "labels", "--json")).values()
    truth = [v % 3 for v in range(34)]
    assert scores["ami"] == pytest.approx(
        adjusted_mutual_info_score(truth, snl_mpi.load(result).labels)
    )
